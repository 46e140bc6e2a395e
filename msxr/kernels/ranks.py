"""Quantiles by selection. NumPy's partition takes ten times as long on some processors."""

import numpy as np

from msxr.kernels.jit import kernel, operand

MAD_TO_SD = 1.4826
_SAMPLE = 128
# Three standard deviations of a quantile's rank in the sample.
_MARGIN = 17
_GUESSES = 3
_STRETCH = 64


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """`np.quantile` along the last axis, in float32."""
    rows = operand(values, np.float32).reshape(-1, values.shape[-1])
    out = np.empty(len(rows), np.float32)
    _quantiles(rows, float(share), np.empty(rows.shape[1] + 1, np.float32), out)
    return out.reshape(values.shape[:-1])


def mad(values: np.ndarray) -> np.ndarray:
    """The median absolute deviation along the last axis, scaled to a standard deviation."""
    rows = operand(values, np.float32).reshape(-1, values.shape[-1])
    out, work = np.empty(len(rows), np.float32), np.empty(rows.shape[1] + 1, np.float32)
    _deviations(rows, np.empty_like(rows[:1]), work, out)
    return MAD_TO_SD * out.reshape(values.shape[:-1])


@kernel
def _deviations(rows: np.ndarray, spare: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Both medians of one row before the next, while it is in cache."""
    for row in range(rows.shape[0]):
        _quantiles(rows[row : row + 1], 0.5, work, out[row : row + 1])
        median = out[row]
        for i in range(rows.shape[1]):
            spare[0, i] = abs(rows[row, i] - median)
        _quantiles(spare, 0.5, work, out[row : row + 1])


@kernel
def _quantiles(rows: np.ndarray, share: float, work: np.ndarray, out: np.ndarray) -> None:
    """Bracket the answer, gather what lies in the bracket, and select from that."""
    points = rows.shape[1]
    rank = int(share * (points - 1))
    fraction = share * (points - 1) - rank
    for row in range(rows.shape[0]):
        y, count = rows[row], np.uint64(0)
        low, high, below = _bracket(y, rank, work)
        for start in range(0, points, _STRETCH):
            stop = start + _STRETCH if start + _STRETCH < points else points
            hits = np.int32(stop - start < _STRETCH)
            if not hits:
                for i in range(_STRETCH):
                    value = y[np.uint64(start + i)]
                    hits = np.int32(hits + np.int32(not (value < low) | (value > high)))
            if hits:
                for i in range(start, stop):
                    value = y[np.uint64(i)]
                    work[count] = value
                    count += np.uint64(not (value < low) | (value > high))
        value, following = _select(work[: np.int64(count)], rank - below)
        out[row] = value + fraction * (following - value) if fraction else value


@kernel
def _bracket(y: np.ndarray, rank: int, work: np.ndarray) -> tuple[np.float32, np.float32, int]:
    """Bounds on the values of a rank and the next, and the number of values below the lower.

    A sample gives the first guess (Floyd and Rivest 1975), and interpolation the later ones.
    Counting checks each guess, and is ten times faster than moving values.
    """
    low, high, below, within = np.float32(-np.inf), np.float32(np.inf), 0, len(y)
    stride = len(y) // _SAMPLE
    if stride < 2:
        return low, high, below
    for i in range(_SAMPLE):
        work[i] = work[_SAMPLE + i] = y[i * stride + stride // 2]
    place = rank * _SAMPLE // len(y)
    lower = _select(work[:_SAMPLE], place - _MARGIN if place > _MARGIN else 0)[0]
    upper = _select(
        work[_SAMPLE : 2 * _SAMPLE], place + _MARGIN if place + _MARGIN < _SAMPLE else _SAMPLE - 1
    )[0]
    for _ in range(_GUESSES):
        under = through = np.int32(0)
        for i in range(len(y)):
            under = np.int32(under + np.int32(y[i] < lower))
            through = np.int32(through + np.int32(y[i] <= upper))
        if below < under <= rank:
            low, below = lower, int(under)
        elif rank + 1 < under < within:
            high, within = lower, int(under)
        if rank + 1 < through < within:
            high, within = upper, int(through)
        elif below < through <= rank:
            low, below = np.nextafter(upper, np.float32(np.inf)), int(through)
        step, slack = (high - low) / (within - below), (within - below) / 14
        if not np.isfinite(step) or within - below < _STRETCH:
            break
        lower = np.float32(low + step * (rank - below - slack))
        upper = np.float32(low + step * (rank - below + slack))
    return low, high, below


@kernel
def _select(work: np.ndarray, rank: int) -> tuple[np.float32, np.float32]:
    """The value of a rank, and of the next. A quickselect with no branch to mispredict."""
    size, pivot, following, seed = len(work), work[0], np.float32(np.inf), 1
    while size > 0:
        seed = (seed * 48271) % 2147483647
        pivot, less, most = work[seed % size], 0, 0
        for i in range(size):
            less += work[i] < pivot
            most += work[i] <= pivot
        if less <= rank < most:
            for i in range(size):
                if pivot < work[i] < following:
                    following = work[i]
            return pivot, pivot if rank + 1 < most else following
        count, sign = np.uint64(0), np.float32(1 if rank < less else -1)
        for i in range(size):
            value = work[i]
            work[count] = value
            count += np.uint64(sign * value < sign * pivot)
        size = int(np.int64(count))
        if rank < less:
            following = pivot
        else:
            rank -= most
    return pivot, following
