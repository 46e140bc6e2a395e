"""How to tell a spectrum that is unlike those a model learned from."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

from msxr.kernels.moments import unit_rows

_ROBUST_SIGMAS = 4.0
_SMALLEST_SPREAD = 0.25  # Of log distance: a small, tidy cohort understates the next one's.


@dataclass(frozen=True)
class Novelty:
    """Each class's mean fingerprint, and the lowest correlation with one that is still usual."""

    centres: np.ndarray
    lowest_similarity: float

    @classmethod
    def fit(cls, fingerprints: np.ndarray, codes: np.ndarray) -> "Novelty":
        unit = unit_rows(fingerprints.astype(float))
        sums = np.array([unit[codes == k].sum(axis=0) for k in range(codes.max() + 1)])
        # Each spectrum is left out of its own class's mean, as a new one would be.
        own = (unit * unit_rows(sums[codes] - unit)).sum(axis=1)
        others = np.where(np.arange(len(sums)) == codes[:, None], -1, unit @ unit_rows(sums).T)
        distance = np.log(np.maximum(1 - np.maximum(own, others.max(axis=1)), 1e-6))
        spread = max(median_abs_deviation(distance, scale="normal"), _SMALLEST_SPREAD)
        limit = 1 - np.exp(np.median(distance) + _ROBUST_SIGMAS * spread)
        # In a very varied cohort that limit falls below 0, where it would pass anything.
        floor = (1 - np.exp(np.quantile(distance, 0.95))) / 2
        return cls(unit_rows(sums), float(max(limit, floor)))

    def similarity(self, fingerprints: np.ndarray) -> np.ndarray:
        return (unit_rows(fingerprints.astype(float)) @ self.centres.T).max(axis=1)
