"""Split points of peak heights, and how far they set the classes apart."""

from collections.abc import Iterable

import numpy as np

from msxr.kernels.jit import kernel, operand

_COLUMNS_AT_ONCE = 64
_FEW_CLASSES = 4


@kernel
def silence_neighbours(mz: np.ndarray, heights: np.ndarray, ratio: float, out: np.ndarray) -> None:
    """Of two peaks of a spectrum whose m/z lie within `ratio`, set the lower to 0 in `out`."""
    width = mz.shape[1]
    for row in range(len(mz)):
        for i in range(width):
            j = i + 1
            while j < width and mz[row, j] <= mz[row, i] * ratio:
                out[row, i if heights[row, i] < heights[row, j] else j] = 0
                j += 1


def candidate_splits(x: np.ndarray, quantiles: int) -> np.ndarray:
    """(column, split): 0, then evenly spaced quantiles of the column, strictly inside its range."""
    place = np.arange(1, quantiles + 1) / (quantiles + 1) * (len(x) - 1)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    splits = np.zeros((x.shape[1], quantiles + 1), np.float32)
    for start in range(0, x.shape[1] if quantiles else 0, _COLUMNS_AT_ONCE):
        # A vectorised sort beats np.quantile's selection several times over.
        part = x[:, start : start + _COLUMNS_AT_ONCE].T.copy()
        part.sort()
        rise = (part[:, above] - part[:, below]) * (place - below)
        splits[start : start + _COLUMNS_AT_ONCE, 1:] = part[:, below] + rise
    return splits


def shares_above(x: np.ndarray, splits: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(class, column, split): the share of a class's rows that lie strictly above a split."""
    sizes = np.bincount(codes)
    counts = np.zeros((len(sizes), *splits.T.shape), np.int32)
    _count_above(
        operand(x, np.float32), operand(splits.T, np.float32), operand(codes, np.int64), counts
    )
    return counts.transpose(0, 2, 1) / sizes[:, None, None]


@kernel
def _count_above(x: np.ndarray, splits: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(x)):
        values = x[row]
        for split in range(len(splits)):
            limits, out = splits[split], counts[codes[row], split]
            for j in range(len(values)):
                out[j] += values[j] > limits[j]


def contrast(shares: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """How far the shares along the first axis lie apart. For two classes, `|p_2 - p_1|`.

    For a few classes it is the paper's `sum_k |p_k - pbar|`. But every class adds its own noise to
    that sum, most of all at the median, where the split would then fall whatever the marker. So
    with many classes, or a small one, it is Cramer's V, which allows for that noise.
    """
    sizes = np.bincount(codes)
    overall = np.average(shares, axis=0, weights=sizes)
    if len(sizes) <= _FEW_CLASSES and not small_classes(sizes).any():
        apart = np.abs(shares - overall).sum(axis=0)
    else:
        between = np.average((shares - overall) ** 2, axis=0, weights=sizes)
        apart = np.sqrt(between / np.maximum(overall * (1 - overall), 1e-12))
    # Rounded, so that equal contrasts tie.
    return np.round(apart, 12)


def small_classes(sizes: np.ndarray) -> np.ndarray:
    """Which classes have at most a third the size of the second largest. Of two, neither does."""
    return 3 * sizes <= np.sort(sizes)[-2:][0]


def false_discovery_rates(observed: np.ndarray, permuted: Iterable[np.ndarray]) -> np.ndarray:
    """For each contrast, the lowest estimated rate among the thresholds that call it.

    The observed labels count as one permutation, so that no rate is 0.
    """
    order = np.argsort(observed)
    rising = observed[order]

    def reaching(values: np.ndarray) -> np.ndarray:
        return len(values) - np.searchsorted(np.sort(values), rising)

    called = reaching(observed)
    expected = np.mean([called, *map(reaching, permuted)], axis=0)
    rates = np.empty(len(observed))
    rates[order] = np.minimum.accumulate(np.minimum(expected / called, 1))
    return rates
