"""Read one number per spectrum from each of many m/z windows."""

from functools import partial

import numpy as np
import xarray as xr

from msxr.cohort.axis import nearest_points
from msxr.kernels.density import reduce_windows, tallest_peaks
from msxr.kernels.jit import operand
from msxr.runtime.blocks import map_rows


def read_windows(
    cohort: xr.Dataset, low: np.ndarray, high: np.ndarray, *, mean: bool
) -> np.ndarray:
    """The largest or mean intensity from `low` to `high`, or at the nearest point if none is."""
    axis = cohort.variables["mz"].values
    start, stop = np.searchsorted(axis, low), np.searchsorted(axis, high, "right")
    empty = stop <= start
    start[empty] = nearest_points(axis, (low + high)[empty] / 2)
    stop[empty] = start[empty] + 1
    return map_rows(partial(_reduce, start, stop, mean), cohort.variables["intensity"].data)


def _reduce(start: np.ndarray, stop: np.ndarray, mean: bool, block: np.ndarray) -> np.ndarray:
    out = np.empty((len(block), len(start)), np.float32)
    reduce_windows(operand(block, np.float32), start, stop, mean, out)
    return out


def read_peaks(
    peaks: np.ndarray, heights: np.ndarray | None, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The tallest peak in each window, or 0. Without heights, every peak counts as 1."""
    heights = np.ones(peaks.shape, np.float32) if heights is None else operand(heights, np.float32)
    out = np.zeros((len(peaks), len(low)), np.float32)
    tallest_peaks(operand(peaks, np.float64), heights, low, high, out)
    return out
