"""Save, open and check a cohort's Zarr store."""

import json
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.layers import ArrayBlockIdDep

from msxr.cohort.variables import VARIABLES, validate
from msxr.errors import DataError, UsageError, listing
from msxr.io.store import chunks
from msxr.io.store.chunks import METADATA, Array, DamageError, is_url
from msxr.io.store.schema import FORMAT, FORMAT_VERSION, store_schema
from msxr.io.store.writing import write_store
from msxr.runtime.blocks import compute, lazy
from msxr.runtime.outputs import Location, staged, work_folder

__all__ = ["check_store", "is_store", "open_store", "save_cohort", "store_schema"]

# The steps that change a store where it is, and leave its spectra as they were.
UPDATES = ("append", "sheet")
_REMEDY = "Restore the store from a copy, or convert the files again."


def save_cohort(cohort: xr.Dataset, path: Location, *, force: bool = False) -> None:
    """Compute a cohort in one pass, a few blocks at a time, and write it as a Zarr store.

    The store appears whole or not at all. `force` replaces one that msxr wrote, unless the cohort
    is read from it.
    """
    validate(cohort)
    with staged(path, force=force, inputs=[cohort.encoding.get("source")]) as draft:
        write_store(cohort, draft, description=f"Writing {Path(path).name}")


def is_store(source: object) -> bool:
    """Whether to open this as a store, be it sound or not, rather than as raw files."""
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source)
    signs = (path / METADATA, path / "mz" / METADATA, path / ".zgroup")
    absent = not path.exists() and (path.suffix == ".zarr" or work_folder(path).exists())
    return is_url(source) or absent or any(sign.exists() for sign in signs)


def open_store(source: Location) -> xr.Dataset:
    """Open a store lazily. Its coordinates are loaded, and every chunk read is verified."""
    root = _locate(source)
    stamp = _stamp(root)
    attrs, arrays = read_layout(root)
    coordinates = set(str(attrs.pop("coordinates", "")).split())
    del attrs["format"], attrs["format_version"]
    try:
        small = {name: array.read_all(root) for name, array in arrays.items() if _is_small(array)}
    except DamageError as error:
        raise DataError(f"{root} is damaged: {error}, and all samples need it. {_REMEDY}") from None
    if stamp != _stamp(root):
        return open_store(source)
    large = {
        name: _lazy(_BlockReader(root, array, stamp, attrs["history"]))
        for name, array in arrays.items()
        if name not in small
    }
    leader = next(iter(large.values()), None)
    data: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    known = [name for name in VARIABLES if name in arrays]
    for name in dict.fromkeys([*known, *arrays]):
        array, values = arrays[name], large[name] if name in large else small[name]
        # CF's list of coordinates is split at spaces, so it cannot name such a column.
        spaced = array.dims == ("sample",) and name.split() != [name]
        is_coordinate = name in coordinates or array.dims == (name,) or spaced
        if not is_coordinate and array.dims == ("sample",) and array.dtype.kind in "biuf":
            values = lazy(values, leader)
        variable = xr.Variable(array.dims, values, array.attrs, fastpath=True)
        (coords if is_coordinate else data)[name] = _with_times(variable)
    cohort = xr.Dataset(data, coords, attrs)
    validate(cohort, root)
    cohort.encoding["source"] = root
    return cohort


def check_store(source: Location) -> dict[str, Any]:
    """Read every chunk of a store and hold it to the schema.

    Returns `ok`, the numbers of `samples` and `chunks`, and `problems`: each a `message` and the
    ids of the `samples` affected. Raises DataError if there is no store to check.
    """
    root = _locate(source)
    _, arrays = read_layout(root)
    try:
        ids = arrays["sample"].read_all(root).tolist()
    except DamageError:
        ids = [f"row {row + 1}" for row in range(arrays["sample"].shape[0])]
    filled = [array for array in arrays.values() if array.blocks]
    probes = [
        da.arange(array.blocks, chunks=1).map_blocks(_Probe(root, array), meta=np.empty(0, object))
        for array in filled
    ]
    problems: list[dict[str, Any]] = []
    for array, faults in zip(filled, compute(*probes, description="Checking"), strict=True):
        problems += [
            {"message": fault, "samples": ids if _is_small(array) else ids[array.rows(block)]}
            for block, fault in enumerate(faults)
            if fault
        ]
    if not problems:
        try:
            open_store(source)
        except DataError as error:
            problems.append({"message": str(error), "samples": ids})
    problems += [
        {"message": f"{name}/{METADATA} is missing or differs from {METADATA}", "samples": []}
        for name, array in arrays.items()
        if not _described(root, array)
    ]
    count = sum(array.blocks for array in filled)
    return {"ok": not problems, "samples": len(ids), "chunks": count, "problems": problems}


