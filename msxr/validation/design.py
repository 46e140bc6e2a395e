"""Who is trained on and who is held out, settled before anything is fitted."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from msxr.cohort.columns import column, group_codes, named_column
from msxr.errors import DataError, UsageError
from msxr.kernels.folds import assign_folds
from msxr.recipes.settings import Validation
from msxr.runtime.advice import either, option
from msxr.validation.classes import quoted, refuse_lonely, refuse_measurements, subjects_per_class
from msxr.validation.positive import positive_class
from msxr.validation.splits import Split, fixed_split

_FEW_SUBGROUPS = 10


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
    the saved model learns from. `positive` is None when many classes count alike. `split` is the
    fixed test set, if there is one in place of folds.
    """

    classes: np.ndarray
    codes: np.ndarray
    groups: np.ndarray
    positive: int | None
    folds: list[Fold]
    final: np.ndarray
    split: Split | None = None

    @property
    def labels(self) -> np.ndarray:
        return self.classes[self.codes]

    def first_repeat(self) -> "Design":
        return replace(self, folds=[fold for fold in self.folds if fold.repeat == 0])


def draft_design(cohort: xr.Dataset, settings: Validation) -> Design:
    """Refuse what cannot be validated before the spectra are read, and so before copies show."""
    if not cohort.sizes["sample"]:
        remedy = either(
            "Give a sample sheet with --sheet, and name its class column with --label",
            "Name their class column with label=, after giving open_cohort a sheet= if needed",
        )
        raise DataError(
            f"The spectra have no labels. {remedy}; or sort the files into one sub-folder per "
            "class."
        )
    return make_design(cohort, np.arange(cohort.sizes["sample"]), settings)


def make_design(cohort: xr.Dataset, originals: np.ndarray, settings: Validation) -> Design:
    """Plan the folds of a labelled cohort. `originals` gives the row that each is a copy of."""
    classes, codes = np.unique(column(cohort, "label"), return_inverse=True)
    if len(classes) < 2:
        raise DataError(
            f"There is only one class, '{classes[0]}', and nothing to tell it from. Add spectra "
            f"of another class, or name another column with {option('label')}."
        )
    subjects = group_codes(cohort)
    groups = linked(subjects.max() + 1, subjects, subjects[originals])[subjects]
    sizes = subjects_per_class(codes, groups)
    refuse_measurements(classes, sizes)
    positive = positive_class(classes, settings.positive)
    _check_requests(classes, positive, settings)
    if settings.by is not None:
        _check_subgroups(cohort, settings.by, groups.max() + 1)
    if settings.split is None:
        refuse_lonely(classes, sizes)
        _check_folds(groups, settings.folds)
        folds = draw_folds(codes, groups, settings)
        for fold in folds:
            _require_every_class(classes, codes[fold.train], "training", "folds")
        return Design(classes, codes, groups, positive, folds, np.arange(len(codes)))
    split = fixed_split(cohort, groups, settings.split)
    _require_every_class(classes, codes[split.train], "training", "split")
    _require_every_class(classes, codes[split.test], "test", "split")
    fold = Fold(0, 0, np.flatnonzero(split.train), np.flatnonzero(split.test))
    return Design(classes, codes, groups, positive, [fold], fold.train, split)


def draw_folds(codes: np.ndarray, groups: np.ndarray, settings: Validation) -> list[Fold]:
    rng, folds = np.random.default_rng(settings.seed), []
    for repeat in range(settings.repeats_for(len(codes))):
        assigned = assign_folds(codes, groups, settings.folds, rng)
        folds += [
            Fold(repeat, int(n), np.flatnonzero(assigned != n), np.flatnonzero(assigned == n))
            for n in np.unique(assigned)
        ]
    return folds


def linked(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number `size` items so that those joined by a chain of pairs share a number."""
    links = coo_array((np.ones(len(first)), (first, second)), (size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


def _check_requests(classes: np.ndarray, positive: int | None, settings: Validation) -> None:
    if settings.split is not None and (settings.repeats or 1) > 1:
        raise UsageError(
            f"{option('split')} fixes one test set, so it cannot be repeated. Drop "
            f"{option('repeats')}."
        )
    for name in ("min_sensitivity", "min_specificity", "prevalence"):
        if positive is None and getattr(settings, name):
            raise UsageError(
                f"{option(name, getattr(settings, name))} refers to one class. Name it with "
                f"{option('positive')}: one of {quoted(classes)}."
            )


def _check_subgroups(cohort: xr.Dataset, name: str, subjects: int) -> None:
    asked = option("by", name)
    values = set(named_column(cohort, name, asked))
    if len(values) < 2:
        raise UsageError(
            f"{asked}: all spectra have the one value '{values.pop()}', so there are no "
            "subgroups. Name another column, or drop the option."
        )
    if len(values) > max(_FEW_SUBGROUPS, subjects / 2):
        raise UsageError(
            f"{asked}: the column has {len(values):,} values for {subjects:,} subjects, too many "
            "to measure an accuracy in each. Add a column that joins them, such as age bands."
        )


def _check_folds(groups: np.ndarray, folds: int) -> None:
    total = groups.max() + 1
    if total < folds:
        raise DataError(
            f"There are fewer groups ({total}) than folds ({folds}), and a group is never split. "
            f"Exact copies count as one. Lower {option('folds')}, or check that {option('group')} "
            "names the subjects."
        )


def _require_every_class(classes: np.ndarray, codes: np.ndarray, part: str, setting: str) -> None:
    absent = classes[np.bincount(codes, minlength=len(classes)) == 0]
    if len(absent):
        raise DataError(
            f"A {part} set holds no spectrum of {quoted(absent)}. Add subjects, change "
            f"{option(setting)}, or leave such classes out with {option('min_subjects')} or "
            f"{option('map')}."
        )
