"""Baselines of blocks of spectra."""

import numpy as np

from msxr.errors import UsageError
from msxr.kernels.filters import interpolate
from msxr.kernels.jit import kernel

_TILE = 3072
_LINE = 16  # float32 values in a cache line
_KNOTS_PER_WINDOW = 12


def snip(block: np.ndarray, iterations: int, decreasing: bool, subtract: bool) -> np.ndarray:
    """Clip each point to the mean of its two neighbours at each distance (Ryan et al. 1988)."""
    lags = np.arange(1, min(iterations, (block.shape[1] - 1) // 2) + 1)
    lags = lags[::-1].copy() if decreasing else lags
    # All passes run on one tile while it is in cache. Each trails the one before by more than
    # either's lag, so it reads only finished points and overwrites none that are still needed.
    trails = np.append(0, np.cumsum((lags // _LINE + 1) * _LINE))
    out = np.empty_like(block)
    _snip(block, lags, trails, subtract, _aligned_pair(block.shape[1]), out)
    return out


def _aligned_pair(points: int) -> np.ndarray:
    """Two rows that start on cache lines, which saves a sixth of SNIP's time."""
    width = (points // _LINE + 1) * _LINE
    spare = np.empty(2 * width + _LINE, np.float32)
    start = -(spare.ctypes.data // 4) % _LINE
    return spare[start : start + 2 * width].reshape(2, width)


@kernel
def _snip(
    block: np.ndarray,
    lags: np.ndarray,
    trails: np.ndarray,
    subtract: bool,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    points, half = block.shape[1], np.float32(0.5)
    for row in range(block.shape[0]):
        for i in range(points):
            work[0, i] = block[row, i]
        for leader in range(0, points + trails[-1], _TILE):
            for number in range(len(lags)):
                lag, front = lags[number], leader - trails[number + 1]
                old, new = np.uint64(number & 1), np.uint64(1 - (number & 1))
                start = front if front > 0 else 0
                stop = front + _TILE if front + _TILE < points else points
                while start < stop and start < lag:
                    work[new, np.uint64(start)] = work[old, np.uint64(start)]
                    start += 1
                while start < stop and stop > points - lag:
                    stop -= 1
                    work[new, np.uint64(stop)] = work[old, np.uint64(stop)]
                # Unsigned indices vectorise as views do, and spare making four for every tile.
                for i in range(start, stop):
                    centre = work[old, np.uint64(i)]
                    mean = (work[old, np.uint64(i - lag)] + work[old, np.uint64(i + lag)]) * half
                    work[new, np.uint64(i)] = mean if mean < centre else centre
        y, baseline, result = block[row], work[len(lags) & 1], out[row]
        for i in range(points):
            result[i] = y[i] - baseline[i] if subtract else baseline[i]


def tophat(block: np.ndarray, half_window: int) -> np.ndarray:
    """The morphological opening: a running minimum, then a running maximum."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    window = 2 * half_window + 1
    return maximum_filter1d(minimum_filter1d(block, window, mode="nearest"), window, mode="nearest")


def running_median(block: np.ndarray, half_window: int) -> np.ndarray:
    from scipy.ndimage import median_filter

    # SciPy's fast path is for one dimension only.
    return np.stack([median_filter(y, 2 * half_window + 1, mode="reflect") for y in block])


class Loess:
    """Local quadratic regression with tricube weights, over a share `span` of the points.

    The fit is linear in the intensities, so its weights are worked out once for the axis, at a
    dozen knots per window. Straight lines join the knots.
    """

    def __init__(self, x: np.ndarray, span: float) -> None:
        from scipy.sparse import csr_array

        points = len(x)
        window = min(max(int(span * points), 7), points)
        count = min(points, max(_KNOTS_PER_WINDOW * points // window, 100))
        knots = x[np.linspace(0, points - 1, count).round().astype(int)]
        # The nearest points to a knot start where the window's two ends are equally far from it.
        starts = np.searchsorted((x[: points - window] + x[window:]) / 2, knots)
        columns = starts[:, None] + np.arange(window)
        distance = x[columns] - knots[:, None]
        distance /= np.maximum(abs(distance).max(axis=1, keepdims=True), 1e-300)
        root = np.sqrt((1 - abs(distance) ** 3) ** 3)
        design = root[..., None] * np.polynomial.polynomial.polyvander(distance, 2)
        weights = (np.linalg.pinv(design)[:, 0] * root).astype(np.float32)
        layout = (weights.ravel(), columns.ravel(), np.arange(count + 1) * window)
        self.x, self.knots, self.weights = x, knots, csr_array(layout, shape=(count, points))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        level = block[:, :1]
        return interpolate((self.weights @ (block - level).T).T + level, self.knots, self.x)


def convex_hull(block: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The lower convex hull, by Andrew's monotone chain."""
    x, corners = np.array(x, np.float64), np.empty(len(x), np.int64)
    out = np.empty_like(block)
    for row, y in enumerate(block):
        hull = corners[: _lower_hull(x, y, corners)]
        out[row] = np.minimum(np.interp(x, x[hull], y[hull]), y)
    return out


@kernel
def _lower_hull(x: np.ndarray, y: np.ndarray, corners: np.ndarray) -> int:
    count = 0
    for i in range(len(x)):
        while count > 1:
            a, b = corners[count - 2], corners[count - 1]
            if (y[b] - y[a]) * (x[i] - x[a]) < (y[i] - y[a]) * (x[b] - x[a]):
                break
            count -= 1
        corners[count] = i
        count += 1
    return count


def penalised(block: np.ndarray, method: str, smoothness: float) -> np.ndarray:
    """One of pybaselines' reweighted Whittaker smoothers."""
    from pybaselines import Baseline

    fit = getattr(Baseline(), method)
    out = block.copy()
    for row, y in enumerate(block):
        if y.min() < y.max():
            try:
                out[row] = fit(y.astype(np.float64), lam=smoothness)[0]
            except np.linalg.LinAlgError:
                raise UsageError(
                    f"The {method} baseline cannot be solved with smoothness = {smoothness:g}. "
                    "Choose one from 1e4 to 1e12."
                ) from None
    return out
