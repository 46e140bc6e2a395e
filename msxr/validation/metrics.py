"""Accuracy over held-out spectra, with intervals that resample groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from msxr.validation.design import subjects_per_class

Interval = dict[str, float]

METRICS = ("balanced_accuracy", "accuracy", "auc", "sensitivity", "specificity")
_DRAWS = 400
_Z = 1.959964
# The folds' models share most of their training spectra, so their errors move together, which
# resampling the predictions cannot see. benchmarks/coverage.py measures the result.
_SHARED_TRAINING = 1.5


@dataclass(frozen=True)
class HeldOut:
    """Predictions for spectra that their model never saw: (repeat, spectrum[, class]) arrays."""

    rows: np.ndarray
    folds: np.ndarray
    codes: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray

    @property
    def cross_validated(self) -> bool:
        return bool(self.folds.any())


def balanced_accuracy(truth: np.ndarray, held_out: HeldOut) -> float:
    truth = truth[held_out.rows]
    right = (held_out.codes == truth).mean(axis=0)
    return float(np.mean([right[truth == k].mean() for k in np.unique(truth)]))


def score(
    truth: np.ndarray, groups: np.ndarray, held_out: HeldOut, positive: int | None
) -> dict[str, Interval]:
    """Each metric, averaged over repeats, with its 95% interval.

    Resampling groups gives a variance, and so the number of independent spectra that the cohort is
    worth. Wilson's interval for that number stays within 0 and 1, and stays open after a perfect
    record, where percentiles of the resamples would close to a point. With no positive class,
    sensitivity, specificity and AUC are means of each class against the rest.
    """
    measure = _Measure(truth[held_out.rows], held_out, positive)
    values = measure(np.ones(len(held_out.rows)))
    draws = np.array([measure(w) for w in _resamples(measure.truth, groups[held_out.rows])])
    subjects = subjects_per_class(truth[held_out.rows], groups[held_out.rows])
    present = subjects[subjects > 0]
    balanced = len(present) ** 2 / (1 / present).sum()
    own = subjects[positive] if positive in measure.classes else balanced
    rest = max(present.sum() - own, 1) if positive is not None else present.sum()
    heads = np.array([balanced, present.sum(), balanced, own, rest])
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = values * (1 - values) / draws.var(axis=0)
    # A few lucky subjects must not pass for many: no subject counts more than twice.
    worth = np.where((values > 0) & (values < 1), np.fmin(worth, 2 * heads), heads)
    worth = np.minimum(
        worth, np.array([1, 1, 2, 1, 1]) * heads * len(measure.truth) / present.sum()
    )
    worth /= _SHARED_TRAINING if held_out.cross_validated else 1
    return {
        name: _wilson(value, n)
        for name, value, n in zip(METRICS, values, worth, strict=True)
        if np.isfinite(value)
    }


def paired_difference(
    truth: np.ndarray, groups: np.ndarray, first: HeldOut, second: HeldOut
) -> Interval:
    """The second's balanced accuracy less the first's, on the same spectra and resamples."""
    truth, groups = truth[first.rows], groups[first.rows]
    gain = (second.codes == truth).mean(axis=0) - (first.codes == truth).mean(axis=0)

    def mean_gain(weights: np.ndarray) -> float:
        return float(np.mean(np.bincount(truth, weights * gain) / np.bincount(truth, weights)))

    value = mean_gain(np.ones(len(truth)))
    # Two subjects' worth of doubt keeps the interval open when the recipes always agree.
    variance = np.var([mean_gain(w) for w in _resamples(truth, groups)])
    variance += 1 / (len(np.unique(groups)) + 2) ** 2
    reach = _Z * np.sqrt(variance * (_SHARED_TRAINING if first.cross_validated else 1))
    return {
        "value": value,
        "low": max(-1, float(value - reach)),
        "high": min(1, float(value + reach)),
    }


def _wilson(value: float, n: float) -> Interval:
    centre = (value + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    reach = _Z * np.sqrt(value * (1 - value) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    low, high = np.clip(centre - reach, 0, value), np.clip(centre + reach, value, 1)
    return {"value": float(value), "low": float(low), "high": float(high)}


def _resamples(truth: np.ndarray, groups: np.ndarray) -> Iterator[np.ndarray]:
    """Weights per spectrum, from groups drawn with replacement within their class."""
    rng = np.random.default_rng(0)
    _, first, members = np.unique(groups, return_index=True, return_inverse=True)
    strata = [np.flatnonzero(truth[first] == k) for k in np.unique(truth[first])]
    for _ in range(_DRAWS):
        drawn = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in strata])
        # The trace keeps a class defined when only groups of mixed labels hold it.
        yield np.bincount(drawn, minlength=len(first))[members] + 1e-12


class _Measure:
    """The metrics under any weights on the spectra, with the sorting done once."""

    def __init__(self, truth: np.ndarray, held_out: HeldOut, positive: int | None) -> None:
        self.truth, self.classes = truth, np.unique(truth)
        self.targets = list(self.classes) if positive is None else [positive]
        self.right = (held_out.codes == truth).mean(axis=0)
        self.called = {k: (held_out.codes == k).mean(axis=0) for k in self.targets}
        self.ranks = {
            k: [np.unique(p[:, k], return_inverse=True)[1] for p in held_out.probabilities]
            for k in self.targets
        }

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        hits, sizes = (np.bincount(self.truth, w) for w in (weights * self.right, weights))
        by_class = []
        # New spectra may all be of one class, which leaves some metrics undefined.
        with np.errstate(invalid="ignore"):
            for k in self.targets:
                own = weights * (self.truth == k)
                rest = weights - own
                auc = np.mean([_auc(ranks, own, rest) for ranks in self.ranks[k]])
                found, alarms = ((w * self.called[k]).sum() / w.sum() for w in (own, rest))
                by_class.append([auc, found, 1 - alarms])
        recall = hits[self.classes] / sizes[self.classes]
        return np.array([recall.mean(), hits.sum() / sizes.sum(), *np.mean(by_class, axis=0)])


def _auc(ranks: np.ndarray, own: np.ndarray, rest: np.ndarray) -> float:
    positives, negatives = np.bincount(ranks, own), np.bincount(ranks, rest)
    return (positives * (negatives.cumsum() - negatives / 2)).sum() / (own.sum() * rest.sum())
