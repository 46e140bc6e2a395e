"""Accuracy over held-out spectra, with intervals that count subjects.

Each measure comes with every spectrum's influence on it. Summed within subjects, those give the
variance that resampling the subjects would, in one pass (for the AUC this is DeLong's method).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from msxr.validation.classes import subjects_per_class

Interval = dict[str, float]

# The folds' models share most of their training spectra, so their errors move together, which
# the spread of the predictions cannot show. benchmarks/coverage.py measures the result.
_SHARED_TRAINING = 1.5


@dataclass(frozen=True)
class HeldOut:
    """Predictions for spectra that their model never saw: (repeat, spectrum[, class]) arrays."""

    rows: np.ndarray
    folds: np.ndarray
    codes: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def at_once(
        cls, rows: np.ndarray, codes: np.ndarray, scores: np.ndarray, probabilities: np.ndarray
    ) -> "HeldOut":
        """What one model said of these rows."""
        folds = np.zeros((1, len(rows)), int)
        return cls(rows, folds, codes[None], scores[None], probabilities[None])

    @property
    def cross_validated(self) -> bool:
        return bool(self.folds.any())


@dataclass(frozen=True)
class Estimate:
    """A measure, and how far each spectrum pulls it."""

    value: float
    influence: np.ndarray

    @classmethod
    def mean(cls, parts: Sequence["Estimate"]) -> "Estimate":
        value = float(np.mean([part.value for part in parts]))
        return cls(value, np.add.reduce([part.influence for part in parts]) / len(parts))


class Tested:
    """The true classes and the subjects of the held-out spectra."""

    def __init__(self, truth: np.ndarray, groups: np.ndarray, held_out: HeldOut) -> None:
        self.truth = truth[held_out.rows]
        self.members = np.unique(groups[held_out.rows], return_inverse=True)[1]
        self.classes = np.unique(self.truth)
        self.sizes = np.bincount(self.truth)
        self.subjects = subjects_per_class(self.truth, self.members)
        self.inflation = _SHARED_TRAINING if held_out.cross_validated else 1.0

    @property
    def balanced_subjects(self) -> float:
        """The size of a cohort of equal classes that would be as informative."""
        return float(len(self.classes) ** 2 / (1 / self.subjects[self.classes]).sum())

    def weighted(self, values: np.ndarray, weights: np.ndarray) -> Estimate:
        """A weighted mean. Spectra vary about their own class's mean, as class sizes are given."""
        weights = weights / weights.sum()
        totals = np.bincount(self.truth, weights)
        means = np.bincount(self.truth, weights * values) / np.where(totals > 0, totals, 1)
        return Estimate(float(weights @ values), weights * (values - means[self.truth]))

    def balanced(self, values: np.ndarray) -> Estimate:
        return self.weighted(values, 1 / self.sizes[self.truth])

    def variance(self, estimate: Estimate) -> float:
        return float((np.bincount(self.members, estimate.influence) ** 2).sum())

    def interval(
        self, estimate: Estimate, subjects: float, *, most: float | None = None, tries: int = 1
    ) -> Interval:
        """Wilson's interval, for as many independent spectra as the variance is worth.

        It stays within 0 and 1, and stays open after a perfect record. `subjects` stand behind
        the measure. So that a few lucky ones do not pass for many, each counts for `most` spectra
        at most: by default for its own, up to two. The best of several `tries` gets Bonferroni's
        wider interval.
        """
        value = float(np.clip(round(estimate.value, 12), 0, 1))
        worth = subjects
        if 0 < value < 1:
            most = most or min(2, len(self.truth) / self.subjects.sum())
            worth = min(most * subjects, value * (1 - value) / max(self.variance(estimate), 1e-300))
        return wilson(value, worth / self.inflation, tries)


def balanced_accuracy(truth: np.ndarray, held_out: HeldOut) -> float:
    truth = truth[held_out.rows]
    right = (held_out.codes == truth).mean(axis=0)
    sizes = np.bincount(truth)
    return float(np.mean(np.bincount(truth, right)[sizes > 0] / sizes[sizes > 0]))


def score(
    truth: np.ndarray, groups: np.ndarray, held_out: HeldOut, positive: int | None, tries: int = 1
) -> dict[str, Interval]:
    """Each metric that these spectra define, averaged over repeats, with its 95% interval.

    With no positive class, sensitivity, specificity, AUC and average precision are means of each
    class against the rest. `tries` widens the intervals for the best of so many results.
    """
    tested = Tested(truth, groups, held_out)
    truth, everyone = tested.truth, tested.subjects.sum()
    balanced = tested.balanced_subjects
    if positive is None:
        targets, own, rest = list(tested.classes), balanced, everyone
    else:
        targets = [positive]
        own = tested.subjects[positive] if positive in tested.classes else 0
        rest = everyone - own
    has_others = bool((truth != targets[0]).any())

    def interval(parts: list[Estimate], subjects: float, most: float | None = None) -> Interval:
        return tested.interval(Estimate.mean(parts), subjects, most=most, tries=tries)

    right = (held_out.codes == truth).mean(axis=0)
    found = {
        "balanced_accuracy": interval([tested.balanced(right)], balanced),
        "accuracy": interval([tested.weighted(right, np.ones(len(truth)))], everyone),
    }
    if own and has_others:
        areas = [_auc(truth == k, held_out, k) for k in targets]
        found["auc"] = interval(areas, balanced, most=1)
    if own:
        found["sensitivity"] = interval([tested.weighted(right, truth == k) for k in targets], own)
    if has_others:
        kept_out = [
            tested.weighted((held_out.codes != k).mean(axis=0), truth != k) for k in targets
        ]
        found["specificity"] = interval(kept_out, rest)
    if own and has_others:
        precisions = [
            Estimate.mean([_average_precision(truth == k, p[:, k]) for p in held_out.probabilities])
            for k in targets
        ]
        found["average_precision"] = interval(precisions, own)
    errors, worst = _squared_errors(truth, held_out.probabilities, positive)
    brier = interval([tested.weighted(errors / worst, np.ones(len(truth)))], everyone, most=2)
    found["brier"] = {part: worst * value for part, value in brier.items()}
    return found


