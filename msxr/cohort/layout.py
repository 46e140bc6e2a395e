"""Undo what xarray does to a cohort's layout, and refuse the gaps that it leaves."""

from collections.abc import Hashable, Iterable
from functools import partial
from uuid import uuid4

import numpy as np
import xarray as xr

from msxr.cohort.mapping import map_spectra
from msxr.cohort.variables import VARIABLES, validate
from msxr.errors import DataError, listing

_CHECKED = "finite-"
_COLUMNS = [
    name for name, known in VARIABLES.items() if known.coordinate and known.dims == ("sample",)
]


def laid_out(cohort: xr.Dataset) -> xr.Dataset:
    """The cohort with its variables' dimensions and types as in the table. Computes nothing."""
    if isinstance(cohort, xr.Dataset):
        cohort = repeated_along_sample(cohort, _COLUMNS)
        mended = {
            name: _mended(str(name), variable)
            for name, variable in cohort.variables.items()
            if name in VARIABLES and name in cohort.data_vars
        }
        changed = {n: v for n, v in mended.items() if v is not cohort.variables[n]}
        cohort = cohort.assign(changed) if changed else cohort
    validate(cohort)
    return cohort


def repeated_along_sample(cohort: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """Give every spectrum a value that stands alone, as after `assign_coords(batch="monday")`."""
    single = [name for name in names if name in cohort and not cohort.variables[name].dims]
    if not single or "sample" not in cohort.dims:
        return cohort
    sizes = {"sample": cohort.sizes["sample"]}
    columns = {name: cohort.variables[name].set_dims(sizes).copy() for name in single}
    return cohort.assign_coords(columns)


def _mended(name: str, variable: xr.Variable) -> xr.Variable:
    known = VARIABLES[name]
    if known.coordinate or not set(known.dims) <= set(variable.dims):
        return variable
    if extra := [dim for dim in variable.dims if dim not in known.dims]:
        if len(known.dims) > 1:
            raise DataError(
                f"'{name}' has been spread over {listing(extra)}, as `where` does when it is given "
                "the whole Dataset. Select m/z with cohort.sel(mz=...), and peaks with "
                f"msxr.filter_peaks. If you added {listing(extra)} yourself, select one value."
            )
        # Every copy that the mask has spared is the same. Peaks are counted again later.
        variable = variable.astype(np.float64).fillna(0).max(extra, keep_attrs=True)
    if variable.dims != known.dims:
        variable = variable.transpose(*known.dims)
    if variable.dtype == known.dtype or name == "peak_count":
        return variable
    if known.dtype == "bool":
        return variable.astype(np.float64).fillna(0).astype(bool)
    return variable.astype(known.dtype)


def without_gaps(cohort: xr.Dataset) -> xr.Dataset:
    """Raise DataError for NaN or infinity in `intensity`: at once, or when it is computed."""
    if "intensity" not in cohort:
        return cohort
    variable, mz = cohort.variables["intensity"], cohort.variables["mz"].values
    if not variable.chunks:
        require_finite(mz, variable.values)
        return cohort
    if variable.data.name.startswith(_CHECKED):
        return cohort
    data = map_spectra(partial(require_finite, mz), variable.data, name=_CHECKED + uuid4().hex)
    return cohort.assign(intensity=xr.Variable(variable.dims, data, variable.attrs))


def require_finite(mz: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Give back a block of spectra on the axis `mz`, unless it holds NaN or infinity."""
    # The extremes take no copy, and NaN spreads to them.
    if np.isfinite(block.min()) and np.isfinite(block.max()):
        return block
    first = mz[np.isfinite(block).all(axis=0).argmin()]
    raise DataError(
        f"'intensity' holds NaN or infinity, first at m/z {first:g}. xarray.concat leaves NaN "
        "when the axes differ: resample the cohorts onto one axis, and join them with msxr.concat. "
        "`where` and `reindex` leave it too: select with `sel` or `where(..., drop=True)`."
    )
