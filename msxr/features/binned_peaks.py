"""Peak binning with a frequency filter."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from msxr.errors import DataError
from msxr.features.base import Extractor, covariate_table
from msxr.features.clusters import PeakRows, most_clusters, windows
from msxr.features.registry import fitted_step
from msxr.features.windows import read_peaks
from msxr.runtime.blocks import sum_rows
from msxr.runtime.parameters import Ppm, Share


@fitted_step("binned peaks")
class BinnedPeaks(Extractor):
    """Peak heights in the bins where at least `min_frequency` of the spectra have a peak.

    A covariate is the tallest peak in a bin's window, or 0. The step reads no labels, and takes
    peak lists.

    Parameters
    ----------
    tolerance_ppm
        Each peak lies within this of its bin's midpoint. Set it a little above the mass error left
        after alignment.
    min_frequency
        Keep it below the smallest class's share of the spectra, or that class's own peaks are lost.

    Attributes
    ----------
    sites_, mz_
        The bins' midpoints, and their peaks' height-weighted means.
    frequency_
        The share of the spectra with a peak in each.
    """

    tolerance_ppm: Ppm = 2000.0
    min_frequency: Share = 0.25

    cheap_to_refit: ClassVar[bool] = True

    @property
    def reads_labels(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("peak_mz", "peak_height")

    def expected_features(self, mz: np.ndarray) -> int:
        return min(super().expected_features(mz), most_clusters(mz, 2e-6 * self.tolerance_ppm))

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        sites, mz = PeakRows(cohort).cluster(2e-6 * self.tolerance_ppm)
        low, high = windows(sites, 1e-6 * self.tolerance_ppm)
        carriers = sum_rows(
            lambda peaks, heights: np.count_nonzero(read_peaks(peaks, heights, low, high), axis=0),
            cohort["peak_mz"],
            cohort["peak_height"],
        )
        frequency = carriers / cohort.sizes["sample"]
        kept = frequency >= self.min_frequency
        if not kept.any():
            raise DataError(
                f"No bin has a peak in {self.min_frequency:.0%} of the spectra; the fullest has "
                f"{frequency.max():.0%}. Lower features.min_frequency, raise "
                "features.tolerance_ppm, or align the spectra."
            )
        self.sites_, self.mz_, self.frequency_ = sites[kept], mz[kept], frequency[kept]

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        heights = PeakRows(cohort).heights(self.sites_, 1e-6 * self.tolerance_ppm)
        return covariate_table(heights, cohort, self.mz_, "height")
