"""Stored `density` and `covariates`: what made them, and when they no longer fit the spectra."""

import json
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, sample_columns
from msxr.cohort.variables import VARIABLES

DERIVED = ("density", "covariates")


class Maker(TypedDict):
    """A fitted step that made covariates, or changed them."""

    step: str
    parameters: dict[str, Any]
    reads_labels: bool


def makers(covariates: xr.DataArray) -> list[Maker] | None:
    """The steps that gave these covariates, the extractor first; None if that is not known."""
    made_by = covariates.attrs.get("made_by")
    return None if made_by is None else list(json.loads(made_by))


def made_by(covariates: xr.DataArray, steps: list[Maker]) -> xr.DataArray:
    # One string, which netCDF can hold as well as Zarr.
    return covariates.assign_attrs(made_by=json.dumps(steps, default=repr))


def members(cohort: xr.Dataset, by: str | None) -> str:
    """A checksum of which spectra there are and of their classes, in any order."""
    hashes = pd.util.hash_array(column(cohort, "sample"))
    if by is not None:
        hashes *= pd.util.hash_array(column(cohort, by)) | np.uint64(1)
    return f"{hashes.sum():016x}"


def outdated(cohort: xr.Dataset) -> list[str]:
    """Those that have gained or lost a dimension, and a density of other spectra or classes."""
    stale = [n for n in DERIVED if n in cohort and set(cohort[n].dims) != set(VARIABLES[n].dims)]
    if "density" in cohort and "density" not in stale and "members" in cohort["density"].attrs:
        by = cohort["density"].attrs.get("by")
        known = by is None or by in sample_columns(cohort)
        if not known or cohort["density"].attrs["members"] != members(cohort, by):
            stale.append("density")
    return stale


def without(cohort: xr.Dataset, names: Sequence[str] = DERIVED) -> xr.Dataset:
    """Drop derived variables, with the coordinates that only they used."""
    held = [name for name in names if name in getattr(cohort, "variables", ())]
    if not held:
        return cohort
    own = [name for name in ("class", "feature", "feature_mz", "feature_kind") if name in cohort]
    cohort = cohort.drop_vars([*held, *(name for name in own if not cohort[name].dims)])
    used = {dim for variable in cohort.data_vars.values() for dim in variable.dims}
    return cohort.drop_dims({"class", "feature"} - used, errors="ignore")
