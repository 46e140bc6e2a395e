"""Steps that change the m/z axis."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from msxr.cohort.mapping import assign, map_spectra, spectra
from msxr.cohort.peaks import between, keep_peaks
from msxr.cohort.settling import keep_covered_peaks
from msxr.cohort.variables import PEAK_VARIABLES
from msxr.errors import DataError, UsageError
from msxr.kernels.coverage import zero_unmeasured
from msxr.kernels.filters import interpolate
from msxr.runtime.parameters import Mass, Positive, WidePpm
from msxr.spectra.step import Parameters, spectrum_step, with_intensity

_MATRIX_LIMIT = 1000.0
_MOST_POINTS = 20_000_000


def _above_matrix(cohort: xr.Dataset, parameters: Parameters) -> Parameters:
    mz = cohort["mz"].values
    top = mz[-1] if parameters["max_mz"] is None else min(mz[-1], parameters["max_mz"])
    kept = mz[mz <= top]
    proteins = top >= 4 * _MATRIX_LIMIT and np.mean(kept >= _MATRIX_LIMIT) >= 0.5
    # A peak list's axis is a logarithmic grid, whose count of points says nothing.
    proteins |= top >= 4 * _MATRIX_LIMIT and "intensity" not in cohort
    return {"min_mz": _MATRIX_LIMIT if proteins else 0.0}


@spectrum_step("trimming", profiles=False, auto=_above_matrix, keeps_raw=True)
def trim(
    cohort: xr.Dataset,
    *,
    min_mz: Mass | Literal["auto"] | None = None,
    max_mz: Mass | None = None,
) -> xr.Dataset:
    """Keep the points and peaks from `min_mz` to `max_mz`, both included.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists.
    min_mz
        The lowest m/z. Put it above the matrix peaks. "auto" is 1000 if the axis reaches 4000 and
        most of its points lie above 1000. Otherwise the low masses are the subject, and it is 0.
        None keeps the start.
    max_mz
        The highest m/z. Put it where the peaks end in noise. None keeps the end.

    Returns
    -------
    xarray.Dataset
        The cohort on the shorter axis.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> trim(make_cohort([1, 2, 3, 4], [[5, 6, 7, 8]]), min_mz=2, max_mz=3).intensity.values
    array([[6., 7.]], dtype=float32)
    """
    low = -np.inf if min_mz is None else float(min_mz)
    high = np.inf if max_mz is None else max_mz
    if low >= high:
        raise UsageError(f"trim: min_mz ({low:g}) must lie below max_mz ({high:g}).")
    mz = cohort["mz"].values
    start, stop = int(np.searchsorted(mz, low)), int(np.searchsorted(mz, high, "right"))
    if start == stop:
        raise DataError(
            f"trim: no point lies from m/z {low:g} to {high:g}. "
            f"Choose a range within the cohort's, {mz[0]:g} to {mz[-1]:g}."
        )
    trimmed = cohort.isel(mz=slice(start, stop))
    if "peak_mz" in cohort:
        return keep_peaks(trimmed, partial(between, low, high))
    return trimmed


@spectrum_step("selection of points of the axis", profiles=False, keeps_raw=True)
def select_mz(cohort: xr.Dataset, *, mz: list[Mass]) -> xr.Dataset:
    """Keep some points of the axis, and the peaks among them.

    The history calls it this when you select points with xarray that are not one run. Spectra on
    another axis are interpolated.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists.
    mz
        The points to keep, in rising order. Peaks in a wide gap between two of them are dropped.

    Returns
    -------
    xarray.Dataset
        The cohort on the axis `mz`.
    """
    axis = _new_axis(cohort["mz"].values, mz, None, None)
    if np.isin(axis, cohort["mz"].values).all():
        return keep_covered_peaks(cohort.sel(mz=axis))
    if "intensity" not in cohort:
        return keep_covered_peaks(cohort.drop_dims("mz").assign_coords(mz=axis))
    peaks = {name: cohort.variables[name] for name in PEAK_VARIABLES if name in cohort}
    return keep_covered_peaks(resample(cohort.drop_vars(peaks), mz=mz).assign(peaks))


@spectrum_step("resampling", keeps_raw=True)
def resample(
    cohort: xr.Dataset,
    *,
    mz: list[Mass] | None = None,
    step_da: Positive | None = None,
    step_ppm: WidePpm | None = None,
) -> xr.Dataset:
    """Interpolate linearly onto the axis `mz`, or onto one with a constant step in Da or ppm.

    Points beyond the old axis are 0, or repeat its end if they are under 1% of the new one;
    `source_min_mz` and `source_max_mz` say what was measured. Smooth first if the new step is wider
    than a peak. Give exactly one of `mz`, `step_da` and `step_ppm`.

    Parameters
    ----------
    cohort
        Profile spectra.
    mz
        The new axis, strictly rising. To match another cohort, give its `mz`.
    step_da
        The distance between points. A fifth of the narrowest peak's width loses little.
    step_ppm
        The same as a share of the m/z, which suits peaks that widen with mass. The axis then starts
        at m/z 1 or above.

    Returns
    -------
    xarray.Dataset
        The cohort on the new axis, without its earlier peaks.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> resample(make_cohort([1, 2, 4], [[0, 2, 6]]), step_da=1).intensity.values
    array([[0., 2., 4., 6.]], dtype=float32)
    """
    old = cohort["mz"].values
    new = _new_axis(old, mz, step_da, step_ppm)
    if new[0] > old[-1] or new[-1] < old[0]:
        raise DataError(
            f"resample: the new axis ({new[0]:g} to {new[-1]:g}) lies outside the cohort's "
            f"({old[0]:g} to {old[-1]:g}). Check that these are the right spectra."
        )
    values = map_spectra(partial(_resample, old=old, new=new), spectra(cohort), shape=(len(new),))
    result = with_intensity(cohort.drop_dims("mz").assign_coords(mz=new), values)
    if new[0] < old[0] or new[-1] > old[-1]:
        ends = (("source_min_mz", old[0], np.maximum), ("source_max_mz", old[-1], np.minimum))
        for name, end, inner in ends:
            known = cohort[name].data if name in cohort else np.full(cohort.sizes["sample"], end)
            result = assign(result, {name: inner(known, end)})
    return result


def _new_axis(
    old: np.ndarray, mz: list[float] | None, step_da: float | None, step_ppm: float | None
) -> np.ndarray:
    if sum(value is not None for value in (mz, step_da, step_ppm)) != 1:
        raise UsageError("resample: give exactly one of mz, step_da and step_ppm.")
    if step_da is not None:
        return np.minimum(old[0] + step_da * _steps((old[-1] - old[0]) / step_da), old[-1])
    if step_ppm is not None:
        if old[-1] < 1:
            raise DataError("resample: step_ppm needs an axis that reaches m/z 1. Use step_da.")
        first, growth = max(old[0], 1.0), np.log1p(step_ppm * 1e-6)
        steps = _steps(np.log(old[-1] / first) / growth)
        return np.minimum(first * np.exp(growth * steps), old[-1])
    if not mz or (np.diff(mz) <= 0).any():
        raise UsageError("resample: mz must hold strictly rising values. Sort it.")
    return np.array(mz, np.float64)


def _steps(count: float) -> np.ndarray:
    if count > _MOST_POINTS:
        raise UsageError(f"resample: that step gives {count:,.0f} points. Choose a wider one.")
    return np.arange(int(count + 1e-9) + 1)


def _resample(block: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return zero_unmeasured(interpolate(block, old, new.clip(old[0], old[-1])), new, old[0], old[-1])
