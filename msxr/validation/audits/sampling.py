"""Parts of a cohort that an audit can afford, however large the cohort is."""

import numpy as np
import pandas as pd

from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut

_MOST_SPECTRA = 20_000


def some_subjects(design: Design, most: int) -> np.ndarray:
    """The rows of at most about `most` subjects. Rare classes keep all of theirs.

    If those are still very many rows, each subject gives only a few of each class.
    """
    subjects, first = np.unique(design.groups, return_index=True)
    rng = np.random.default_rng(0)
    if len(subjects) > most:
        classes, each = design.codes[first], max(most // len(design.classes), 10)
        chosen = [rng.permutation(subjects[classes == k])[:each] for k in np.unique(classes)]
        subjects = np.concatenate(chosen)
    rows = np.flatnonzero(np.isin(design.groups, subjects))
    if len(rows) <= _MOST_SPECTRA:
        return rows
    rows = rng.permutation(rows)
    turn = pd.Series(rows).groupby([design.groups[rows], design.codes[rows]]).cumcount()
    return np.sort(rows[turn < max(1, _MOST_SPECTRA // len(subjects))])


def only_rows(held_out: HeldOut, rows: np.ndarray) -> HeldOut:
    """The predictions for those of the held-out spectra that are among `rows`."""
    kept = np.isin(held_out.rows, rows)
    return HeldOut(
        held_out.rows[kept],
        held_out.folds[:, kept],
        held_out.codes[:, kept],
        held_out.scores[:, kept],
        held_out.probabilities[:, kept],
    )
