"""One call a subject, from the calls on its spectra."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from msxr.model.pipeline import Predictions
from msxr.validation.metrics import HeldOut, Interval, score


@dataclass(frozen=True)
class SubjectCalls:
    """Held-out predictions with a row for each subject, or for each of its classes if it has two.

    `first` is the row of the cohort that stands for each.
    """

    truth: np.ndarray
    groups: np.ndarray
    held_out: HeldOut
    first: np.ndarray


def pooled(said: Predictions, members: np.ndarray) -> Predictions:
    """The mean scores and probabilities of the spectra that share a number in `members`.

    The highest mean score wins, but spectra that all agree are never overruled.
    """
    sizes = np.bincount(members)
    mean = csr_array((1 / sizes[members], (members, np.arange(len(members)))))
    scores = mean @ said.scores
    one_call = np.zeros(len(sizes), int)
    one_call[members] = said.codes
    disputed = np.bincount(members, said.codes != one_call[members]) > 0
    codes = np.where(disputed, scores.argmax(axis=1), one_call)
    return Predictions(codes, scores, mean @ said.probabilities)


def numbered(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each combination of whole numbers, and each row's combination."""
    shifted = [key - key.min() for key in keys]
    joint = np.ravel_multi_index(shifted, [key.max() + 1 for key in shifted])
    _, first, members = np.unique(joint, return_index=True, return_inverse=True)
    return first, members


def subject_calls(
    truth: np.ndarray, groups: np.ndarray, held_out: HeldOut, apart: np.ndarray | None = None
) -> SubjectCalls:
    """Call each subject once in each repeat. Spectra that differ in `apart` are called apart.

    Repeats are not pooled: a vote of several models would flatter the one that is saved.
    """
    rows = held_out.rows
    keys = [groups[rows], truth[rows], held_out.folds[0]]
    if apart is not None:
        keys.append(apart[rows])
    first, members = numbered(*keys)
    if len(first) == len(rows):
        own = np.arange(len(rows))
        same = HeldOut(own, held_out.folds, held_out.codes, held_out.scores, held_out.probabilities)
        return SubjectCalls(truth[rows], groups[rows], same, rows)
    repeats = zip(held_out.codes, held_out.scores, held_out.probabilities, strict=True)
    calls = [pooled(Predictions(*said), members) for said in repeats]
    by_subject = HeldOut(
        np.arange(len(first)),
        held_out.folds[:, first],
        np.array([said.codes for said in calls]),
        np.array([said.scores for said in calls]),
        np.array([said.probabilities for said in calls]),
    )
    return SubjectCalls(truth[rows[first]], groups[rows[first]], by_subject, rows[first])


def subject_scores(
    truth: np.ndarray, groups: np.ndarray, held_out: HeldOut, positive: int | None, tries: int = 1
) -> dict[str, Interval]:
    """As `metrics.score`, with one call a subject."""
    calls = subject_calls(truth, groups, held_out)
    return score(calls.truth, calls.groups, calls.held_out, positive, tries)
