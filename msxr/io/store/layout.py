"""What a store holds, once that is known to follow the schema."""

from dataclasses import dataclass
from os import fspath
from pathlib import Path
from typing import Any

import numpy as np
from dask.base import tokenize

from msxr.cohort.columns import ROLES
from msxr.cohort.variables import VARIABLES
from msxr.errors import DataError, UsageError
from msxr.io.store import places
from msxr.io.store.chunks import Blocks
from msxr.io.store.groups import Group, current_digest, read_group
from msxr.io.store.places import DamageError, is_url, shown
from msxr.io.store.schema import FORMAT, FORMAT_VERSION
from msxr.runtime.advice import either
from msxr.runtime.outputs import Location, work_folder

REMEDY = "Restore the store from a copy, or convert the files again."


@dataclass(frozen=True)
class Layout:
    """The cohort's attributes, its arrays by variable name, and which of those are coordinates."""

    root: str
    group: Group
    attrs: dict[str, Any]
    arrays: dict[str, Blocks]
    coordinates: set[str]

    def identity(self) -> Any:
        """Looks at the store that is there now. The value changes when that is replaced."""
        if self.group.digest:
            return current_digest(self.root, self.group)
        if not is_url(self.root):
            return places.stamp(self.root)
        # A server's dates cannot be relied on, and two cohorts can have the same metadata.
        columns = [self.arrays[name] for name in ("sample", *ROLES) if name in self.arrays]
        try:
            values = [array.read_all(self.root).tolist() for array in columns]
        except DamageError:
            return None
        return tokenize(places.stamp(self.root), str(values))


def locate(source: Location) -> str:
    if is_url(source):
        return fspath(source)
    path, work = Path(source).resolve(), work_folder(source)
    if path.exists():
        return str(path)
    if (work / "old").exists():
        raise DataError(
            f"{source} was being replaced when msxr was stopped. Run that command again, or "
            f"rename {work / 'old'} to {path.name} to have the old store back."
        )
    unfinished = " It is being written, or that was interrupted." if work.exists() else ""
    make = either("run `msxr convert`", "call msxr.convert")
    raise UsageError(f"{source} does not exist.{unfinished} Check the path, or {make}.")


def read_layout(root: str, *, allow_fault: bool = False) -> Layout:
    group = read_group(root)
    attrs = dict(group.attrs)
    _check_format(shown(root), group, attrs.pop("format", None), attrs.pop("format_version", 1))
    if group.fault and not allow_fault:
        raise DataError(f"{shown(root)} is damaged: {group.fault}. {REMEDY}")
    by_folder: dict[str, Blocks] = dict(group.arrays)
    if group.others:
        from msxr.io.store.foreign import open_foreign

        by_folder |= open_foreign(root, group)
    coordinates = set(str(attrs.pop("coordinates", "")).split())
    required = {"sample", "mz"} if group.edited else {"sample", "mz", *coordinates}
    # xarray lists the coordinates on each variable.
    for array in by_folder.values():
        coordinates.update(str(array.attrs.get("coordinates", "")).split())
    if group.edited:
        attrs.setdefault("history", [])
        coordinates.update(name for name, known in VARIABLES.items() if known.coordinate)
    if fault := _schema_fault(attrs, by_folder, required):
        fault = group.fault or fault
        raise DataError(f"{shown(root)}: its metadata is damaged: {fault}. {REMEDY}")
    names = attrs.pop("variable_names", {})
    arrays = {names.get(folder, folder): array for folder, array in by_folder.items()}
    return Layout(root, group, attrs, arrays, {names.get(name, name) for name in coordinates})


def is_per_block(array: Blocks) -> bool:
    """Whether each block holds some of the samples, rather than something that all need."""
    return len(array.dims) > 1 and array.dims[0] == "sample" and array.blocks > 0


def _check_format(where: str, group: Group, kind: Any, version: Any) -> None:
    if kind == "msxr-model":
        use = either("`msxr predict`", "msxr.predict")
        raise DataError(f"{where} is a model, not a store of spectra. Use it with {use}.")
    by_xarray = group.edited and {"sample", "mz"} <= {*group.arrays, *group.others}
    if not (kind == FORMAT or by_xarray) or type(version) is not int or version < 1:
        raise DataError(
            f"{where} is a Zarr group, but not a cohort with the coordinates 'sample' and 'mz'. "
            "Open it with xarray, build a cohort with msxr.make_cohort, and save that."
        )
    if kind == FORMAT and version > FORMAT_VERSION:
        raise DataError(
            f"{where} has format version {version}, which is newer than this msxr reads "
            f"({FORMAT_VERSION}). Upgrade msxr."
        )


def _schema_fault(attrs: dict[str, Any], arrays: dict[str, Blocks], required: set[str]) -> str:
    steps, keys = attrs.get("history"), {"step", "parameters", "version"}
    if not isinstance(steps, list) or not all(type(s) is dict and s.keys() >= keys for s in steps):
        return "its history is not a list of steps"
    if not isinstance(attrs.get("variable_names", {}), dict):
        return "its variable_names are not a table"
    if lacking := required - arrays.keys():
        return f"it lacks '{min(lacking)}'"
    sizes: dict[str, int] = {}
    for name, array in arrays.items():
        if known := VARIABLES.get(name):
            dtype = np.dtype(object if known.dtype == "str" else known.dtype)
            if (array.dims, array.dtype) != (known.dims, dtype):
                return f"'{name}' should be {known.dtype} along {', '.join(known.dims)}"
        for dim, size in zip(array.dims, array.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                return f"'{name}' differs from the other variables in the size of '{dim}'"
    return ""
