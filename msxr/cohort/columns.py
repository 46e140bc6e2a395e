"""Per-sample columns, and the three roles that they can play.

A column counts alike whether the cohort holds it as a coordinate or as a data variable.
"""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.spelling import DASHES, NO_VALUE, blanked, has_plus, means_no_value, respelled
from msxr.cohort.variables import VARIABLES
from msxr.errors import DataError, MsxrWarning, UsageError, listing, suggestion
from msxr.runtime.advice import option

ROLES = ("label", "group", "batch")
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|[. ]$')
_LONGEST_NAME = 60


def as_text(values: Any) -> np.ndarray:
    """Strings in an object array, which xarray, zarr and scikit-learn all take. Missing is ''."""
    items = np.asarray(values, dtype=object)
    if pd.api.types.infer_dtype(items, skipna=False) == "string":
        return items
    return np.array([_text(item) for item in items], dtype=object)


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    return "" if pd.isna(item) else str(item)


def column(data: xr.Dataset | xr.DataArray, name: str) -> np.ndarray:
    """A per-sample column as text; all '' when there is none."""
    variable = _variables(data).get(name)
    if variable is None:
        return np.full(data.sizes["sample"], "", dtype=object)
    if variable.dims not in ((), ("sample",)):
        raise DataError(
            f"'{name}' has the dimensions {variable.dims}, and needs one value for each sample. "
            f"Write cohort['{name}'] = ('sample', values). To keep `where` from spreading it over "
            f"other dimensions, call cohort.set_coords('{name}') first."
        )
    values = np.atleast_1d(variable.values)
    if values.dtype.kind in "mM":
        values = pd.Index(values).astype(str).where(~pd.isna(values), "").to_numpy(object)
    elif pd.api.types.infer_dtype(values, skipna=False) != "string":
        # `where` turns whole numbers into floats, and subject 7 must not become '7.0'.
        whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values.tolist())
        values = np.fromiter(whole, object)
    text = as_text(values)
    return text if variable.dims else text.repeat(data.sizes.get("sample", 1))


def sample_columns(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The names of what describes each sample. `peak_count` belongs to the peaks instead."""
    measured = {name for name, known in VARIABLES.items() if not known.coordinate}
    return [
        str(name)
        for name, variable in _variables(data).items()
        if variable.dims == ("sample",) and name not in measured
    ]


def _variables(data: xr.Dataset | xr.DataArray) -> Mapping[Hashable, xr.Variable]:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def safe_name(heading: str) -> str:
    """A heading as a column's name, which has to be a folder's name on every system."""
    return _UNSAFE.sub("_", heading[:_LONGEST_NAME])


def named_column(cohort: xr.Dataset | xr.DataArray, name: str, option: str) -> np.ndarray:
    """The column that a user named in an option, which therefore has to exist."""
    spelled = _spelled(cohort, name)
    if spelled is None:
        hint = suggestion(name, sample_columns(cohort))
        raise UsageError(f"{option}: the cohort has no column '{name}'. {hint}")
    return column(cohort, spelled)


def has_column(cohort: xr.Dataset, name: str | None) -> bool:
    """Whether `named_column` would find it."""
    return name is not None and _spelled(cohort, name) is not None


def _spelled(cohort: xr.Dataset | xr.DataArray, name: str) -> str | None:
    """The user knows the heading, which may have been changed to make it a column's name."""
    names = sample_columns(cohort)
    if name in names:
        return name
    heading = safe_name(" ".join(str(name).split())).casefold()
    # A sheet's `Group` or `Label` that does not play that role is stored with a prefix.
    for wanted in (f"sheet_{heading}", heading, f"file_{heading}"):
        alike = [own for own in names if own.casefold() == wanted]
        if len(alike) == 1:
            return alike[0]
    return None


def assign_roles(
    cohort: xr.Dataset,
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
) -> xr.Dataset:
    """Copy the named columns to `label`, `group` and `batch`, as they are."""
    chosen = {}
    for role, name in zip(ROLES, (label, group, batch), strict=True):
        if name is not None:
            values = named_column(cohort, name, option(role).removesuffix("="))
            attrs = cohort.variables[role].attrs if name == role else {}
            chosen[role] = xr.Variable("sample", values, attrs)
    # Many people head their classes `Group`. As subjects, they would leave nothing to test on.
    if label is not None and group is None and _spelled(cohort, label) == "group":
        cohort = cohort.drop_vars("sheet_group", errors="ignore").rename_vars(group="sheet_group")
    return cohort.assign_coords(chosen)


def settle_roles(
    cohort: xr.Dataset,
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
    no_value: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Make a cohort's label, group and batch ready for use. A second call changes nothing.

    Every per-sample column becomes a coordinate. The roles become text with one spelling for each
    value, and with '' where there is no value. A warning names each change of meaning.

    Parameters
    ----------
    cohort
        Any cohort.
    label, group, batch
        The columns to give these roles. The default is the column of that very name, if any.
    no_value
        The words that mean no value, as a list or joined by commas, in place of `NO_VALUE`. The
        cohort remembers them. Give an empty list if `NA` or `-` is a real value.

    Returns
    -------
    xarray.Dataset
        The cohort with its roles settled. No spectrum is read.
    """
    cohort = assign_roles(cohort, label=label, group=group, batch=batch)
    cohort = cohort.set_coords(sample_columns(cohort))
    if no_value is not None:
        listed = no_value if isinstance(no_value, str) else ",".join(no_value)
        cohort = cohort.assign_attrs(no_value=listed)
    headings = dict(zip(ROLES, (label, group, batch), strict=True))
    roles = [role for role in ROLES if role in cohort.variables]
    return cohort.assign_coords({r: _settled(cohort, r, headings[r] or r) for r in roles})


def _settled(cohort: xr.Dataset, role: str, heading: str) -> xr.Variable:
    values, attrs = column(cohort, role), dict(cohort.variables[role].attrs)
    words: Sequence[str] = NO_VALUE
    if "no_value" in cohort.attrs:
        words = cohort.attrs["no_value"].split(",")
    elif "signs" in attrs or has_plus(values):
        # Noted on the column, so that a selection of only the `-` spectra keeps its label.
        attrs["signs"] = "+ and - are values"
        words = [word for word in NO_VALUE if word not in DASHES]
    earlier = attrs.pop("blanked", "").split(",")
    lost = [word for word in earlier if word and not means_no_value(word, words)]
    if lost:
        warnings.warn(
            f"In '{role}', {listing(map(repr, lost))} had already been read as no value. To get "
            f"those values back, give the sheet again, or name their column with {option(role)}.",
            MsxrWarning,
            stacklevel=3,
        )
    kept = blanked(values, heading, words)
    if gone := {*earlier, *map(str.strip, values[kept == ""])} - {"", *lost}:
        attrs["blanked"] = ",".join(sorted(gone))
    return xr.Variable("sample", respelled(kept, heading), attrs)


def group_codes(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    """One integer per subject, from 0. A spectrum with no group is its own subject."""
    names = column(data, "group")
    codes = pd.factorize(names)[0]
    alone = names == ""
    codes[alone] = len(names) + np.arange(alone.sum())
    return np.unique(codes, return_inverse=True)[1]
