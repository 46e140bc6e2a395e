"""Who is trained on and who is held out, settled before anything is fitted."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from msxr.cohort.columns import column, group_codes, named_column
from msxr.errors import DataError, UsageError, listing, suggestion
from msxr.kernels.folds import assign_folds
from msxr.recipes.settings import Validation

_NEGATIVE = re.compile(
    r"(controls?|ctrl|healthy|normal|benign|sham|neg(ative)?|susceptible|sensitive|s|wt|wild.?type"
    r"|placebo|untreated|non?|not|false|0)($|[\W_])|non[a-z]",
    re.IGNORECASE,
)
_PARTS = {"train": True, "training": True, "test": False, "testing": False}


@dataclass(frozen=True)
class Fold:
    repeat: int
    number: int
    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Design:
    """Labels and folds for the spectra of one run.

    `groups` stay together: a subject's spectra, and any copies of them. `final` are the rows that
    the saved model learns from. `positive` is None when many classes count alike.
    """

    classes: np.ndarray
    codes: np.ndarray
    groups: np.ndarray
    positive: int | None
    folds: list[Fold]
    final: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        return self.classes[self.codes]

    def first_repeat(self) -> "Design":
        return replace(self, folds=[fold for fold in self.folds if fold.repeat == 0])


def draft_design(cohort: xr.Dataset, settings: Validation) -> Design:
    """Refuse what cannot be validated before the spectra are read, and so before copies show."""
    if not cohort.sizes["sample"]:
        raise DataError(
            "The spectra have no labels. Give a sample sheet with --sheet, and name its class "
            "column with --label; or sort the files into one sub-folder per class."
        )
    return make_design(cohort, np.arange(cohort.sizes["sample"]), settings)


def make_design(cohort: xr.Dataset, originals: np.ndarray, settings: Validation) -> Design:
    """Plan the folds of a labelled cohort. `originals` gives the row that each is a copy of."""
    classes, codes = np.unique(column(cohort, "label"), return_inverse=True)
    if len(classes) < 2:
        raise DataError(
            f"There is only one class, '{classes[0]}', and nothing to tell it from. Add spectra "
            "of another class, or name another column with --label."
        )
    subjects = group_codes(cohort)
    groups = linked(subjects.max() + 1, subjects, subjects[originals])[subjects]
    positive = _positive(classes, settings.positive)
    if settings.split is not None:
        folds = [_fixed_split(cohort, groups, settings)]
        final = folds[0].train
    else:
        _check_subjects(classes, codes, groups, settings.folds)
        folds, final = draw_folds(codes, groups, settings), np.arange(len(codes))
    for fold in folds:
        for part, rows in [("training", fold.train), ("test", fold.test)][
            : 1 + bool(settings.split)
        ]:
            if absent := sorted(set(classes) - set(classes[codes[rows]])):
                raise DataError(
                    f"A {part} set holds no spectrum of {listing(absent)}. Add subjects of that "
                    "class, or change --split or --folds."
                )
    return Design(classes, codes, groups, positive, folds, final)


def draw_folds(codes: np.ndarray, groups: np.ndarray, settings: Validation) -> list[Fold]:
    rng, folds = np.random.default_rng(settings.seed), []
    for repeat in range(settings.repeats_for(len(codes))):
        assigned = assign_folds(codes, groups, settings.folds, rng)
        folds += [
            Fold(repeat, int(n), np.flatnonzero(assigned != n), np.flatnonzero(assigned == n))
            for n in np.unique(assigned)
        ]
    return folds


def subjects_per_class(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    classes = codes.max() + 1
    return np.bincount(np.unique(groups * classes + codes) % classes, minlength=classes)


def linked(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number `size` items so that those joined by a chain of pairs share a number."""
    links = coo_array((np.ones(len(first)), (first, second)), (size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


def _positive(classes: np.ndarray, named: str | None) -> int | None:
    if named is not None:
        if named not in classes:
            raise UsageError(
                f"--positive: no class is called '{named}'. {suggestion(named, classes)}"
            )
        return list(classes).index(named)
    if len(classes) > 2:
        return None
    return 0 if _NEGATIVE.match(classes[1]) and not _NEGATIVE.match(classes[0]) else 1


def _check_subjects(classes: np.ndarray, codes: np.ndarray, groups: np.ndarray, folds: int) -> None:
    total = groups.max() + 1
    if total < folds:
        raise DataError(
            f"There are fewer groups ({total}) than folds ({folds}), and a group is never split. "
            "Exact copies count as one. Lower --folds, or check that --group names the subjects."
        )
    if len(lonely := classes[subjects_per_class(codes, groups) < 2]):
        raise DataError(
            f"Class {listing(lonely)} has only one group, so it cannot be both learned and tested. "
            "Add subjects, blank that label, or check the --label and --group columns."
        )


def _fixed_split(cohort: xr.Dataset, groups: np.ndarray, settings: Validation) -> Fold:
    if (settings.repeats or 1) > 1:
        raise UsageError("--split fixes one test set, so it cannot be repeated. Drop --repeats.")
    words = [word.strip().lower() for word in named_column(cohort, str(settings.split), "--split")]
    if strange := sorted(set(words) - set(_PARTS)):
        raise DataError(
            f"--split: column '{settings.split}' holds {listing(map(repr, strange))}. "
            "Write 'train' or 'test' for every labelled spectrum."
        )
    train = np.array([_PARTS[word] for word in words])
    subjects = group_codes(cohort)
    if (torn := ~train & np.isin(subjects, subjects[train])).any():
        raise DataError(
            f"--split puts spectra of {listing(np.unique(column(cohort, 'group')[torn]))} on both "
            "sides. Keep each subject in training or in test."
        )
    train |= np.isin(groups, groups[train])  # A copy of a training spectrum is no test.
    return Fold(0, 0, np.flatnonzero(train), np.flatnonzero(~train))
