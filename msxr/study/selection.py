"""The spectra and classes that a study is about, with a count of what each step leaves."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes, named_column
from msxr.errors import DataError, MsxrWarning, UsageError, listing, suggestion
from msxr.recipes.choice import Choice
from msxr.runtime.advice import option
from msxr.validation.classes import quoted

_log = logging.getLogger("msxr")


@dataclass(frozen=True)
class Stage:
    """How many spectra and subjects were left after a step of choosing the study."""

    step: str
    spectra: int
    subjects: int

    @classmethod
    def of(cls, step: str, cohort: xr.Dataset, kept: np.ndarray | None = None) -> "Stage":
        subjects = group_codes(cohort)
        if kept is not None:
            subjects = subjects[kept]
        return cls(step, len(subjects), len(np.unique(subjects)))


def keep_where(
    cohort: xr.Dataset, where: Mapping[str, str | list[str]] | None
) -> tuple[xr.Dataset, list[Stage]]:
    """The spectra that meet every condition, lazily."""
    name_of_option = option("where").removesuffix("=")
    stages, kept = [], np.ones(cohort.sizes["sample"], bool)
    for name, typed in (where or {}).items():
        cells = named_column(cohort, name, name_of_option)
        present = sorted(pd.unique(cells))
        wanted, unknown = _meant(typed, present)
        if unknown:
            hint = suggestion(unknown[0], filter(None, present))
            raise UsageError(f"{name_of_option}: no spectrum has {name} '{unknown[0]}'. {hint}")
        kept &= pd.Index(cells).isin(wanted)
        either_value = " or ".join(value or "empty" for value in wanted)
        stages.append(Stage.of(f"{name} is {either_value}", cohort, kept))
    if not kept.any():
        raise DataError(
            f"No spectrum meets every condition of {name_of_option}: "
            f"{'; '.join(stage.step for stage in stages)}. Drop one."
        )
    if stages:
        conditions = " and ".join(stage.step for stage in stages)
        _log.info("Kept %s of %s spectra: %s.", f"{kept.sum():,}", f"{len(kept):,}", conditions)
    return cohort if kept.all() else cohort.isel(sample=np.flatnonzero(kept)), stages


def meets(cells: np.ndarray, typed: str | list[str]) -> np.ndarray:
    """Which cells hold one of the values that a condition names."""
    return pd.Index(cells).isin(_meant(typed, pd.unique(cells))[0])


def mapped(labels: np.ndarray, mapping: Mapping[str, str] | None) -> np.ndarray:
    """The labels under their new names. All change at once, so that two can swap."""
    renamed = _renamings(pd.unique(labels), mapping or {})
    if not renamed:
        return labels
    codes, classes = pd.factorize(labels)
    return np.array([renamed.get(name, name) for name in classes], object)[codes]


def map_classes(
    cohort: xr.Dataset, mapping: Mapping[str, str] | None
) -> tuple[xr.Dataset, list[Stage]]:
    """Merge or blank classes. The stages count the spectra that have a label."""
    labels = column(cohort, "label")
    labelled = labels != ""
    stages = [] if labelled.all() else [Stage.of("has a label", cohort, labelled)]
    renamed = _renamings(pd.unique(labels), mapping or {})
    for old, new in renamed.items():
        own = labels == old
        if not new:
            labelled &= ~own
        change = f"counts as '{new}'" if new else "is left out"
        count = "1 spectrum" if own.sum() == 1 else f"{own.sum():,} spectra"
        stages.append(Stage.of(f"'{old}' {change} ({count})", cohort, labelled))
        _log.info("Class %s.", stages[-1].step)
    return with_labels(cohort, mapped(labels, mapping)) if renamed else cohort, stages


def drop_classes(cohort: xr.Dataset, small: list[str]) -> tuple[xr.Dataset, list[Stage]]:
    """Blank the labels of classes that have too few subjects."""
    if not small:
        return cohort, []
    labels = column(cohort, "label")
    labels = np.where(pd.Index(labels).isin(small), "", labels)
    stage = Stage.of(f"too few subjects: {quoted(small)} left out", cohort, labels != "")
    _log.info("Left out for too few subjects: %s.", quoted(small))
    return with_labels(cohort, labels), [stage]


def with_labels(cohort: xr.Dataset, labels: np.ndarray) -> xr.Dataset:
    return cohort.assign_coords(label=cohort.variables["label"].copy(data=labels))


def warn_of_idle_mappings(cohort: xr.Dataset, choice: Choice) -> None:
    """A name that fits no class is no error, since one recipe may serve many cohorts."""
    if not choice.map:
        return
    names = choice.label if isinstance(choice.label, list) else [choice.label]
    labels = [named_column(cohort, n, "label") if n else column(cohort, "label") for n in names]
    present = sorted({label for own in labels for label in pd.unique(own)} - {""})
    idle = [name for old in choice.map for name in _meant(old, present)[1]]
    if idle and present:
        warnings.warn(
            f"{option('map').removesuffix('=')}: no class is called {listing(map(repr, idle))}, so "
            f"that changes nothing. The classes are {listing(map(repr, present))}.",
            MsxrWarning,
            stacklevel=2,
        )


def _renamings(classes: Iterable[str], mapping: Mapping[str, str]) -> dict[str, str]:
    present, renamed = [name for name in classes if name], {}
    for typed, new in mapping.items():
        for old in _meant(typed, present)[0]:
            # `i=r` merges into R, but `r=R` respells it.
            renamed[old] = _spelling(new, [name for name in present if name != old]) or new
    return {old: new for old, new in renamed.items() if old != new}


def _meant(typed: str | list[str], present: Iterable[str]) -> tuple[list[str], list[str]]:
    """The values that a user means, and the words that fit none.

    Commas part values, unless the whole text is one, as `R(1), S(1)` can be.
    """
    present, found, unknown = list(present), [], []
    for text in [typed] if isinstance(typed, str) else typed:
        whole = _spelling(text, present) is not None
        for word in [text] if whole else [part.strip() for part in text.split(",")]:
            value = _spelling(word, present)
            if value is None:
                unknown.append(word)
            elif value not in found:
                found.append(value)
    return found, unknown


def _spelling(word: str, present: list[str]) -> str | None:
    """The word as the cohort spells it: exactly so, or else in the one other case."""
    if word in present:
        return word
    alike = [value for value in present if value.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else None
