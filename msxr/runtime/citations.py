"""Published works that steps follow, for the methods paragraph."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self


@dataclass(frozen=True)
class Citation:
    """A work to cite when a step is used.

    Parameters
    ----------
    short
        The words in the text, such as "Ryan et al. 1988".
    reference
        The full entry in the list of references.
    settings
        The values of the step's parameters under which it follows the work. Set them with `when`.
    """

    short: str
    reference: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def when(self, **settings: Any) -> Self:
        """The same work, cited only under some settings.

        Parameters
        ----------
        **settings
            Values of the step's parameters, as in `when(method="snip")`.

        Returns
        -------
        Citation
        """
        return replace(self, settings=settings)

    def applies(self, parameters: Mapping[str, Any]) -> bool:
        """Whether a step follows the work.

        Parameters
        ----------
        parameters
            All of the step's parameters.

        Returns
        -------
        bool
        """
        return all(parameters.get(key) == value for key, value in self.settings.items())


BENJAMINI_1995 = Citation(
    "Benjamini and Hochberg 1995",
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. J R Stat Soc B 57:289-300.",
)
BREEN_2000 = Citation(
    "Breen et al. 2000",
    "Breen EJ, Hopwood FG, Williams KL, Wilkins MR (2000). Automatic Poisson peak harvesting "
    "for high throughput protein identification. Electrophoresis 21:2243-2251.",
)
DIETERLE_2006 = Citation(
    "Dieterle et al. 2006",
    "Dieterle F, Ross A, Schlotterbeck G, Senn H (2006). Probabilistic quotient normalization "
    "as robust method to account for dilution of complex biological mixtures. Application in "
    "1H NMR metabonomics. Anal Chem 78:4281-4290.",
)
FREUND_1997 = Citation(
    "Freund and Schapire 1997",
    "Freund Y, Schapire RE (1997). A decision-theoretic generalization of on-line learning and "
    "an application to boosting. J Comput Syst Sci 55:119-139.",
)
FUSHIKI_2006 = Citation(
    "Fushiki et al. 2006",
    "Fushiki T, Fujisawa H, Eguchi S (2006). Identification of biomarkers from mass "
    'spectrometry data using a "common" peak approach. BMC Bioinformatics 7:358.',
)
GEURTS_2006 = Citation(
    "Geurts et al. 2006",
    "Geurts P, Ernst D, Wehenkel L (2006). Extremely randomized trees. Mach Learn 63:3-42.",
)
GUYON_2002 = Citation(
    "Guyon et al. 2002",
    "Guyon I, Weston J, Barnhill S, Vapnik V (2002). Gene selection for cancer classification "
    "using support vector machines. Mach Learn 46:389-422.",
)
JOHNSON_2007 = Citation(
    "Johnson et al. 2007",
    "Johnson WE, Li C, Rabinovic A (2007). Adjusting batch effects in microarray expression "
    "data using empirical Bayes methods. Biostatistics 8:118-127.",
)
LEDOIT_2004 = Citation(
    "Ledoit and Wolf 2004",
    "Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional covariance "
    "matrices. J Multivar Anal 88:365-411.",
)
MONTAZERY_2008 = Citation(
    "Montazery-Kordy et al. 2008",
    "Montazery-Kordy H, Miran-Baygi MH, Moradi MH (2008). A data-mining approach to biomarker "
    "identification from protein profiles using discrete stationary wavelet transform. "
    "J Zhejiang Univ Sci B. doi:10.1631/jzus.B0820163.",
)
RUCKSTUHL_2001 = Citation(
    "Ruckstuhl et al. 2001",
    "Ruckstuhl AF, Jacobson MP, Field RW, Dodd JA (2001). Baseline subtraction using robust "
    "local regression estimation. J Quant Spectrosc Radiat Transf 68:179-193.",
)
RYAN_1988 = Citation(
    "Ryan et al. 1988",
    "Ryan CG, Clayton E, Griffin WL, Sie SH, Cousens DR (1988). SNIP, a statistics-sensitive "
    "background treatment for the quantitative analysis of PIXE spectra in geoscience "
    "applications. Nucl Instrum Methods B 34:396-402.",
)
SAVITZKY_1964 = Citation(
    "Savitzky and Golay 1964",
    "Savitzky A, Golay MJE (1964). Smoothing and differentiation of data by simplified least "
    "squares procedures. Anal Chem 36:1627-1639.",
)
TIBSHIRANI_2002 = Citation(
    "Tibshirani et al. 2002",
    "Tibshirani R, Hastie T, Narasimhan B, Chu G (2002). Diagnosis of multiple cancer types by "
    "shrunken centroids of gene expression. Proc Natl Acad Sci USA 99:6567-6572.",
)
TIBSHIRANI_2004 = Citation(
    "Tibshirani et al. 2004",
    "Tibshirani R, Hastie T, Narasimhan B, Soltys S, Shi G, Koong A, Le QT (2004). Sample "
    "classification from protein mass spectrometry, by 'peak probability contrasts'. "
    "Bioinformatics 20:3034-3044.",
)
USHIJIMA_2007 = Citation(
    "Ushijima et al. 2007",
    "Ushijima M, Miyata S, Eguchi S, et al. (2007). Common peak approach using mass "
    "spectrometry data sets for predicting the effects of anticancer drugs on breast cancer. "
    "Cancer Inform 3:285-293.",
)
WILSON_1927 = Citation(
    "Wilson 1927",
    "Wilson EB (1927). Probable inference, the law of succession, and statistical inference. "
    "J Am Stat Assoc 22:209-212.",
)
ZHANG_2006 = Citation(
    "Zhang et al. 2006",
    "Zhang X, Lu X, Shi Q, et al. (2006). Recursive SVM feature selection and sample "
    "classification for mass-spectrometry and microarray data. BMC Bioinformatics 7:197.",
)
