"""The record of steps and parameters in a cohort's attributes."""

import json
import zlib
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import xarray as xr

from msxr import __version__
from msxr.errors import DataError
from msxr.runtime.plain import plain

EDIT = "edit"
"""The entry which says that spectra were changed in some way that the history cannot repeat."""


class Entry(TypedDict):
    """`digest` sums up a spectrum step and those before it. `plugin` provided the step."""

    step: str
    parameters: dict[str, Any]
    version: str
    digest: NotRequired[int]
    plugin: NotRequired[str]


def history(cohort: xr.Dataset) -> list[Entry]:
    """Oldest first."""
    entries = cohort.attrs.get("history", [])
    if isinstance(entries, list | tuple) and all(isinstance(e, Mapping) for e in entries):
        return list(entries)
    raise DataError(
        "The cohort's attrs['history'] is not msxr's list of steps. Keep notes under another name. "
        "If the spectra are raw, delete it."
    )


def record(cohort: xr.Dataset, step: str, parameters: Mapping[str, Any]) -> xr.Dataset:
    """Note something that leaves the spectra as they are, such as where they came from."""
    entry = Entry(step=step, parameters=plain(parameters), version=__version__)
    return cohort.assign_attrs(history=[*history(cohort), entry])


def record_step(
    cohort: xr.Dataset, step: str, parameters: Mapping[str, Any], plugin: str | None = None
) -> xr.Dataset:
    """Note a spectrum step, which a model will have to repeat."""
    before = history_digest(cohort)
    cohort = record(cohort, step, parameters)
    entry = history(cohort)[-1]
    words = json.dumps([step, entry["parameters"]], sort_keys=True)
    entry["digest"] = zlib.crc32(words.encode(), before)
    if plugin:
        entry["plugin"] = plugin
    return cohort


def history_digest(cohort: xr.Dataset) -> int:
    """The same for cohorts that went through the same spectrum steps; 0 before the first."""
    return next((e["digest"] for e in reversed(history(cohort)) if "digest" in e), 0)


def was_edited(cohort: xr.Dataset) -> bool:
    """Whether `reconcile` has found spectra that were changed outside the recorded steps."""
    return any(entry["step"] == EDIT for entry in history(cohort))
