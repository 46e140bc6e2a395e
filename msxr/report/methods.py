"""The methods paragraph: every step, parameter, version and citation of a run."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from numbers import Real
from typing import Any

from msxr.classifiers.base import Classifier
from msxr.report.references import REFERENCES
from msxr.spectra.step import applicable
from msxr.study.findings import Findings

PHRASES = {
    "trim": "trimming",
    "resample": "resampling",
    "measure_quality": "measurement of quality",
    "transform_intensity": "transformation of the intensities",
    "smooth": "smoothing",
    "estimate_baseline": "baseline estimation",
    "remove_baseline": "baseline removal",
    "normalize": "normalisation",
    "align": "alignment by matched peaks",
    "estimate_noise": "noise estimation",
    "detect_peaks": "peak detection",
    "keep_monoisotopic": "selection of monoisotopic peaks",
    "average_replicates": "averaging of replicates",
    "swt": "the stationary wavelet transform",
    "inverse_swt": "the inverse stationary wavelet transform",
    "denoise_wavelet": "wavelet denoising with a robust baseline",
    "BinnedPeaks": "binned peaks",
    "Bins": "binned intensities",
    "CommonPeaks": "common peaks",
    "PeakContrasts": "peak probability contrasts",
    "PeaksAndBins": "common peaks together with log-spaced bins",
    "Points": "the intensities at all points",
    "WaveletCoefficients": "discrete wavelet coefficients",
    "WaveletMarkers": "intensities selected through the stationary wavelet transform",
    "CorrectBatches": "batch correction",
    "Panel": "forward selection of a panel",
    "RecursiveSvm": "recursive SVM selection",
    "SvmRfe": "SVM recursive feature elimination",
    "TopT": "selection by the t-statistic",
    "AdaBoost": "AdaBoost on decision stumps",
    "Blend": "a weighted blend of ridge regression, extremely randomised trees and AdaBoost",
    "DecisionTree": "a decision tree",
    "ExtraTrees": "extremely randomised trees",
    "Lasso": "the lasso",
    "Lda": "linear discriminant analysis",
    "Ridge": "ridge regression",
    "ShrunkenCentroids": "nearest shrunken centroids",
    "Svm": "a support vector machine",
}
# A step, the settings under which it follows a work, and that work.
CITATIONS: list[tuple[str, dict[str, Any], str]] = [
    ("smooth", {"method": "savitzky_golay"}, "Savitzky and Golay 1964"),
    ("estimate_baseline", {"method": "snip"}, "Ryan et al. 1988"),
    ("remove_baseline", {"method": "snip"}, "Ryan et al. 1988"),
    ("normalize", {"method": "pqn"}, "Dieterle et al. 2006"),
    ("keep_monoisotopic", {}, "Breen et al. 2000"),
    ("denoise_wavelet", {}, "Montazery-Kordy et al. 2008"),
    ("denoise_wavelet", {}, "Ruckstuhl et al. 2001"),
    ("CommonPeaks", {}, "Fushiki et al. 2006"),
    ("CommonPeaks", {"by_class": True}, "Ushijima et al. 2007"),
    ("PeaksAndBins", {}, "Fushiki et al. 2006"),
    ("PeakContrasts", {}, "Tibshirani et al. 2004"),
    ("WaveletMarkers", {}, "Montazery-Kordy et al. 2008"),
    ("CorrectBatches", {"method": "combat"}, "Johnson et al. 2007"),
    ("RecursiveSvm", {}, "Zhang et al. 2006"),
    ("SvmRfe", {}, "Guyon et al. 2002"),
    ("AdaBoost", {}, "Freund and Schapire 1997"),
    ("AdaBoost", {"rounds": "auto"}, "Ushijima et al. 2007"),
    ("Blend", {}, "Geurts et al. 2006"),
    ("Blend", {}, "Freund and Schapire 1997"),
    ("ExtraTrees", {}, "Geurts et al. 2006"),
    ("Lda", {"shrinkage": "auto"}, "Ledoit and Wolf 2004"),
    ("ShrunkenCentroids", {"distance": "standardized"}, "Tibshirani et al. 2002"),
    ("ShrunkenCentroids", {"distance": "squared"}, "Tibshirani et al. 2004"),
    ("ShrunkenCentroids", {"distance": "absolute"}, "Tibshirani et al. 2004"),
    ("ShrunkenCentroids", {"distance": "binomial"}, "Tibshirani et al. 2004"),
]
_LIBRARIES = (
    "NumPy", "SciPy", "scikit-learn", "xarray", "Dask", "Numba", "PyWavelets", "pybaselines",
)  # fmt: skip
_TESTS = {"mann_whitney": "the Mann-Whitney test", "welch": "Welch's t-test"}
_LONGEST_LIST = 20


def methods(findings: Findings, recipe: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        _cohort(findings.summary),
        _preprocessing(findings.summary["spectrum_steps"], recipe.get("spectra", [])),
        _model(findings),
        _validation(findings),
        _markers(findings.summary, recipe["validation"]),
        _software(findings.summary),
    ]
    text = " ".join(filter(None, sentences))
    return text, [reference for key, reference in REFERENCES.items() if key in text]


def _cohort(summary: Mapping[str, Any]) -> str:
    cohort = summary["cohort"]
    classes = "; ".join(f"{name}, {size['spectra']:,}" for name, size in cohort["classes"].items())
    low, high = cohort["mz_range"]
    text = f"We analysed {cohort['spectra']:,} mass spectra ({classes}) "
    text += f"from m/z {low:z.0f} to {high:.0f}."
    if cohort["dropped"]:
        text += f" Another {cohort['dropped']:,} were left out as outliers by quality control."
    return text


def _preprocessing(done: list[dict[str, Any]], asked: list[dict[str, Any]]) -> str:
    """The summary has the values that "auto" came to; only the recipe has lists of masses."""
    parts: list[str] = []
    waiting, unasked = list(asked), dict[str, Any]()
    for step in reversed(done):
        own = next((one for one in reversed(waiting) if one["step"] == step["step"]), unasked)
        waiting = [one for one in waiting if one is not own]
        values = step | {key: value for key, value in own.items() if isinstance(value, list)}
        name = values.pop("step")
        values = applicable(name, values)
        for key in (key for key in values if own.get(key) == "auto"):
            values[key] = f"{_value(values[key])}*"
        parts.insert(0, _step(name, values))
    text = f"Preprocessing, which used no class label, was in this order: {'; '.join(parts)}."
    return text + " Values marked * were derived from the spectra." * ("*" in text)


def _model(findings: Findings) -> str:
    def fitted(step: Any) -> str:
        values = step.get_params(deep=False)
        tuned = [
            f"{key} came to {chosen:.4g} in the final model"
            for key, value in values.items()
            if value == "auto" and isinstance(chosen := getattr(step, f"{key}_", None), Real)
        ]
        return _step(type(step).__name__, values, tuned)

    pipeline = findings.pipeline
    if isinstance(pipeline.classifier, Classifier):
        classifier = fitted(pipeline.classifier)
    else:
        values = pipeline.classifier.get_params(deep=False)
        classifier = f"{type(pipeline.classifier).__name__} ({_settings(values)})"
    covariates = ", followed by ".join(map(fitted, [pipeline.features, *pipeline.covariates]))
    return f"The covariates were {covariates}. The classifier was {classifier}."


def _validation(findings: Findings) -> str:
    summary = findings.summary
    plan, groups = summary["validation"], summary["cohort"]["groups"]
    if plan["split"]:
        text = (
            "Covariates and classifier were fitted on a fixed training set, and accuracy was "
            f"measured on the other {plan['held_out']:,} spectra (seed {plan['seed']})."
        )
    else:
        repeated = f", repeated {plan['repeats']} times" * (plan["repeats"] > 1)
        text = (
            f"Accuracy was measured by stratified {plan['folds']}-fold cross-validation{repeated} "
            f"(seed {plan['seed']}), with covariates and classifier fitted and tuned anew in each "
            "training fold."
        )
    if groups < summary["cohort"]["spectra"]:
        text += f" The spectra formed {groups:,} groups of replicates or copies, never split."
    else:
        text += " Each spectrum was taken to be an independent subject."
    if summary["positive"] is not None:
        text += f" The positive class was {summary['positive']}."
    text += (
        " The 95% intervals are score intervals (Wilson 1927) for an effective sample size found "
        "by resampling subjects"
    )
    text += "." if plan["split"] else ", and reduced because the folds share training spectra."
    for audit in summary["audits"]:
        if shuffles := audit["figures"].get("permutations"):
            text += (
                f" The analysis was repeated on {shuffles:,} permutations of the subjects' labels."
            )
    return text


def _markers(summary: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    text = (
        "Markers were ranked by their importance to the final model, those with q up to 0.05 "
        "first. They were tested on each subject's "
        f"mean by {_TESTS[settings['marker_test']]}, or by Fisher's exact test where they were "
        "present or absent, with control of the false discovery rate (Benjamini and Hochberg 1995)."
    )
    if summary["panel"]:
        text += (
            f" A panel of up to {settings['panel_size']} markers was chosen by forward selection "
            "within each training set, and classified by ridge regression."
        )
    return text


def _software(summary: Mapping[str, Any]) -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"We used msxr {summary['msxr_version']} (recipe {summary['recipe']}) with Python "
        f"{platform.python_version()}, {libraries}."
    )


def _step(name: str, values: Mapping[str, Any], remarks: Sequence[str] = ()) -> str:
    works = [
        work
        for step, when, work in CITATIONS
        if step == name and all(values.get(key) == value for key, value in when.items())
    ]
    details = "; ".join(filter(None, [*works, _settings(values), *remarks]))
    return PHRASES.get(name, name) + (f" ({details})" if details else "")


def _settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {_value(value)}" for k, value in values.items() if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} given values"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
