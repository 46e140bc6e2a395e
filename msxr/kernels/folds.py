"""Stratified folds that keep groups together, for the outer and every inner cross-validation."""

from collections.abc import Iterator

import numpy as np

from msxr.kernels.jit import kernel

SMALL_COHORT = 250
"""Above this many training spectra, inner repeats fall with the square of their number."""
LARGE_COHORT = 2000
"""Above this many training spectra, an inner cross-validation runs once, on at most 3 folds."""

Split = tuple[np.ndarray, np.ndarray]


def assign_folds(
    codes: np.ndarray, groups: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """The fold of each spectrum. Each class's groups are dealt out evenly, in random order.

    scikit-learn's StratifiedGroupKFold places groups by size, so that repeats hardly differ when
    sizes are unequal, and it takes minutes on 100,000 groups.
    """
    members = np.unique(groups, return_inverse=True)[1]
    counts = np.zeros((members.max() + 1, codes.max() + 1), np.int64)
    np.add.at(counts, (members, codes), 1)
    groups_held = np.zeros((folds, counts.shape[1]), np.int64)
    spectra_held, chosen = np.zeros(folds, np.int64), np.empty(len(counts), np.int64)
    _deal(counts, rng.permutation(len(counts)), groups_held, spectra_held, chosen)
    return chosen[members]


@kernel
def _deal(
    counts: np.ndarray,
    order: np.ndarray,
    groups_held: np.ndarray,
    spectra_held: np.ndarray,
    chosen: np.ndarray,
) -> None:
    folds, classes = groups_held.shape
    for group in order:
        best, lowest = 0, np.inf
        for fold in range(folds):
            # Fewest groups of its classes first; the lighter fold breaks a tie.
            load = spectra_held[fold] * 1e-9
            for k in range(classes):
                if counts[group, k]:
                    load += groups_held[fold, k]
            if load < lowest:
                best, lowest = fold, load
        chosen[group] = best
        for k in range(classes):
            groups_held[best, k] += counts[group, k] > 0
            spectra_held[best] += counts[group, k]


def inner_splits(
    codes: np.ndarray, groups: np.ndarray, folds: int, repeats: int = 1, seed: int = 0
) -> Iterator[Split]:
    """Rows to train and test on, for tuning. Every training part holds every class.

    Small training sets get fewer folds, and one with a single group in some class may get none.
    """
    repeats = max(1, round(repeats * min(1, SMALL_COHORT / len(codes)) ** 2))
    if len(codes) > LARGE_COHORT:
        folds, repeats = min(folds, 3), 1
    folds = min(folds, len(np.unique(groups)))
    classes = len(np.unique(codes))
    rng = np.random.default_rng(seed)
    for _ in range(repeats):
        assigned = assign_folds(codes, groups, folds, rng)
        for fold in range(folds):
            train, test = np.flatnonzero(assigned != fold), np.flatnonzero(assigned == fold)
            if len(test) and len(np.unique(codes[train])) == classes:
                yield train, test
