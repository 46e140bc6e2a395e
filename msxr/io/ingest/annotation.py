"""Put the columns of a sheet, or of the files themselves, on a cohort, and give them roles."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.columns import (
    ROLES,
    column,
    named_column,
    safe_name,
    sample_columns,
    settle_roles,
)
from msxr.cohort.history import history
from msxr.cohort.spelling import warn_of_padded_twins
from msxr.cohort.variables import VARIABLES, describe
from msxr.errors import DataError, UsageError
from msxr.io.ingest.sheets import Matched, Sheet, match_sheet, read_sheet
from msxr.io.store.chunks import is_array_name
from msxr.runtime.advice import option
from msxr.runtime.outputs import Location

INSTRUMENT_COLUMNS = ("instrument", "plate", "spot", "acquired", "mode", "polarity", "calibration")
RECORDED_BY_FILES = (*INSTRUMENT_COLUMNS, "isolate")
_DIMENSIONS = {dim for variable in VARIABLES.values() for dim in variable.dims}
_RESERVED = (VARIABLES.keys() | _DIMENSIONS) - {*ROLES, *INSTRUMENT_COLUMNS}
_log = logging.getLogger("msxr")


@dataclass(frozen=True)
class Labelling:
    """What the user said about labels: the sheet, and the column of each role or None."""

    sheet: Sheet | None
    roles: dict[str, str | None]
    no_value: str | Sequence[str] | None = None
    outcomes: tuple[str, ...] = ()
    may_be_empty: tuple[str, ...] = ()


def read_labelling(
    sheet: Location | None,
    *,
    label: str | Sequence[str] | None,
    group: str | None,
    batch: str | None,
    key: str | None,
    worksheet: str | None,
    no_value: str | Sequence[str] | None,
) -> Labelling:
    """Read the sheet. This comes before the spectra, so that a fault in it shows at once."""
    for name, value in (("key", key), ("worksheet", worksheet)):
        if sheet is None and value is not None:
            raise UsageError(f"{option(name)} applies to a sheet. Give one with {option('sheet')}.")
    table = None if sheet is None else read_sheet(Path(sheet), worksheet=worksheet, key=key)
    if label is None or isinstance(label, str):
        return Labelling(table, {"label": label, "group": group, "batch": batch}, no_value)
    # An outcome headed `label` has to keep that name, or it could not be told from the first.
    first = min(label, key=lambda name: name.casefold() != "label", default=None)
    roles = {"label": first, "group": group, "batch": batch}
    return Labelling(table, roles, no_value, outcomes=tuple(label), may_be_empty=("label",))


def column_names(headings: Iterable[str], prefix: str) -> dict[str, str]:
    """For each heading, a name that is free in a cohort, and as a folder where case is ignored."""
    headings = sorted(headings, key=lambda heading: heading not in VARIABLES)
    taken, names = set(_RESERVED), {}
    for heading in headings:
        name = safe_name(heading)
        if name.lower() in (*ROLES, *INSTRUMENT_COLUMNS) and name.lower() not in taken:
            name = name.lower()
        while name.lower() in taken or not is_array_name(name):
            name = prefix + name
        taken.add(name.lower())
        names[heading] = name
    return names


def annotate(cohort: xr.Dataset, labelling: Labelling) -> tuple[xr.Dataset, dict[str, Any]]:
    """Add a sheet's columns and settle the roles. Also returns what the history records."""
    noted: dict[str, Any] = {"sheet": None, **labelling.roles}
    of_cohort = {role: name for role, name in labelling.roles.items() if name is not None}
    headings = dict(of_cohort)
    if sheet := labelling.sheet:
        # A role can also go to a column that the files gave, such as the plate.
        in_sheet = {heading.casefold() for heading in sheet.columns}
        own = {name.casefold() for name in sample_columns(cohort)} - in_sheet
        of_cohort = {role: name for role, name in of_cohort.items() if name.casefold() in own}
        asked = {role: name for role, name in headings.items() if role not in of_cohort}
        matched = _matched(cohort, sheet, asked)
        has_group = "group" in of_cohort or column(cohort, "group").any()
        headings = matched.roles | of_cohort
        columns = _with_roles(matched, of_cohort, labelling.outcomes)
        if matched.subjects is not None and "group" not in columns and not has_group:
            headings["group"], columns["group"] = matched.subjects
            _log.info(
                f"Spectra with the same '{headings['group']}' are taken as replicates of one "
                f"subject, so that is the group. {option('group')} names another column."
            )
        cohort, names = _with_columns(cohort, columns)
        noted |= {"sheet": str(sheet.path.resolve()), "sheet_columns": names, **matched.facts}
    for name in labelling.outcomes:
        named_column(cohort, name, option("label"))
    cohort = settle_roles(
        cohort,
        label=of_cohort.get("label"),
        group=of_cohort.get("group"),
        batch=of_cohort.get("batch"),
        no_value=labelling.no_value,
    )
    for role, heading in headings.items():
        if role not in labelling.may_be_empty and not column(cohort, role).any():
            where = f" of {sheet.path}" if sheet and role not in of_cohort else ""
            raise DataError(
                f"The column '{heading}'{where} gives no spectrum a {role}: it comes out empty. "
                f"Fill it in, delete it, or name another with {option(role)}."
            )
        warn_of_padded_twins(column(cohort, role), heading)
    return describe(cohort), noted | {"roles": headings or None}