def read_layout(root: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """A store's attributes and arrays, once they are known to follow the schema."""
    attrs, group = chunks.read_attrs(root)
    if attrs.get("format") == "msxr-model":
        raise DataError(f"{root} is a model, not a store of spectra. Use it with `msxr predict`.")
    version = attrs.get("format_version")
    if attrs.get("format") != FORMAT or type(version) is not int or version < 1:
        raise DataError(
            f"{root} is a Zarr group, but not a cohort that msxr wrote. Open it with xarray, "
            "build a cohort with msxr.make_cohort, and save that with msxr.save_cohort."
        )
    if version > FORMAT_VERSION:
        raise DataError(
            f"{root} has format version {version}, which is newer than this msxr reads "
            f"({FORMAT_VERSION}). Upgrade msxr."
        )
    arrays = chunks.read_arrays(root, group)
    if fault := _schema_fault(attrs, arrays):
        raise DataError(f"{root}: {METADATA} is damaged: {fault}. {_REMEDY}")
    return attrs, arrays


def _schema_fault(attrs: dict[str, Any], arrays: dict[str, Array]) -> str | None:
    steps, keys = attrs.get("history"), {"step", "parameters", "version"}
    if not isinstance(steps, list) or not all(type(s) is dict and s.keys() >= keys for s in steps):
        return "its history is not a list of steps"
    for name in ("sample", "mz", *str(attrs.get("coordinates", "")).split()):
        if name not in arrays:
            return f"it lacks '{name}'"
    sizes: dict[str, int] = {}
    for name, array in arrays.items():
        if known := VARIABLES.get(name):
            dtype = np.dtype(object if known.dtype == "str" else known.dtype)
            if (array.dims, array.dtype) != (known.dims, dtype):
                return f"'{name}' should be {known.dtype} along {', '.join(known.dims)}"
        for dim, size in zip(array.dims, array.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                return f"'{name}' differs from the other variables in the size of '{dim}'"
    return None


def _locate(source: Location) -> str:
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
    raise UsageError(f"{source} does not exist.{unfinished} Check the path, or run `msxr convert`.")


def _is_small(array: Array) -> bool:
    return len(array.dims) < 2 or array.dims[0] != "sample" or not array.blocks


def _with_times(variable: xr.Variable) -> xr.Variable:
    if "calendar" in variable.attrs:
        return xr.coders.CFDatetimeCoder().decode(variable).load()
    if str(variable.attrs.get("dtype")).startswith("timedelta64"):
        return xr.coders.CFTimedeltaCoder().decode(variable).load()
    return variable


def _stamp(root: str) -> tuple[int, int] | None:
    """Changes when a local store is replaced."""
    try:
        status = Path(root, METADATA).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _described(root: str, array: Array) -> bool:
    try:
        own = json.loads(chunks.fetch(root, f"{array.name}/{METADATA}"))
    except (OSError, ValueError):
        return False
    return json.dumps(own, sort_keys=True) == json.dumps(array.metadata(), sort_keys=True)


@dataclass(frozen=True)
class _BlockReader:
    root: str
    array: Array
    stamp: tuple[int, int] | None
    history: list[dict[str, Any]] = field(repr=False)

    def __call__(self, index: tuple[int, ...]) -> np.ndarray:
        rows = self.array.rows(index[0])
        # The store can be swapped at any moment, and the new one's chunks pass their checksums.
        while True:
            stamp = _stamp(self.root)
            array = self.array if stamp == self.stamp else self._successor()
            first, last = rows.start // array.chunk[0], (rows.stop - 1) // array.chunk[0]
            parts = [self._read(array, block, stamp) for block in range(first, last + 1)]
            if stamp == _stamp(self.root):
                break
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        start = rows.start - first * array.chunk[0]
        used = (slice(start, start + rows.stop - rows.start), *map(slice, self.array.shape[1:]))
        return np.ascontiguousarray(values[used])

    def _read(self, array: Array, block: int, stamp: tuple[int, int] | None) -> Any:
        try:
            return array.read(self.root, block)
        except DamageError as error:
            if stamp != _stamp(self.root):
                return None
            ids = read_layout(self.root)[1]["sample"].read_all(self.root)
            raise DataError(
                f"{self.root} is damaged: {error}. It holds the samples "
                f"{listing(ids[array.rows(block)])}. `msxr check` lists all damage. {_REMEDY}"
            ) from None

    def _successor(self) -> Array:
        """The array in the store that is there now, if that still has the same first rows."""
        attrs, arrays = read_layout(self.root)
        before, after = attrs["history"][: len(self.history)], attrs["history"][len(self.history) :]
        if before != self.history or not after or any(s["step"] not in UPDATES for s in after):
            raise DataError(f"{self.root} was replaced after it was opened. Open it again.")
        return arrays[self.array.name]

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return self.root, self.array.name, self.array.shape, self.stamp, self.history


def _lazy(reader: _BlockReader) -> da.Array:
    """A blockwise layer, which dask fuses with the steps that follow."""
    array = reader.array
    sizes = da.core.normalize_chunks((array.chunk[0], *array.shape[1:]), array.shape)
    axes = tuple(range(len(sizes)))
    return da.blockwise(
        reader, axes, ArrayBlockIdDep(sizes), axes, name=f"read-{array.name}-{tokenize(reader)}",
        meta=np.empty((0,) * len(axes), array.dtype), align_arrays=False,
    )  # fmt: skip


@dataclass(frozen=True)
class _Probe:
    root: str
    array: Array

    def __call__(self, block: np.ndarray) -> np.ndarray:
        try:
            self.array.read(self.root, int(block[0]))
        except DamageError as error:
            return np.array([str(error)], object)
        return np.array([""], object)
