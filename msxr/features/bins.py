"""Intensities in bins of fixed or relative width."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from msxr.cohort.variables import require_peaks, require_profiles
from msxr.errors import DataError, UsageError
from msxr.features.base import Extractor, covariate_table, require_memory
from msxr.features.registry import fitted_step
from msxr.features.windows import read_peaks, read_windows
from msxr.runtime.blocks import map_rows
from msxr.runtime.parameters import Mass, Positive, WidePpm

_DEFAULT_PPM = 2000.0
_MOST_BINS = 5_000_000
_LIGHTEST_BIN = 10.0  # Bins of relative width never reach 0, and no ion of interest is lighter.


@fitted_step("binned intensities")
class Bins(Extractor):
    """The `mean`, `sum` or `max` of the intensities in each bin.

    A bin narrower than the axis's spacing takes the nearest point, but sums to 0. For peak lists a
    bin holds its tallest peak.

    Parameters
    ----------
    width_ppm
        The width as a share of the m/z; 2000 if no width is given. About one peak's width is best.
        Wider bins forgive drift, and merge peaks.
    width_da
        A fixed width, in place of `width_ppm`.
    min_mz, max_mz
        The range to cover, by default the whole axis. Fix them to get the same bins on any cohort.
    statistic
        "mean" and "sum" average noise away; "max" keeps the height of a peak that is narrower than
        its bin.

    Attributes
    ----------
    edges_
        The borders of the bins.
    """

    width_ppm: WidePpm | None = None
    width_da: Positive | None = None
    min_mz: Mass | None = None
    max_mz: Mass | None = None
    statistic: Literal["mean", "sum", "max"] = "mean"

    @property
    def reads_labels(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("intensity", "peak_mz", "peak_height")

    def expected_features(self, mz: np.ndarray) -> int:
        return self._grid(mz)[2]

    def _require(self, cohort: xr.Dataset) -> None:
        """Profiles and peak lists both serve; `_transform` asks for the kind that `_fit` saw."""

    def _grid(self, mz: np.ndarray) -> tuple[float, float, int]:
        """First edge, width and number of bins, on a log scale unless `width_da` is given."""
        if self.width_da and self.width_ppm:
            raise UsageError("Bins: give width_da or width_ppm, not both.")
        low = mz[0] if self.min_mz is None else self.min_mz
        high = mz[-1] if self.max_mz is None else self.max_mz
        if not self.width_da:
            low = max(low, _LIGHTEST_BIN)
        if not max(low, mz[0]) < min(high, mz[-1]):
            raise DataError(
                f"Bins from m/z {low:g} to {high:g} miss the spectra, which run from {mz[0]:g} to "
                f"{mz[-1]:g}. Change features.min_mz and features.max_mz."
            )
        width = self.width_da or np.log1p((self.width_ppm or _DEFAULT_PPM) * 1e-6)
        if not self.width_da:
            low, high = np.log(low), np.log(high)
        count = max(1, int(np.ceil((high - low) / width - 1e-9)))
        if count > _MOST_BINS:
            raise UsageError(f"Bins: that width gives {count:,} bins. Choose a wider one.")
        return low, width, count

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        first, width, count = self._grid(cohort["mz"].values)
        edges = first + width * np.arange(count + 1)
        self.edges_ = edges if self.width_da else np.exp(edges)
        self.profiles_ = "intensity" in cohort

    @property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.edges_[:-1], np.nextafter(self.edges_[1:], -np.inf)

    @property
    def _centres(self) -> np.ndarray:
        return np.mean(self._bounds, axis=0)

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        return covariate_table(self._values(cohort), cohort, self._centres, "bin")

    def _values(self, cohort: xr.Dataset) -> np.ndarray:
        low, high = self._bounds
        require_memory(cohort.sizes["sample"], len(low), "Bins")
        if self.profiles_:
            require_profiles(cohort, "Bins")
            axis = cohort["mz"].values
            values = read_windows(cohort, low, high, mean=self.statistic != "max")
            values[:, (high < axis[0]) | (low > axis[-1])] = 0
            if self.statistic == "sum":
                values *= np.diff(np.searchsorted(axis, self.edges_))
        else:
            require_peaks(cohort, "Bins")
            values = map_rows(
                lambda peaks, heights: read_peaks(peaks, heights, low, high),
                cohort["peak_mz"],
                cohort["peak_height"],
            )
        return values
