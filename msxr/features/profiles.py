"""Whole spectra as covariates: every point, or every wavelet coefficient."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from msxr.errors import DataError
from msxr.features.base import Extractor, covariate_table, require_memory
from msxr.features.registry import fitted_step
from msxr.kernels.wavelets import filter_bank
from msxr.runtime.blocks import map_rows
from msxr.spectra.wavelets import Levels


def require_axis(fitted: np.ndarray, cohort: xr.Dataset, step: str) -> None:
    if not np.array_equal(fitted, cohort["mz"].values):
        raise DataError(
            f"{step} was fitted on another m/z axis. Bring the spectra onto its `axis_` with "
            "msxr.resample."
        )


class _WholeSpectra(Extractor):
    cheap_to_refit: ClassVar[bool] = True

    @property
    def reads_labels(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("intensity",)

    def expected_features(self, mz: np.ndarray) -> int:
        return len(mz)

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        self.axis_ = cohort["mz"].values

    def _check(self, cohort: xr.Dataset) -> None:
        require_axis(self.axis_, cohort, type(self).__name__)
        require_memory(cohort.sizes["sample"], len(self.axis_), type(self).__name__)


@fitted_step("the intensities at all points")
class Points(_WholeSpectra):
    """The intensity at every point of the axis."""

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        self._check(cohort)
        return covariate_table(map_rows(np.array, cohort["intensity"]), cohort, self.axis_, "point")


@fitted_step("discrete wavelet coefficients")
class WaveletCoefficients(_WholeSpectra):
    """The discrete wavelet transform: about as many coefficients as the axis has points.

    These are the bands of `swt`, of which level j keeps every `2 ** j`-th. A feature's name gives
    its band and the m/z at its centre, as in `d3@2500.1234`.

    Parameters
    ----------
    wavelet
        An orthogonal wavelet of PyWavelets. Short ones, such as "db4" or "sym4", suit narrow peaks.
    levels
        The number of detail bands. Level j sees shapes about 2 ** j points wide, so go up to the
        widest peaks.
    """

    wavelet: str = "db4"
    levels: Levels = 6

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        self._check(cohort)
        bank = filter_bank(self.wavelet, self.levels)
        strides = 2 ** np.minimum(np.arange(1, self.levels + 2), self.levels)
        # Undoing each band's shift puts the kept coefficients on PyWavelets' dyadic grid.
        starts = (
            np.arange(len(self.axis_)) - np.array(bank.centres)[:, None] - bank.taps.shape[1] + 2
        )
        band, point = np.nonzero(starts % strides[:, None] == 0)
        values = map_rows(
            lambda block: np.array([bank.transform(row)[band, point] for row in block]),
            cohort["intensity"],
        )
        table = covariate_table(values, cohort, self.axis_[point], np.array(bank.names)[band])
        return table.assign_coords(feature_kind=("feature", np.full(len(band), "point", object)))
