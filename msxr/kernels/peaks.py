"""Noise levels and peaks of blocks of spectra."""

import numpy as np

from msxr.kernels.filters import interpolate
from msxr.kernels.jit import kernel
from msxr.kernels.ranks import mad

_FEWEST_POINTS_PER_WINDOW = 20


def local_mad(block: np.ndarray, span: float) -> np.ndarray:
    """The MAD in half-overlapping windows of a share `span` of the points, joined by lines."""
    points = block.shape[1]
    window = min(max(int(span * points), _FEWEST_POINTS_PER_WINDOW), points)
    starts = np.linspace(0, points - window, 2 * (points - window) // window + 1).astype(int)
    levels = mad(np.lib.stride_tricks.sliding_window_view(block, window, axis=1)[:, starts])
    return interpolate(levels, starts + (window - 1) / 2, np.arange(points))


def most_peaks(points: int, half_window: int) -> int:
    """Peaks lie more than `half_window` points apart."""
    return points // (half_window + 1) + 1


def local_maxima(
    block: np.ndarray, half_window: int, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the points above their row's floor that top `half_window` on each side.

    A plateau counts once, at its middle. Of two equal maxima in one window the first counts.
    Nothing that touches an end of the spectrum does.
    """
    found = np.empty((2, len(block) * most_peaks(block.shape[1], half_window)), np.int64)
    count = _local_maxima(block, half_window, floors.astype(np.float32), found)
    return found[0, :count], found[1, :count]


@kernel
def _local_maxima(block: np.ndarray, reach: int, floors: np.ndarray, found: np.ndarray) -> int:
    points, count = block.shape[1], 0
    for row in range(block.shape[0]):
        y, floor, i = block[row], floors[row], 0
        while i < points:
            top = y[np.uint64(i)]
            if not top > floor:
                i += 1
                continue
            # Climb until `reach` points pass with nothing higher. None of those can be a peak.
            first = last = i
            i += 1
            while i < points and i <= last + reach:
                value = y[np.uint64(i)]
                if value >= top:
                    if value > top:
                        top, first, last = value, i, i
                    elif i == last + 1:
                        last = i
                i += 1
            j = first - 1
            while j >= 0 and j >= first - reach and y[np.uint64(j)] < top:
                j -= 1
            if (j < 0 or j < first - reach) and first > 0 and last < points - 1:
                found[0, count], found[1, count] = row, (first + last) // 2
                count += 1
    return count
