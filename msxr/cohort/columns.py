"""Per-sample text columns, and the three roles that they can play."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msxr.errors import UsageError, suggestion

ROLES = ("label", "group", "batch")


def as_text(values: Any) -> np.ndarray:
    """Strings in an object array, which xarray, zarr and scikit-learn all take. Missing is ''."""
    items = np.asarray(values, dtype=object)
    if pd.api.types.infer_dtype(items, skipna=False) == "string":
        return items
    return np.array(["" if pd.isna(item) else str(item) for item in items], dtype=object)


def column(data: xr.Dataset | xr.DataArray, name: str) -> np.ndarray:
    """A per-sample coordinate as text; all '' when there is none."""
    if name not in data.coords:
        return np.full(data.sizes["sample"], "", dtype=object)
    return as_text(data.coords[name].variable.values)


def sample_columns(cohort: xr.Dataset) -> list[str]:
    return [str(name) for name, values in cohort.coords.items() if values.dims == ("sample",)]


def named_column(cohort: xr.Dataset, name: str, option: str) -> np.ndarray:
    """The column that a user named in an option, which therefore has to exist."""
    if name not in sample_columns(cohort):
        hint = suggestion(name, sample_columns(cohort))
        raise UsageError(f"{option}: the cohort has no column '{name}'. {hint}")
    return column(cohort, name)


def assign_roles(
    cohort: xr.Dataset,
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
) -> xr.Dataset:
    """Copy the named columns to `label`, `group` and `batch`."""
    chosen = {
        role: ("sample", named_column(cohort, name, role))
        for role, name in zip(ROLES, (label, group, batch), strict=True)
        if name is not None
    }
    return cohort.assign_coords(chosen)


def group_codes(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    """One integer per subject, from 0. A spectrum with no group is its own subject."""
    names = column(data, "group")
    codes = pd.factorize(names)[0]
    alone = names == ""
    codes[alone] = len(names) + np.arange(alone.sum())
    return np.unique(codes, return_inverse=True)[1]
