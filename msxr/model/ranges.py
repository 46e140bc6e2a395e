"""How to tell covariates that lie far from those a model learned from."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

_ROBUST_SIGMAS = 4.0
_SMALLEST_SPREAD = 0.2  # Of log distance: a small, tidy cohort understates the next one's.
_LARGEST_DEVIATION = 10.0  # One new peak in a covariate that was always 0 is no cause for alarm.


@dataclass(frozen=True)
class CovariateRange:
    """Each covariate's mean and spread, and the largest distance from them that is still usual.

    A fingerprint is taken from the raw spectrum and has no scale. So it cannot show that spectra
    were scaled or processed otherwise than the training ones, and the covariates do.
    """

    centre: np.ndarray
    spread: np.ndarray
    limit: float

    @classmethod
    def fit(cls, x: np.ndarray) -> "CovariateRange":
        count, centre = len(x), x.mean(axis=0, dtype=float).astype(np.float32)
        squares = (x - centre) ** 2
        total = squares.sum(axis=0)
        spread = np.sqrt(total / max(count - 1, 1))
        floor = np.median(spread[spread > 0]) / 10 if spread.any() else 1.0
        # Each row is measured as a new one would be: against the mean and spread of the others.
        stretch = count / max(count - 1, 1)
        others = np.maximum((total - squares * stretch) / max(count - 2, 1), floor**2)
        distance = np.log(np.maximum(_distance(squares * stretch**2 / others), 1e-3))
        reach = max(median_abs_deviation(distance, scale="normal"), _SMALLEST_SPREAD)
        usual = max(np.median(distance) + _ROBUST_SIGMAS * reach, np.quantile(distance, 0.98))
        return cls(centre, np.maximum(spread, floor), float(np.exp(usual)))

    def far(self, x: np.ndarray) -> np.ndarray:
        return _distance(((x - self.centre) / self.spread) ** 2) > self.limit


def _distance(squared_deviations: np.ndarray) -> np.ndarray:
    return np.sqrt(np.minimum(squared_deviations, _LARGEST_DEVIATION**2).mean(axis=1))