def _matched(cohort: xr.Dataset, sheet: Sheet, asked: dict[str, str]) -> Matched:
    known_as = {
        name: column(cohort, f"file_{name}" if f"file_{name}" in cohort else name).tolist()
        for name in ("isolate", "spot", "plate")
    }
    return match_sheet(
        sheet,
        column(cohort, "source").tolist(),
        column(cohort, "sample").tolist(),
        known_as=known_as,
        label=asked.get("label"),
        group=asked.get("group"),
        batch=asked.get("batch"),
    )


def _with_roles(
    matched: Matched, of_cohort: dict[str, str], outcomes: Sequence[str]
) -> dict[str, np.ndarray]:
    """The sheet's columns and its roles. One headed like a role that it lacks gets a prefix."""
    roles = {role: heading for role, heading in matched.roles.items() if role not in of_cohort}
    if roles.get("group", "").casefold() == "group" and "group" in map(str.casefold, outcomes):
        del roles["group"]
    columns = {}
    for heading, values in matched.columns.items():
        if heading.lower() not in ROLES:
            columns[heading] = values
        elif roles.get(heading.lower()) != heading:
            columns[f"sheet_{heading}"] = values
    return columns | {role: matched.columns[heading] for role, heading in roles.items()}


def _with_columns(
    cohort: xr.Dataset, columns: dict[str, np.ndarray]
) -> tuple[xr.Dataset, list[str]]:
    """What the files say of a spot, a plate or an isolate stays beside the sheet's, as `file_`."""
    names = column_names(columns, "sheet_")
    spelled = {name.lower(): name for name in sample_columns(cohort)}
    displaced = {
        name.lower(): f"file_{name.lower()}"
        for name in names.values()
        if name.lower() in RECORDED_BY_FILES
        and name.lower() in cohort
        and name.lower() not in sheet_columns(cohort)
        and f"file_{name.lower()}" not in cohort
    }
    cohort = cohort.rename_vars(displaced)
    replaced = [spelled[name.lower()] for name in names.values() if name.lower() in spelled]
    cohort = cohort.drop_vars(replaced, errors="ignore")
    cohort = cohort.assign_coords({names[h]: ("sample", values) for h, values in columns.items()})
    return cohort, sorted(names.values())


def sheet_columns(cohort: xr.Dataset) -> set[str]:
    """The columns that the cohort has from sheets."""
    names: set[str] = set()
    for entry in history(cohort):
        if entry["step"] == "sheet":
            names.clear()
        names.update(entry["parameters"].get("sheet_columns", ()))
    return names


def inherited(cohort: xr.Dataset, labelling: Labelling, own: Iterable[str] = ()) -> Labelling:
    """Keep the columns that were chosen earlier, so that groups are not lost by omission.

    They have to be in the new sheet, or among `own`, the columns of the files.
    """
    available = [*(labelling.sheet.columns if labelling.sheet else ()), *own]
    known, earlier = {name.casefold() for name in available}, {}
    for entry in history(cohort):
        if "sheet" in entry["parameters"]:
            earlier = entry["parameters"]
    kept = {
        role: earlier[role]
        for role, name in labelling.roles.items()
        if name is None and earlier.get(role) and earlier[role].casefold() in known
    }
    for role, name in kept.items():
        _log.info(f"The {role} is the column '{name}', as before.")
    return replace(labelling, roles=labelling.roles | kept)
