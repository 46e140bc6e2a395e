"""One fixed test set in place of folds: marked in a column, or all from a date on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes, named_column, sample_columns
from msxr.errors import DataError, UsageError, listing
from msxr.runtime.advice import option
from msxr.validation.dates import looks_like_date, read_days

_PARTS = {"train": True, "training": True, "test": False, "testing": False}


@dataclass(frozen=True)
class Split:
    """Masks over the spectra. `tested` words the test set, as in "of column 'part'"."""

    train: np.ndarray
    test: np.ndarray
    tested: str
    notes: tuple[str, ...] = ()


def fixed_split(cohort: xr.Dataset, groups: np.ndarray, split: str) -> Split:
    """`groups` join a subject's spectra and any copies of them."""
    name, _, day = split.rpartition("=")
    if split not in sample_columns(cohort) and looks_like_date(day):
        return _by_date(cohort, groups, name.strip(), day.strip())
    return _by_column(cohort, groups, split)


def _by_column(cohort: xr.Dataset, groups: np.ndarray, name: str) -> Split:
    asked = option("split", name)
    words = [word.strip().lower() for word in named_column(cohort, name, asked)]
    if strange := sorted(set(words) - set(_PARTS)):
        raise DataError(
            f"{asked}: column '{name}' holds {listing(map(repr, strange))}. Write 'train' or "
            f"'test' for every labelled spectrum. For dates, give the first day to test on, as in "
            f"{option('split', f'{name}=2024-01-01')}."
        )
    train = np.array([_PARTS[word] for word in words])
    subjects = group_codes(cohort)
    if (torn := ~train & np.isin(subjects, subjects[train])).any():
        raise DataError(
            f"{asked} puts spectra of {listing(np.unique(column(cohort, 'group')[torn]))} on both "
            "sides. Keep each subject in training or in test."
        )
    train |= np.isin(groups, groups[train])  # A copy of a training spectrum is no test.
    return Split(train, ~train, f"of column '{name}'")


def _by_date(cohort: xr.Dataset, groups: np.ndarray, name: str, text: str) -> Split:
    asked = option("split", f"{name}={text}" if name else text)
    try:
        day = read_days(np.array([text]), asked)[0][0]
    except DataError as error:
        raise UsageError(str(error)) from None
    name = name or _date_column(cohort, asked, text)
    first, last = read_days(named_column(cohort, name, asked), f"{asked}: column '{name}'")
    if ((first < day) & (day <= last)).any():
        raise DataError(
            f"{asked}: column '{name}' gives only the month or year of some spectra, which may lie "
            f"on either side of {day}. Split at the start of such a period."
        )
    train = last < day
    if train.all() or not train.any():
        raise DataError(
            f"{asked} leaves nothing to {'test' if train.all() else 'train'} on: the dates of "
            f"column '{name}' run from {first.min()} to {last.max()}. Give a date between them."
        )
    # Training on their later spectra would let the model see the time that it is tested on.
    seen = ~train & np.isin(groups, groups[train])
    notes = []
    if seen.any():
        notes.append(
            f"Spectra from {day} on that were left out, since their subject or a copy is among "
            f"the earlier ones: {seen.sum():,} ({listing(column(cohort, 'sample')[seen], 3)})."
        )
    return Split(train, ~train & ~seen, f"from {day} on, by column '{name}'", tuple(notes))


def _date_column(cohort: xr.Dataset, asked: str, text: str) -> str:
    """`acquired`, or else the only column that holds whole dates."""
    if column(cohort, "acquired").any():
        return "acquired"
    dated = [name for name in sample_columns(cohort) if _holds_dates(column(cohort, name))]
    if "batch" in dated and len(dated) > 1:
        dated.remove("batch")  # It is a copy of the column that was given that role.
    if len(dated) == 1:
        return dated[0]
    found = f"Several columns hold dates: {listing(dated)}" if dated else "The spectra have no date"
    example = option("split", f"{dated[0] if dated else 'COLUMN'}={text}")
    raise UsageError(f"{asked}: {found}. Name the column to split by, as in {example}.")


def _holds_dates(cells: np.ndarray) -> bool:
    some = pd.Series(cells[cells != ""][:100], dtype=object)
    return len(some) > 0 and some.str.fullmatch(r"\d{1,4}([-/.]\d{1,4}){2}([T ].*)?").all()
