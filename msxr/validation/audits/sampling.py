"""Parts of a cohort that an audit can afford, however large the cohort is."""

import numpy as np

from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut


def some_subjects(design: Design, most: int) -> np.ndarray:
    """All rows of at most about `most` subjects. Rare classes are kept whole."""
    subjects, first = np.unique(design.groups, return_index=True)
    if len(subjects) <= most:
        return np.arange(len(design.groups))
    rng, classes = np.random.default_rng(0), design.codes[first]
    each = max(most // len(design.classes), 10)
    chosen = [rng.permutation(subjects[classes == k])[:each] for k in np.unique(classes)]
    return np.flatnonzero(np.isin(design.groups, np.concatenate(chosen)))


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
