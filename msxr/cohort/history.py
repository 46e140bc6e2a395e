"""The record of steps and parameters in a cohort's attributes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from msxr import __version__
from msxr.runtime.plain import plain


def history(cohort: xr.Dataset) -> list[dict[str, Any]]:
    """Entries of `step`, `parameters` and `version`, oldest first."""
    return list(cohort.attrs.get("history", []))


def record(cohort: xr.Dataset, step: str, parameters: Mapping[str, Any]) -> xr.Dataset:
    entry = {"step": step, "parameters": plain(parameters), "version": __version__}
    return cohort.assign_attrs(history=[*history(cohort), entry])