def recalls(truth: np.ndarray, held_out: HeldOut) -> dict[int, float]:
    """The share of each class that was recognised."""
    truth = truth[held_out.rows]
    hits, sizes = np.bincount(truth, (held_out.codes == truth).mean(axis=0)), np.bincount(truth)
    return {int(k): float(hits[k] / sizes[k]) for k in np.flatnonzero(sizes)}


def share_called(
    truth: np.ndarray, groups: np.ndarray, held_out: HeldOut, actual: int, called: int
) -> Interval | None:
    """The share of one class that was taken for another; None if none of it was tested."""
    tested = Tested(truth, groups, held_out)
    if actual not in tested.classes:
        return None
    share = tested.weighted((held_out.codes == called).mean(axis=0), tested.truth == actual)
    return tested.interval(share, tested.subjects[actual])


def paired_difference(
    truth: np.ndarray, groups: np.ndarray, first: HeldOut, second: HeldOut
) -> Interval:
    """The second's balanced accuracy less the first's, on the same spectra."""
    tested = Tested(truth, groups, first)
    before, after = ((held.codes == tested.truth).mean(axis=0) for held in (first, second))
    gain = tested.balanced(after - before)
    # Two subjects' worth of doubt keeps the interval open when the two always agree.
    variance = tested.variance(gain) + 1 / (tested.balanced_subjects + 2) ** 2
    reach = float(_z(1) * np.sqrt(variance * tested.inflation))
    low, high = max(-1.0, gain.value - reach), min(1.0, gain.value + reach)
    return {"value": gain.value, "low": low, "high": high}


def wilson(value: float, n: float, tries: int = 1) -> Interval:
    z = _z(tries)
    centre = (value + z**2 / (2 * n)) / (1 + z**2 / n)
    reach = z * np.sqrt(value * (1 - value) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    low, high = np.clip(centre - reach, 0, value), np.clip(centre + reach, value, 1)
    return {"value": float(value), "low": float(low), "high": float(high)}


def comparable_parts(own: np.ndarray, folds: np.ndarray) -> list[np.ndarray]:
    """The rows of each fold that holds both a class and others.

    Each fold's model has a scale of its own, so only scores of one fold are ranked together.
    Folds too small for that, as when one subject is left out at a time, have to be pooled.
    """
    order = np.argsort(folds, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(folds[order])) + 1)
    mixed = [rows for rows in parts if 0 < own[rows].sum() < len(rows)]
    rarer = own if 2 * own.sum() <= len(own) else ~own
    if 2 * sum(rarer[rows].sum() for rows in mixed) < rarer.sum():
        return [np.arange(len(own))]
    return mixed


def _z(tries: int) -> float:
    return NormalDist().inv_cdf(1 - 0.025 / tries)


def _auc(own: np.ndarray, held_out: HeldOut, k: int) -> Estimate:
    """The mean of the folds' AUCs, for class `k` against the rest."""
    repeats = []
    for folds, probabilities in zip(held_out.folds, held_out.probabilities, strict=True):
        parts = comparable_parts(own, folds)
        placements, weights = np.zeros(len(own)), np.zeros(len(own))
        for rows in parts:
            inside = own[rows]
            placements[rows] = _placements(inside, probabilities[rows, k])
            weights[rows] = 1 / np.where(inside, inside.sum(), (~inside).sum()) / len(parts)
        value = float(weights[own] @ placements[own])
        repeats.append(Estimate(value, weights * (placements - value)))
    return Estimate.mean(repeats)


def _placements(own: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each spectrum, the share of the other side that it is rightly ordered against."""
    ranks = np.unique(values, return_inverse=True)[1]
    positives, negatives = (np.bincount(ranks, side) / side.sum() for side in (own, ~own))
    negatives_below = negatives.cumsum() - negatives / 2
    positives_above = 1 - positives.cumsum() + positives / 2
    return np.where(own, negatives_below[ranks], positives_above[ranks])


def _average_precision(own: np.ndarray, probabilities: np.ndarray) -> Estimate:
    """Over all folds at once: among the few cases of one fold it would come out too high."""
    ranks = np.unique(-probabilities, return_inverse=True)[1]
    gained = np.bincount(ranks, own)
    hits, called = gained.cumsum(), np.bincount(ranks).cumsum()
    precision = hits / called

    def at_or_below(terms: np.ndarray) -> np.ndarray:
        return (gained * terms / called)[::-1].cumsum()[::-1]

    # A spectrum changes the precision at every case that is ranked at or below it.
    as_case, as_other = precision + at_or_below(1 - precision), -at_or_below(precision)
    pull = np.where(own, as_case[ranks], as_other[ranks])
    pull -= np.where(own, pull[own].mean(), pull[~own].mean())
    return Estimate(float(gained @ precision / hits[-1]), pull / hits[-1])


def _squared_errors(
    truth: np.ndarray, probabilities: np.ndarray, positive: int | None
) -> tuple[np.ndarray, int]:
    """Each spectrum's term of the Brier score, and the most that it can be."""
    if positive is not None:
        return ((probabilities[:, :, positive] - (truth == positive)) ** 2).mean(axis=0), 1
    squares = np.einsum("rsk,rsk->s", probabilities, probabilities) / len(probabilities)
    return squares - 2 * probabilities[:, np.arange(len(truth)), truth].mean(axis=0) + 1, 2
