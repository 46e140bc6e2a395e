"""Joining cohorts."""

import warnings
from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort import derived, seals
from msxr.cohort.build import spanning_grid
from msxr.cohort.columns import column, sample_columns, settle_roles
from msxr.cohort.history import EDIT, history, record, was_edited
from msxr.cohort.layout import repeated_along_sample
from msxr.cohort.settling import settled, tell_dropped
from msxr.cohort.variables import describe, validate
from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.runtime.blocks import lazy
from msxr.spectra.step import STEPS, traits


def concat(cohorts: Iterable[xr.Dataset]) -> xr.Dataset:
    """Join cohorts lazily, one after another along `sample`.

    Unlike `xarray.concat`, it refuses spectra on different axes or with different preprocessing,
    and it takes cohorts with different columns and numbers of peaks. Join raw cohorts if you can,
    and preprocess them together.

    Parameters
    ----------
    cohorts
        Cohorts of one kind, with no sample id in common. Bring profiles onto one axis first, with
        `resample`. Equal values of `group` or `batch` count as one subject or batch.

    Returns
    -------
    xarray.Dataset
        All the spectra. A column that a cohort lacks is '' or NaN there. `density` and
        `covariates` are left out, and so is any other variable that not all of them hold.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> first = make_cohort([1, 2], [[5, 6]], sample=["a"], label=["ill"])
    >>> concat([first, make_cohort([1, 2], [[7, 8]], sample=["b"])]).label.values
    array(['ill', ''], dtype=object)
    """
    given = [] if isinstance(cohorts, xr.Dataset) else list(cohorts)
    if not given:
        raise UsageError("concat takes a list of cohorts, as in msxr.concat([first, second]).")
    parts = [settle_roles(settled(derived.without(cohort))) for cohort in given]
    parts = [repeated_along_sample(part, part.variables) for part in parts]
    tell_dropped([name for name in derived.DERIVED if any(name in cohort for cohort in given)])
    for number, part in enumerate(parts[1:], 2):
        _check_alike(parts[0], part, number)
    is_sealed = any(seals.sealed_axis(part) for part in parts)
    if is_sealed:
        parts = [seals.unsealed(seals.with_broken(part, seals.broken(part))) for part in parts]
    joined = _joined(parts)
    validate(joined, "The joined cohort")
    joined = record(joined, "concat", {"spectra": [part.sizes["sample"] for part in parts]})
    if any(map(was_edited, parts)) and not was_edited(joined):
        joined = record(joined, EDIT, {})
    return describe(settle_roles(seals.stamp(joined) if is_sealed else joined))


def _steps(cohort: xr.Dataset) -> list[tuple[str, dict[str, Any]]]:
    """The steps that shaped the spectra, without the resampling that gave raw ones their axis."""
    steps = [e for e in history(cohort) if "digest" in e or e["step"] in STEPS]
    is_raw = all(e["step"] in STEPS and traits(e["step"]).keeps_raw for e in steps)
    if is_raw and "intensity" in cohort:
        return []
    return [(entry["step"], entry["parameters"]) for entry in steps]


def _check_alike(first: xr.Dataset, other: xr.Dataset, number: int) -> None:
    if ("intensity" in first) != ("intensity" in other):
        raise DataError(
            f"concat: of cohorts 1 and {number}, one holds profile spectra and one peak lists. "
            "Join cohorts of one kind."
        )
    if _steps(first) != _steps(other):
        done = [listing(name for name, _ in _steps(part)) or "no step" for part in (first, other)]
        detail = "with other parameters or references" if done[0] == done[1] else done[1]
        raise DataError(
            f"concat: cohort 1 has been through {done[0]}, and cohort {number} {detail}. That "
            "alone could tell them apart. Join the raw cohorts, and preprocess them together."
        )
    if "intensity" in first and not np.array_equal(first["mz"], other["mz"]):
        raise DataError(
            f"concat: cohorts 1 and {number} lie on different m/z axes. Bring them onto one first, "
            "with msxr.resample(second, mz=first.mz)."
        )


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    first = parts[0]
    held = dict.fromkeys(name for part in parts for name in part.data_vars)
    common = [n for n in held if all(n in p and "sample" in p[n].dims for p in parts)]
    # Measures that only some spectra have would be taken for those of all.
    columns = dict.fromkeys(name for part in parts for name in sample_columns(part))
    patchy = [n for n in columns if n.startswith("qc_") and not all(n in p for p in parts)]
    if lost := [name for name in held if name not in common] + patchy:
        warnings.warn(
            f"concat: left out {listing(lost)}, which not every spectrum has.",
            MsxrWarning,
            stacklevel=3,
        )
    data = {name: _stacked([part.variables[name] for part in parts]) for name in common}
    leader = data["intensity" if "intensity" in data else "peak_mz"].data
    data = {name: xr.Variable(v.dims, lazy(v.data, leader), v.attrs) for name, v in data.items()}
    coords: dict[Any, Any] = {
        name: values
        for name, values in first.coords.variables.items()
        if "sample" not in values.dims
    }
    coords |= {name: _joined_column(parts, name) for name in columns if name not in patchy}
    if not all(np.array_equal(part["mz"], first["mz"]) for part in parts):
        coords["mz"] = spanning_grid([part["mz"].values for part in parts])
    agreed = {
        key: value
        for key, value in first.attrs.items()
        if all(key in part.attrs and np.array_equal(part.attrs[key], value) for part in parts)
    }
    return xr.Dataset(data, coords, agreed | {"history": history(first)})


def _stacked(variables: list[xr.Variable]) -> xr.Variable:
    first = variables[0].transpose("sample", ...)
    arrays = [lazy(variable.transpose(*first.dims).data) for variable in variables]
    if first.dims == ("sample", "peak"):
        width = max(array.shape[1] for array in arrays)
        arrays = [
            lazy(da.pad(a, ((0, 0), (0, width - a.shape[1])), constant_values=np.nan))
            for a in arrays
        ]
    return xr.Variable(first.dims, da.concatenate(arrays), first.attrs)


def _joined_column(parts: list[xr.Dataset], name: str) -> xr.Variable:
    held = [part.variables[name] for part in parts if name in part.variables]
    kinds = {variable.dtype.kind for variable in held}
    if len(held) == len(parts) and (kinds <= set("iuf") or kinds in ({"b"}, {"M"}, {"m"})):
        return xr.Variable("sample", np.concatenate([v.data for v in held]), held[0].attrs)
    if not kinds <= set("biuf"):
        return xr.Variable(
            "sample", np.concatenate([column(p, name) for p in parts]), held[0].attrs
        )
    values = [p[name].data if name in p else np.full(p.sizes["sample"], np.nan) for p in parts]
    return xr.Variable("sample", np.concatenate(values), held[0].attrs)
