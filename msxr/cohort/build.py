"""A cohort from arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from msxr.cohort.columns import ROLES, as_text
from msxr.cohort.seals import stamp
from msxr.cohort.variables import describe, validate
from msxr.errors import DataError, UsageError
from msxr.runtime.blocks import lazy

_PEAK_AXIS_STEP = 1e-4


def make_cohort(
    mz: ArrayLike | Sequence[ArrayLike],
    intensity: ArrayLike | Sequence[ArrayLike],
    *,
    sample: ArrayLike | None = None,
    label: ArrayLike | None = None,
    group: ArrayLike | None = None,
    batch: ArrayLike | None = None,
    columns: Mapping[str, ArrayLike] | None = None,
    centroided: bool = False,
) -> xr.Dataset:
    """Build a cohort from one m/z axis and a (sample, mz) NumPy or dask array.

    Parameters
    ----------
    mz
        The axis that the spectra share, strictly rising. With `centroided`, a list that holds each
        spectrum's peak positions.
    intensity
        One row for each spectrum; a dask array stays lazy. With `centroided`, a list that holds
        each spectrum's peak heights.
    sample
        A unique id for each spectrum. By default they are numbered.
    label
        Each spectrum's class, or '' where that is unknown.
    group
        Each spectrum's subject. Give it if there are replicates, so that no fold splits them.
    batch
        Each spectrum's day, plate or laboratory, for the audits and for batch correction.
    columns
        Further values for each spectrum, by name, such as age.
    centroided
        Whether these are peak lists and not profiles.

    Returns
    -------
    xarray.Dataset
        A lazy cohort with an empty history.

    Examples
    --------
    >>> make_cohort([1, 2, 3], [[0, 5, 0], [1, 6, 1]], label=["a", "b"]).intensity.shape
    (2, 3)
    """
    axis, data = _peak_lists(mz, intensity) if centroided else _profiles(mz, intensity)
    count = len(next(iter(data.values()))[1])
    ids = [f"s{i + 1:0{len(str(count))}d}" for i in range(count)]
    named = {"sample": sample, "label": label, "group": group, "batch": batch}
    given = {"sample": ids, **(columns or {}), **{k: v for k, v in named.items() if v is not None}}
    coords: dict[str, Any] = {"mz": axis}
    for name, values in given.items():
        array = np.asarray(values)
        if array.shape != (count,):
            raise UsageError(f"'{name}' has shape {array.shape}; give one value per spectrum.")
        textual = name in ("sample", *ROLES) or array.dtype.kind in "OUST"
        coords[name] = ("sample", as_text(values) if textual else array)
    cohort = describe(xr.Dataset(data, coords, {"history": []}))
    validate(cohort)
    # Only a seal tells that the axis of peak lists has been cut since.
    return stamp(cohort) if centroided else cohort


def peak_list_axis(low: float, high: float) -> np.ndarray:
    """The `mz` of a cohort of peak lists: a 100 ppm grid over its peaks, to draw densities on."""
    first = np.floor(np.log(max(low, 1.0)) / _PEAK_AXIS_STEP) - 50
    last = np.ceil(np.log(max(high, 1.0)) / _PEAK_AXIS_STEP) + 50
    return np.exp(np.arange(first, last + 1) * _PEAK_AXIS_STEP)


def spanning_grid(axes: Sequence[np.ndarray]) -> np.ndarray:
    """The axes of peak lists are runs of one grid, with a margin not to be added twice."""
    low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
    grid = peak_list_axis(low, high)
    return grid[(grid >= low * (1 - 1e-9)) & (grid <= high * (1 + 1e-9))]


def _profiles(mz: Any, intensity: Any) -> tuple[np.ndarray, dict[str, Any]]:
    try:
        axis = np.asarray(mz, np.float64)
        is_lazy = isinstance(intensity, da.Array)
        values = intensity.astype(np.float32) if is_lazy else np.array(intensity, np.float32)
    except (TypeError, ValueError) as error:
        raise UsageError(
            "mz and intensity must be regular arrays of numbers. For peak lists pass "
            "centroided=True; interpolate profiles onto one axis first."
        ) from error
    if axis.ndim != 1 or values.ndim != 2 or values.shape[1] != len(axis):
        raise UsageError(
            f"intensity has shape {values.shape} and mz {axis.shape}. "
            "Give one row per spectrum and one column per m/z."
        )
    if not is_lazy and not np.isfinite(values).all():
        rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
        raise DataError(f"intensity holds NaN or infinity, first in row {rows[0]}. Replace them.")
    return axis, {"intensity": (("sample", "mz"), lazy(values))}


def _peak_lists(mz: Any, intensity: Any) -> tuple[np.ndarray, dict[str, Any]]:
    shapes = [np.shape(row) for row in mz]
    if shapes != [np.shape(row) for row in intensity] or any(len(s) != 1 for s in shapes):
        raise UsageError("Give one array of m/z and one of heights, equally long, per spectrum.")
    counts = np.array([shape[0] for shape in shapes], np.int32)
    if not counts.any():
        raise DataError("No peak list holds a peak. Check how they were exported.")
    masses = np.full((len(counts), counts.max()), np.nan)
    heights = np.full(masses.shape, np.nan, np.float32)
    for row, (positions, values) in enumerate(zip(mz, intensity, strict=True)):
        if not (np.isfinite(positions).all() and np.isfinite(values).all()):
            raise DataError(f"Peak list {row} holds NaN or infinity. Leave those peaks out.")
        order = np.argsort(positions)
        masses[row, : len(order)] = np.asarray(positions)[order]
        heights[row, : len(order)] = np.asarray(values)[order]
    rows = lazy(masses)
    return peak_list_axis(np.nanmin(masses), np.nanmax(masses)), {
        "peak_mz": (("sample", "peak"), rows),
        "peak_height": (("sample", "peak"), lazy(heights, rows)),
        "peak_snr": (("sample", "peak"), lazy(np.full_like(heights, np.nan), rows)),
        "peak_count": ("sample", lazy(counts, rows)),
    }
