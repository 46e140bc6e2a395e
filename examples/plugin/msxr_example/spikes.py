"""A spectrum step."""

from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.ndimage import median_filter

from msxr.extend import map_spectra, spectrum_step, with_intensity


@spectrum_step("removal of spikes")
def remove_spikes(cohort: xr.Dataset, *, factor: Annotated[float, Field(gt=1)] = 5.0) -> xr.Dataset:
    """Replace single points that tower over both neighbours, as electrical spikes do.

    Parameters
    ----------
    cohort
        Raw profile spectra.
    factor
        How many times its taller neighbour a point may be. Raise it if narrow peaks are clipped.
    """
    return with_intensity(cohort, map_spectra(partial(_without_spikes, factor), cohort.intensity))


def _without_spikes(factor: float, block: np.ndarray) -> np.ndarray:
    usual = median_filter(block, size=(1, 3), mode="mirror")
    return np.where(block > factor * np.abs(usual), usual, block)
