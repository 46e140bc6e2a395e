"""Monoisotopic peaks."""

from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.axis import nearest_points
from msxr.cohort.peaks import Peaks, keep_peaks
from msxr.cohort.variables import require_peaks
from msxr.runtime.citations import BREEN_2000
from msxr.runtime.parameters import Ppm, Share
from msxr.spectra.step import spectrum_step

# For peptides (Breen et al. 2000): isotope spacing, and the Poisson mean as a line in mass.
_SPACING = 1.00235
_SLOPE, _INTERCEPT = 0.000594, -0.03091
_LONGEST_SERIES = 12
_HALF_SPACING = 0.5


@spectrum_step("selection of monoisotopic peaks", profiles=False, citations=[BREEN_2000])
def keep_monoisotopic(
    cohort: xr.Dataset,
    *,
    tolerance_ppm: Ppm = 100.0,
    min_isotopes: Annotated[int, Field(ge=2, le=_LONGEST_SERIES)] = 3,
    min_similarity: Share = 0.95,
) -> xr.Dataset:
    """Keep only the first peak of each isotope series of a singly charged peptide.

    A series is peaks 1.00235 apart whose heights follow the Poisson model of Breen et al. (2000).

    Parameters
    ----------
    cohort
        A cohort with peaks, whose isotopes are resolved and whose heights were not transformed.
    tolerance_ppm
        How far an isotope may lie from its place. Set it to a few times the mass error.
    min_isotopes
        The shortest series. 2 finds weak peptides too, and more chance pairs.
    min_similarity
        The least cosine between the heights and the model. Lower it for noisy heights.

    Returns
    -------
    xarray.Dataset
        The cohort with only those peaks.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> peaks = make_cohort([[900, 1000, 1001, 1002]], [[50, 100, 56, 16]], centroided=True)
    >>> keep_monoisotopic(peaks).peak_mz.values
    array([[1000.,   nan,   nan,   nan]])
    """
    require_peaks(cohort, "keep_monoisotopic")
    keep = partial(
        _series_starts, tolerance=tolerance_ppm * 1e-6, fewest=min_isotopes, least=min_similarity
    )
    return keep_peaks(cohort, keep)


def _series_starts(peaks: Peaks, tolerance: float, fewest: int, least: float) -> np.ndarray:
    masses, heights = peaks["peak_mz"], peaks["peak_height"]
    kept = np.zeros(masses.shape, bool)
    for row, count in enumerate((~np.isnan(masses)).sum(axis=1)):
        if count < fewest:
            continue
        series, fits = _candidates(masses[row, :count], heights[row, :count], tolerance)
        good = (fits >= least) & (np.arange(_LONGEST_SERIES) >= fewest - 1)
        taken = np.zeros(count, bool)
        for first in np.flatnonzero(good.any(axis=1)):
            if not taken[first]:
                kept[row, first] = True
                taken[series[first, : np.flatnonzero(good[first])[-1] + 1]] = True
    return kept


def _candidates(
    mz: np.ndarray, heights: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The series that each peak would start, and its similarity at each length; -1 past a gap."""
    number = np.arange(_LONGEST_SERIES)
    expected = mz[:, None] + _SPACING * number
    series = nearest_points(mz, expected)
    near = abs(mz[series] - expected) <= np.minimum(tolerance * expected, _HALF_SPACING)
    mean = np.maximum(_SLOPE * mz + _INTERCEPT, 0.01)[:, None]
    model = mean**number / np.cumprod(np.maximum(number, 1))
    seen = heights[series].astype(np.float64)
    norms = np.sqrt(np.cumsum(seen**2, axis=1) * np.cumsum(model**2, axis=1))
    cosines = np.cumsum(seen * model, axis=1) / np.maximum(norms, 1e-300)
    return series, np.where(np.logical_and.accumulate(near, axis=1), cosines, -1)
