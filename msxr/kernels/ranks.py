"""Quantiles by selection. NumPy's partition takes ten times as long on some processors."""

import numpy as np

from msxr.kernels.jit import kernel, operand

MAD_TO_SD = 1.4826
_SAMPLE = 512
# Three standard deviations of a quantile's rank in the sample.
_MARGIN = 34


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """`np.quantile` along the last axis, in float32."""
    rows = operand(values, np.float32).reshape(-1, values.shape[-1])
    out = np.empty(len(rows), np.float32)
    _quantiles(rows, float(share), np.empty(rows.shape[1] + 1, np.float32), out)
    return out.reshape(values.shape[:-1])


def mad(values: np.ndarray) -> np.ndarray:
    """The median absolute deviation along the last axis, scaled to a standard deviation."""
    deviations = values - quantile(values, 0.5)[..., None]
    return MAD_TO_SD * quantile(np.abs(deviations, out=deviations), 0.5)


@kernel
def _quantiles(rows: np.ndarray, share: float, work: np.ndarray, out: np.ndarray) -> None:
    points = rows.shape[1]
    rank, stride = int(share * (points - 1)), points // _SAMPLE
    fraction = share * (points - 1) - rank
    for row in range(rows.shape[0]):
        y, below, count = rows[row], 0, np.uint64(0)
        if stride >= 4:
            # A sample brackets the answer, and one pass keeps what lies between (Floyd and Rivest).
            low, high = np.float32(-np.inf), np.float32(np.inf)
            for side in (-1, 1):
                place = int(share * _SAMPLE) + side * _MARGIN
                if 0 <= place < _SAMPLE:
                    for i in range(_SAMPLE):
                        work[i] = y[i * stride + stride // 2]
                    bound = _select(work[:_SAMPLE], place)[0]
                    low, high = (bound, high) if side < 0 else (low, bound)
            for i in range(points):
                below += y[i] < low
            for i in range(points):
                value = y[i]
                work[count] = value
                count += np.uint64((value >= low) & (value <= high))
        kept = np.int64(count)
        if not below <= rank < below + kept - 1:
            below, kept = 0, points
            for i in range(points):
                work[i] = y[i]
        value, following = _select(work[:kept], rank - below)
        out[row] = value + fraction * (following - value) if fraction else value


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
