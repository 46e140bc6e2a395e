"""Sums over blocks of spectra, in an order that is the same in any block and on any processor."""

import numpy as np

from msxr.kernels.jit import kernel

_LANES = 256


def positive_totals(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's weighted sum of its positive points."""
    lanes = np.zeros((len(block), _LANES), np.float32)
    _add_positive(block, weights, lanes)
    return lanes.sum(axis=1, dtype=np.float64)


@kernel
def _add_positive(block: np.ndarray, weights: np.ndarray, lanes: np.ndarray) -> None:
    # Many running sums side by side vectorise without reordering, and lose few digits.
    points, zero = block.shape[1], np.float32(0)
    for row in range(block.shape[0]):
        for start in range(0, points, _LANES):
            for i in range(_LANES if start + _LANES < points else points - start):
                value = block[row, np.uint64(start + i)]
                lanes[row, i] += (value if value > zero else zero) * weights[np.uint64(start + i)]
