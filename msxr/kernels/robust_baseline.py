"""Robust baseline estimation (Ruckstuhl et al. 2001) on evenly spaced points."""

import numpy as np
from scipy.ndimage import correlate1d

_ROUNDS = 10
_BISQUARE = 3.5
_MAD_TO_SIGMA = 1.4826
# A window that lies wholly under a peak must still give a line.
_LEAST_WEIGHT = 1e-6


def robust_baseline(y: np.ndarray, half_window: int) -> np.ndarray:
    """Local lines through each row, refitted with less and less weight on what lies above them.

    Points below the line keep their weight, and give the scale of the noise.
    """
    offset = np.arange(-half_window, half_window + 1) / (half_window + 1)
    tricube = (1 - np.abs(offset) ** 3) ** 3

    def moment(values: np.ndarray, power: int) -> np.ndarray:
        return correlate1d(values, tricube * offset**power, mode="constant")

    weights = np.ones(y.shape)
    for _ in range(_ROUNDS):
        s0, s1, s2 = (moment(weights, power) for power in range(3))
        t0, t1 = (moment(weights * y, power) for power in range(2))
        spread = s0 * s2 - s1**2
        fit = np.divide(s2 * t0 - s1 * t1, spread, out=t0 / s0, where=spread > 0)
        residuals = y - fit
        middle = np.count_nonzero(residuals < 0, axis=1, keepdims=True) // 2
        sigma = _MAD_TO_SIGMA * np.abs(np.take_along_axis(np.sort(residuals), middle, axis=1))
        limit = np.maximum(_BISQUARE * sigma, 1e-100)
        weights = np.maximum((1 - (np.clip(residuals, 0, limit) / limit) ** 2) ** 2, _LEAST_WEIGHT)
    return fit
