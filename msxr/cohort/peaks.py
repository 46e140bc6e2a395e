"""Peaks as rows: each spectrum's in rising order, then NaN. The kernels rely on that."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.mapping import map_variables
from msxr.cohort.variables import PEAK_VARIABLES
from msxr.errors import DataError
from msxr.runtime.blocks import lazy

Peaks = Mapping[str, np.ndarray]
"""A block of the peak variables, by name."""


def peak_shapes(width: int) -> dict[str, tuple[int, ...]]:
    return {name: () if name == "peak_count" else (width,) for name in PEAK_VARIABLES}


def pad_rows(rows: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Lay out values, sorted by their row, as rows that end in NaN."""
    out = np.full(shape, np.nan, values.dtype)
    out[rows, np.arange(len(rows)) - np.searchsorted(rows, np.arange(shape[0]))[rows]] = values
    return out


def are_present(peaks: Peaks) -> np.ndarray:
    """Masking a peak's m/z or its height takes it out. Its `peak_snr` may be unknown."""
    present = np.abs(peaks["peak_mz"]) > 0  # `fillna(0)` turns padding into 0.
    if "peak_height" in peaks:
        present &= ~np.isnan(peaks["peak_height"])
    return present


def keep_peaks(cohort: xr.Dataset, keep: Callable[[Peaks], np.ndarray] | None = None) -> xr.Dataset:
    """Keep the peaks that `keep` marks, close up and sort the rows, and count them again.

    Parameters
    ----------
    cohort
        A cohort with peaks.
    keep
        Takes a block of `peak_mz`, `peak_height` and `peak_snr` by name, and gives True for each
        peak to keep. None keeps all.

    Returns
    -------
    xarray.Dataset
        The cohort with the peaks left, lazy if they were.
    """
    variables = {name: cohort.variables[name] for name in PEAK_VARIABLES if name in cohort}
    close_up = partial(_close_up, keep, list(variables))
    tidy: Mapping[str, Any]
    if not any(variable.chunks for variable in variables.values()):
        tidy = close_up(*(variable.values for variable in variables.values()))
    else:
        leader = lazy(variables["peak_mz"].data)
        arrays = [lazy(variable.data, leader) for variable in variables.values()]
        shapes = {name: variable.shape[1:] for name, variable in variables.items()}
        tidy = map_variables(close_up, *arrays, shapes=shapes)
    return cohort.assign({n: xr.Variable(v.dims, tidy[n], v.attrs) for n, v in variables.items()})


def _close_up(
    keep: Callable[[Peaks], np.ndarray] | None, names: list[str], *blocks: np.ndarray
) -> dict[str, np.ndarray]:
    peaks = dict(zip(names, blocks, strict=True))
    if np.isnan(peaks.pop("peak_count", 0)).any():
        raise DataError(
            "Some spectra have NaN for peak_count, so their peaks are unknown. `where` and "
            "xarray.concat leave such rows. Select spectra with `sel` or `where(..., drop=True)`, "
            "and join cohorts with msxr.concat."
        )
    mz, kept = peaks["peak_mz"], are_present(peaks)
    if keep is not None:
        kept &= keep(peaks)
    in_order = not (kept[:, 1:] & ~(mz[:, 1:] >= mz[:, :-1])).any()
    if not in_order or (kept == np.isnan(mz)).any():
        order = np.argsort(np.where(kept, mz, np.inf), axis=1, kind="stable")
        peaks = {
            name: np.take_along_axis(np.where(kept, values, np.nan), order, axis=1)
            for name, values in peaks.items()
        }
    else:
        # A mask on `peak_mz` alone leaves heights behind.
        peaks |= {n: np.where(kept, v, np.nan) for n, v in peaks.items() if n != "peak_mz"}
    return peaks | {"peak_count": np.count_nonzero(kept, axis=1).astype(np.int32)}


def between(low: float, high: float, peaks: Peaks) -> np.ndarray:
    return (peaks["peak_mz"] >= low) & (peaks["peak_mz"] <= high)
