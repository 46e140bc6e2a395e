"""The record of steps and parameters in a cohort's attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from msxr import __version__


def plain(value: Any) -> Any:
    """The same value in the types that JSON and TOML know."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, xr.DataArray):
        return value.values.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def history(cohort: xr.Dataset) -> list[dict[str, Any]]:
    """Entries of `step`, `parameters` and `version`, oldest first."""
    return list(cohort.attrs.get("history", []))


def record(cohort: xr.Dataset, step: str, parameters: Mapping[str, Any]) -> xr.Dataset:
    entry = {"step": step, "parameters": plain(parameters), "version": __version__}
    return cohort.assign_attrs(history=[*history(cohort), entry])
