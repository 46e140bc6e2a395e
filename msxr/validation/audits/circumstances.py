"""Where, when and by whom each spectrum was measured, as far as the cohort's columns tell."""

import re
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import ROLES, column, sample_columns
from msxr.errors import DataError
from msxr.validation.audits.audit import AuditContext
from msxr.validation.dates import read_days

DATE_WORDS = {"acquired", "date", "datetime", "timestamp", "day"}
_BATCH_WORDS = DATE_WORDS | {
    "batch", "plate", "chip", "instrument", "machine", "device", "spectrometer", "site", "lab",
    "laboratory", "centre", "center", "hospital", "clinic", "institution", "operator",
    "technician", "run", "session", "lot", "month", "year",
}  # fmt: skip
# With any other word a heading may mean something else, as `tumour_site` and `date_of_birth` do.
_QUALIFIERS = {
    "file", "sheet", "id", "no", "nr", "num", "number", "name", "code", "serial", "barcode", "of",
    "on", "at", "acquisition", "acq", "measurement", "measured", "analysis", "collection",
    "sampling", "sample", "prep", "preparation", "processing", "extraction", "experiment", "study",
    "ms", "maldi", "target", "matrix", "reagent", "time",
}  # fmt: skip
_CLOCK = r"(?:^|[T ])(\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)?\s*([AaPp][Mm])?"
NOT_GIVEN = "(not given)"


@dataclass(frozen=True)
class Batches:
    """One way to part the spectra. `variable` is its name in figures, and `noun` in sentences."""

    variable: str
    noun: str
    names: np.ndarray
    index: np.ndarray

    @classmethod
    def of(cls, variable: str, noun: str, values: np.ndarray) -> "Batches":
        """Blank cells are a batch too, since they often share an origin."""
        index, names = pd.factorize(np.where(values == "", NOT_GIVEN, values), sort=True)
        return cls(variable, noun, np.asarray(names, object), index)

    @property
    def name(self) -> str:
        """The user's own word for it."""
        return self.noun if self.variable == "batch" else self.variable

    def same_as(self, other: "Batches") -> bool:
        return np.array_equal(pd.factorize(self.index)[0], pd.factorize(other.index)[0])


def columns_about(context: AuditContext, words: Set[str]) -> list[str]:
    """The columns whose heading says one of `words`, and nothing that could change its meaning."""
    found = []
    for name in sample_columns(context.spectra):
        said = set(heading_words(name))
        if said & words and said <= words | _QUALIFIERS and not _is_the_label(context, name):
            found.append(name)
    return found


def heading_words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _is_the_label(context: AuditContext, name: str) -> bool:
    """A study may ask whether sites or days can be told apart."""
    if name in ROLES:
        return False
    if name == context.label_column:
        return True
    pairs = pd.DataFrame({"own": column(context.spectra, name), "class": context.design.codes})
    pairs = pairs.drop_duplicates()
    labels = context.design.classes[pairs["class"].to_numpy()]
    return all(a.casefold() == b.casefold() for a, b in zip(pairs["own"], labels, strict=True))


def batch_columns(context: AuditContext, rows: np.ndarray) -> list[Batches]:
    """Every distinct way in which a column parts these rows into batches; `batch` comes first."""
    found: list[Batches] = []
    known = ["batch", "acquired", "plate", "instrument"]
    names = columns_about(context, _BATCH_WORDS)
    for name in sorted(names, key=lambda name: known.index(name) if name in known else len(known)):
        values, words = column(context.spectra, name)[rows], heading_words(name)
        if not values.any():
            continue
        if DATE_WORDS & set(words):
            values = without_clock(values)
        variable = "acquisition date" if "acquired" in words else name
        noun = next(word for word in reversed(words) if word in _BATCH_WORDS)
        batches = Batches.of(variable, "date" if noun == "acquired" else noun, values)
        twin = next((i for i, other in enumerate(found) if other.same_as(batches)), None)
        if twin is None:
            found.append(batches)
        elif found[twin].noun == "batch" and np.array_equal(found[twin].names, batches.names):
            # The column that was given the role of batch has the user's own word for it.
            found[twin] = Batches(found[twin].variable, batches.noun, batches.names, batches.index)
    return found


def without_clock(cells: np.ndarray) -> np.ndarray:
    codes, texts = pd.factorize(cells)
    return (
        pd.Series(texts, dtype=str)
        .str.replace(_CLOCK + ".*", "", regex=True)
        .to_numpy(object)[codes]
    )


def day_numbers(cells: np.ndarray) -> np.ndarray:
    """Days since 1970. NaN for a blank cell, and for all if some cannot be read as dates."""
    days, dates = np.full(len(cells), np.nan), without_clock(cells)
    if (known := dates != "").any():
        try:
            days[known] = read_days(dates[known], "A column")[0].astype(float)
        except DataError:
            return days
    return days


def hours(cells: np.ndarray) -> np.ndarray:
    """The time of day; NaN where a cell has none."""
    parts = pd.Series(cells, dtype=str).str.extract(_CLOCK)
    hour, minute, second = (parts[i].to_numpy(float, na_value=np.nan) for i in range(3))
    half = parts[3].fillna("").str.lower().to_numpy(object)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    return hour + minute / 60 + np.nan_to_num(second) / 3600


def file_column(cohort: xr.Dataset, name: str) -> np.ndarray:
    """What the instrument's files say, which a sheet's column of the same name pushes aside."""
    own = column(cohort, f"file_{name}")
    return own if own.any() else column(cohort, name)
