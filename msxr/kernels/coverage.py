"""What to put where an axis reaches past a spectrum's ends."""

import numpy as np

_SLIGHT = 0.01


def zero_unmeasured(values: np.ndarray, axis: np.ndarray, low: float, high: float) -> np.ndarray:
    """Zero, in place, the points outside `low` to `high`, unless they are under 1% of the axis.

    So slight a shortfall comes from calibration. The end value stays there, since a drop to 0
    would pull the baseline down and leave a false peak.
    """
    start, stop = np.searchsorted(axis, low), np.searchsorted(axis, high, "right")
    if start > _SLIGHT * len(axis):
        values[..., :start] = 0
    if len(axis) - stop > _SLIGHT * len(axis):
        values[..., stop:] = 0
    return values
