"""Spectra that were not measured over the whole range in use."""

import numpy as np
import xarray as xr

_UNCOVERED = 0.01


def falls_short(cohort: xr.Dataset, mz_range: tuple[float, float]) -> np.ndarray:
    """Which profiles miss more than 1% of the range's flight time, and so of its points."""
    ends = ("source_min_mz", "source_max_mz")
    if "intensity" not in cohort or not all(end in cohort.coords for end in ends):
        return np.zeros(cohort.sizes["sample"], bool)
    first, last = np.sqrt(np.maximum(mz_range, 0))
    low, high = (np.sqrt(cohort[end].values.clip(0)) for end in ends)
    return np.minimum(high, last) - np.maximum(low, first) < (1 - _UNCOVERED) * (last - first)
