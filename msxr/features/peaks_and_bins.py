"""The covariates of the default recipe."""

from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.variables import require_peaks
from msxr.errors import DataError
from msxr.features.base import Extractor, covariate_table
from msxr.features.bins import Bins
from msxr.features.common_peaks import CommonPeaks
from msxr.features.registry import fitted_step
from msxr.runtime.citations import FUSHIKI_2006
from msxr.runtime.parameters import NonNegative, WidePpm


@fitted_step("common peaks together with log-spaced bins", citations=[FUSHIKI_2006])
class PeaksAndBins(Extractor):
    """Pooled common peaks side by side with log-spaced bins. Reads no label.

    Peaks give markers an exact m/z; bins keep the shoulders and broad humps that peaks miss, and
    stand alone if no site is found.

    Parameters
    ----------
    threshold
        As in `CommonPeaks`: about the least share of the spectra that have a peak at a site.
    width_ppm
        As in `Bins`. About one peak's width is best.

    Attributes
    ----------
    peaks_, bins_
        The two fitted steps. `peaks_` is None if there is no site.
    """

    threshold: NonNegative = 0.1
    width_ppm: WidePpm = 2000.0

    @property
    def reads_labels(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("intensity", "peak_mz", "peak_height")

    def expected_features(self, mz: np.ndarray) -> int:
        return Bins(width_ppm=self.width_ppm).expected_features(mz) * 5 // 4

    def _require(self, cohort: xr.Dataset) -> None:
        require_peaks(cohort, "PeaksAndBins")

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        self.bins_ = Bins(width_ppm=self.width_ppm)._fit_settled(cohort)
        peaks = CommonPeaks(threshold=self.threshold)
        try:
            self.peaks_: CommonPeaks | None = peaks._fit_settled(cohort)
        except DataError:
            self.peaks_ = None

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        parts = [step._values(cohort) for step in (self.peaks_, self.bins_) if step is not None]
        sites = np.empty(0) if self.peaks_ is None else self.peaks_.sites_
        bins = self.bins_._centres
        kinds = ["continuous"] * len(sites) + ["bin"] * len(bins)
        return covariate_table(np.hstack(parts), cohort, np.hstack([sites, bins]), kinds)
