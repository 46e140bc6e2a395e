"""Whether the classes of a cohort are large enough to validate."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError, listing
from msxr.recipes.settings import Validation
from msxr.runtime.advice import option

FEW_SUBJECTS = 5
_MOST_LISTED = 30
_MANY_NUMBERS = 10


def subjects_per_class(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    classes = codes.max() + 1
    return np.bincount(np.unique(groups * classes + codes) % classes, minlength=classes)


def quoted(classes: np.ndarray | list[str], most: int = _MOST_LISTED) -> str:
    """A class's name can hold a comma, so each is set in quotes."""
    return listing((f"'{name}'" for name in classes), most)


def small_classes(cohort: xr.Dataset, settings: Validation) -> list[str]:
    """The classes that `min_subjects` leaves out."""
    labels = column(cohort, "label")
    labelled = labels != ""
    if settings.min_subjects is None or not labelled.any():
        return []
    codes, classes = pd.factorize(labels[labelled], sort=True)
    subjects = subjects_per_class(codes, group_codes(cohort)[labelled])
    small = subjects < settings.min_subjects
    if (~small).sum() < 2 <= len(classes):
        refuse_measurements(classes, subjects)
        raise DataError(
            f"{option('min_subjects', settings.min_subjects)} leaves fewer than two classes: the "
            f"second largest has {np.sort(subjects)[-2]:,}. Lower it, or merge classes with "
            f"{option('map')}."
        )
    return list(classes[small])


def refuse_measurements(classes: np.ndarray, subjects: np.ndarray) -> None:
    """Many numbers, some held by one subject only, are an age or a level and not classes."""
    if len(classes) <= _MANY_NUMBERS or subjects.min() > 1:
        return
    plain = pd.Series(classes).str.lstrip("<>=≤≥ ").str.replace(",", ".")
    numbers = pd.to_numeric(plain, errors="coerce")
    if numbers.notna().mean() < 0.9:
        return
    raise DataError(
        f"The label is numeric, with {len(classes):,} values from {numbers.min():g} to "
        f"{numbers.max():g}. msxr tells classes apart, and does not predict a number. Add a column "
        f"that cuts it into classes, such as low and high, and name that with {option('label')}. "
        f"If the numbers do name classes, {option('min_subjects', 2)} leaves out the rare ones."
    )


def refuse_lonely(classes: np.ndarray, subjects: np.ndarray) -> None:
    lonely = classes[subjects < 2]
    if not len(lonely):
        return
    which = f"Class {quoted(lonely)} has"
    if len(lonely) > 1:
        which = f"{len(lonely):,} classes ({quoted(lonely)}) each have"
    remedy = f"Add subjects, or check the columns of {option('label')} and {option('group')}."
    if len(classes) - len(lonely) >= 2:
        remedy = (
            f"Leave such classes out with {option('min_subjects', 2)}, or merge them into others "
            f"with {option('map')}."
        )
    raise DataError(f"{which} only one group, and cannot be both learned and tested. " + remedy)
