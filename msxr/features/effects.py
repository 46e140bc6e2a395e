"""How much a covariate differs between a class and the rest, with 95% intervals."""

import numpy as np
from scipy import sparse, special, stats

from msxr.features.visits import Visits

_Z = special.ndtri(0.975)
_HALVINGS = 20


def effects(x: np.ndarray, visits: Visits, classes: np.ndarray) -> dict[str, np.ndarray]:
    """Hedges' g and the AUC in (visit, column) values, each column for its own of `classes`."""
    inside = visits.codes[:, None] == classes
    size, others = inside.sum(axis=0), (~inside).sum(axis=0)
    effect, margin = _hedges_g(x, inside, visits.subjects)
    rank_sum = (stats.rankdata(x, axis=0) * inside).sum(axis=0)
    auc = (rank_sum - size * (size + 1) / 2) / (size * others)
    return {
        "effect_size": effect,
        "effect_low": effect - margin,
        "effect_high": effect + margin,
        "auc": auc,
        "auc_low": _lowest_auc(auc, size, others),
        "auc_high": 1 - _lowest_auc(1 - auc, size, others),
    }


def _hedges_g(
    x: np.ndarray, inside: np.ndarray, subjects: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The effect and half its interval, which allows for unequal spreads and for pairs."""
    size, others = inside.sum(axis=0), (~inside).sum(axis=0)
    x = x - x[0]  # So that a constant column is exactly 0.
    mean, other_mean = (x * inside).sum(axis=0) / size, (x * ~inside).sum(axis=0) / others
    residuals = x - np.where(inside, mean, other_mean)
    freedom = max(len(x) - 2, 1)
    spread = np.sqrt((residuals**2).sum(axis=0) / freedom)
    own_size = np.where(inside, size, others)
    # A subject's pulls on the two means cancel, which is what pairing gains.
    pulls = np.where(inside, residuals, -residuals) / np.sqrt(own_size * (own_size - 1).clip(1))
    add_up = sparse.csr_array((np.ones(len(x)), (subjects, np.arange(len(x)))))
    variance = ((add_up @ pulls) ** 2).sum(axis=0)
    difference, correction = mean - other_mean, 1 - 3 / (4 * max(freedom, 2) - 1)
    # With no spread within the classes, any difference is an endless effect.
    effect = np.where(difference == 0, 0, np.copysign(np.inf, difference))
    margin, varies = np.zeros(x.shape[1]), spread > 0
    effect[varies] = correction * difference[varies] / spread[varies]
    of_spread = effect[varies] ** 2 / (2 * max(subjects.max(), 1))
    margin[varies] = np.sqrt(variance[varies] / spread[varies] ** 2 + of_spread)
    fewest = np.minimum(size, others)
    return effect, np.where(fewest > 1, margin * special.stdtrit(fewest - 1, 0.975), np.nan)


def _lowest_auc(auc: np.ndarray, size: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Newcombe's (2006) score limit, which keeps its width when the classes do not overlap."""
    low, high = np.zeros(len(auc)), auc
    for _ in range(_HALVINGS):
        trial = (low + high) / 2
        shape = (1 - trial) / (2 - trial) + trial / (1 + trial)
        variance = trial * (1 - trial) * (1 + ((size + others) / 2 - 1) * shape) / (size * others)
        too_low = auc - trial > _Z * np.sqrt(variance)
        low, high = np.where(too_low, trial, low), np.where(too_low, high, trial)
    return low
