"""Put the columns of a sheet, or of the files themselves, on a cohort."""

import logging
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.columns import ROLES, assign_roles, column, sample_columns
from msxr.cohort.history import history
from msxr.cohort.spelling import respelled
from msxr.cohort.variables import VARIABLES, describe
from msxr.io.ingest.sheets import Sheet, match_sheet
from msxr.io.store.chunks import is_array_name

Roles = Mapping[str, str | None]

INSTRUMENT_COLUMNS = ("instrument", "plate", "spot", "acquired", "mode", "polarity", "calibration")
_DIMENSIONS = {dim for variable in VARIABLES.values() for dim in variable.dims}
_RESERVED = (VARIABLES.keys() | _DIMENSIONS) - {*ROLES, *INSTRUMENT_COLUMNS}
# A column is a folder in the store, and these cannot be in a folder's name everywhere.
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|[. ]$')
_LONGEST_NAME = 60


def column_names(headings: Iterable[str], prefix: str) -> dict[str, str]:
    """For each heading, a name that is free in a cohort, and as a folder where case is ignored."""
    headings = sorted(headings, key=lambda heading: heading not in VARIABLES)
    taken, names = set(_RESERVED), {}
    for heading in headings:
        name = _UNSAFE.sub("_", heading[:_LONGEST_NAME])
        if name.lower() in (*ROLES, *INSTRUMENT_COLUMNS) and name.lower() not in taken:
            name = name.lower()
        while name.lower() in taken or not is_array_name(name):
            name = prefix + name
        taken.add(name.lower())
        names[heading] = name
    return names


def annotate(
    cohort: xr.Dataset, sheet: Sheet | None, roles: Roles
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Add a sheet's columns and give the roles theirs. Also returns what the history records."""
    noted: dict[str, Any] = {"sheet": None, **roles}
    if sheet is None:
        return _with_roles(cohort, roles), noted
    # A role can also go to a column that the files gave, such as the plate.
    headings = {heading.casefold() for heading in sheet.columns}
    ours = {
        role: name
        for role, name in roles.items()
        if name and name in sample_columns(cohort) and name.casefold() not in headings
    }
    asked = {role: name for role, name in roles.items() if role not in ours}
    sources, ids = column(cohort, "source").tolist(), column(cohort, "sample").tolist()
    matched = match_sheet(sheet, sources, ids, **asked)
    matched = _without_copies(matched, ours)
    names = column_names(matched, "sheet_")
    spelled = {str(name).lower(): name for name in cohort.coords}
    displaced = {
        name: f"file_{name}"
        for name in names.values()
        if name in INSTRUMENT_COLUMNS
        and name in cohort.coords
        and name not in sheet_columns(cohort)
        and f"file_{name}" not in cohort.coords
    }
    cohort = cohort.rename_vars(displaced)
    replaced = [spelled[name.lower()] for name in names.values() if name.lower() in spelled]
    cohort = cohort.drop_vars(replaced, errors="ignore")
    cohort = cohort.assign_coords({names[h]: ("sample", values) for h, values in matched.items()})
    noted |= {"sheet": str(Path(sheet.path).resolve()), "sheet_columns": sorted(names.values())}
    return describe(_with_roles(cohort, ours)), noted


def _with_roles(cohort: xr.Dataset, roles: Roles) -> xr.Dataset:
    """A column that was stored as typed gets one spelling when it takes a role."""
    cohort = assign_roles(cohort, **roles)
    given = [role for role, name in roles.items() if name is not None]
    return cohort.assign_coords({r: ("sample", respelled(column(cohort, r), r)) for r in given})


def _without_copies(matched: dict[str, np.ndarray], ours: Roles) -> dict[str, np.ndarray]:
    """A heading such as `Label` comes back twice: as it is written, and as the role."""
    return {
        f"sheet_{heading}" if heading in ours else heading: values
        for heading, values in matched.items()
        if heading in ROLES
        or heading.lower() not in ROLES
        or not np.array_equal(values, matched.get(heading.lower(), ()))
    }


def sheet_columns(cohort: xr.Dataset) -> set[str]:
    """The columns that the cohort has from sheets."""
    names: set[str] = set()
    for entry in history(cohort):
        if entry["step"] == "sheet":
            names.clear()
        names.update(entry["parameters"].get("sheet_columns", ()))
    return names


def inherited(cohort: xr.Dataset, roles: Roles, available: Iterable[str]) -> dict[str, str | None]:
    """Keep the columns that were chosen earlier, so that groups are not lost by omission."""
    known, earlier = {name.casefold() for name in available}, {}
    for entry in history(cohort):
        if "sheet" in entry["parameters"]:
            earlier = entry["parameters"]
    kept = {
        role: earlier[role]
        for role, name in roles.items()
        if name is None and earlier.get(role) and earlier[role].casefold() in known
    }
    for role, name in kept.items():
        logging.getLogger("msxr").info(f"The {role} is the column '{name}', as before.")
    return {**roles, **kept}
