"""The curves and counts behind the plots of accuracy, from a table of held-out predictions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msxr.validation.metrics import comparable_parts

RATES = np.linspace(0, 1, 401)
_SUBJECTS_A_BIN, _MOST_BINS = 15, 10


@dataclass(frozen=True)
class Calibration:
    """For each bin of probabilities: their mean, and how often they came true."""

    stated: np.ndarray
    observed: np.ndarray


def roc_curve(inside: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates at each distinct threshold, from the highest down."""
    ranks = np.unique(-values, return_inverse=True)[1]
    alarms, hits = (np.r_[0, np.bincount(ranks, side).cumsum()] for side in (~inside, inside))
    return alarms / alarms[-1], hits / hits[-1]


def mean_roc(said: pd.DataFrame, name: str) -> tuple[np.ndarray, float]:
    """The folds' mean sensitivity for one class at each of `RATES` of false alarms; its area."""
    found, areas = [], []
    for own, probabilities, folds in _repeats(said, name):
        curves = [
            roc_curve(own[rows], probabilities[rows]) for rows in comparable_parts(own, folds)
        ]
        found.append(np.mean([np.interp(RATES, *curve) for curve in curves], axis=0))
        areas.append(np.mean([np.trapezoid(hits, alarms) for alarms, hits in curves]))
    return np.mean(found, axis=0), float(np.mean(areas))


def mean_precision(said: pd.DataFrame, name: str) -> tuple[np.ndarray, float]:
    """The precision on reaching each of `RATES` of recall, over repeats; the average precision."""
    found, averages = [], []
    for own, probabilities, _ in _repeats(said, name):
        alarms, hits = (rates[1:] for rates in roc_curve(own, probabilities))
        precision = hits * own.sum() / (hits * own.sum() + alarms * (~own).sum())
        found.append(precision[np.searchsorted(hits, np.maximum(RATES, 1e-12))])
        averages.append(np.diff(hits, prepend=0) @ precision)
    return np.mean(found, axis=0), float(np.mean(averages))


def calibration(
    said: pd.DataFrame, classes: list[str], positive: str | None, *, subjects: int, balanced: bool
) -> Calibration:
    """Of the positive class, or of the likeliest class when there is none.

    Bins hold equal weight. `balanced` weighs the spectra as if all classes were equally common.
    """
    truth = pd.Index(classes).get_indexer(said["label"])
    if positive is None:
        every = said[[f"probability_{name}" for name in classes]].to_numpy()
        stated, true = every.max(axis=1), every.argmax(axis=1) == truth
    else:
        stated, true = said[f"probability_{positive}"].to_numpy(), truth == classes.index(positive)
    weights = 1 / np.bincount(truth)[truth] if balanced else np.ones(len(truth))
    ranks = np.unique(stated, return_inverse=True)[1]
    mass = np.bincount(ranks, weights) / weights.sum()
    count = np.clip(subjects // _SUBJECTS_A_BIN, 3, _MOST_BINS)
    bins = np.unique((count * (mass.cumsum() - mass / 2)).astype(int), return_inverse=True)[1][
        ranks
    ]
    totals = np.bincount(bins, weights)
    return Calibration(
        np.bincount(bins, weights * stated) / totals, np.bincount(bins, weights * true) / totals
    )


def confusion_counts(said: pd.DataFrame, classes: list[str]) -> np.ndarray:
    """(true, predicted) counts, averaged over repeats."""
    true, called = (pd.Index(classes).get_indexer(said[name]) for name in ("label", "predicted"))
    counts = np.bincount(true * len(classes) + called, minlength=len(classes) ** 2)
    return counts.reshape(len(classes), -1) / said["repeat"].nunique()


def _repeats(said: pd.DataFrame, name: str) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    own = (said["label"] == name).to_numpy()
    probabilities, folds = said[f"probability_{name}"].to_numpy(), said["fold"].to_numpy()
    parts = said.groupby("repeat").indices.values()
    return [(own[rows], probabilities[rows], folds[rows]) for rows in parts]
