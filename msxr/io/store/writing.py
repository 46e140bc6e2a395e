"""Compute a cohort in one pass and write it as a Zarr group."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.layers import ArrayBlockIdDep

from msxr.cohort.columns import as_text
from msxr.cohort.history import history
from msxr.cohort.variables import VARIABLES, describe, validate
from msxr.errors import DataError, UsageError, listing
from msxr.io.store import chunks
from msxr.io.store.chunks import Array, Blocks
from msxr.io.store.groups import write_group
from msxr.io.store.names import folder_names
from msxr.io.store.schema import FORMAT, FORMAT_VERSION
from msxr.runtime.blocks import BLOCK_BYTES, block_rows, compute, compute_fused, unwrap
from msxr.runtime.plain import plain

_FEWEST_ROWS = 8
_MOST_BLOCK_BYTES = 4 * BLOCK_BYTES
# A cohort that xarray opened carries these, and they describe the store that it came from.
_OF_THE_STORE = ("manifest", "variable_names")


@dataclass(frozen=True)
class Base:
    """A store whose first `rows` spectra are also the first of the cohort being written."""

    root: Path
    arrays: Mapping[str, Blocks]
    rows: int


def write_store(
    cohort: xr.Dataset, root: Path, *, description: str, base: Base | None = None
) -> None:
    """Make the folder `root`. Chunks that `base` already holds are linked, not written again."""
    validate(cohort)
    cohort = describe(cohort).transpose("sample", ...)
    storable = {str(name): _storable(name, item) for name, item in cohort.variables.items()}
    folders = folder_names(storable)
    variables = {folders[name]: variable for name, variable in storable.items()}
    attrs = _group_attrs(cohort, folders)
    large = {n: v for n, v in variables.items() if v.ndim > 1 and v.dims[0] == "sample" and v.size}
    rows = _rows_per_chunk(large, cohort.sizes["sample"], base)
    arrays = [_chunked(name, variable, rows, base) for name, variable in large.items()]
    root.mkdir()
    for array in arrays:
        (root / array.name).mkdir()
    linked = _link(arrays, root, base) if base else 0

    # Lazy columns come from the same tasks as the large variables, so they ride along with them.
    columns = [n for n, v in variables.items() if v.dims == ("sample",) and v.chunks and not linked]
    rest = {name: v for name, v in variables.items() if name not in (*large, *columns)}
    by_block = [variables[name].data for name in (*large, *columns)]
    reports, values = _compute(
        _write_blocks(_BlockWriter(root, arrays, linked), by_block, rows),
        {name: variable.data for name, variable in rest.items() if variable.chunks},
        description,
    )
    if holed := [row for report in reports for row in report.gaps]:
        raise DataError(
            f"{len(holed):,} spectra hold NaN or infinity, so nothing was saved: "
            f"{listing(cohort['sample'].values[holed])}. xarray leaves NaN after `where`, and "
            "after joining cohorts whose m/z axes differ. Join those with msxr.concat; "
            "otherwise drop or fill the values."
        )
    for position, array in enumerate(arrays):
        kept = _checksums(base, array.name)[:linked] if base else ()
        written = (report.checksums[position] for report in reports)
        arrays[position] = replace(array, checksums=(*kept, *written))
    for position, name in enumerate(columns):
        values[name] = np.concatenate([report.columns[position] for report in reports])

    if "peak_mz" in large and all(n in large for n, v in variables.items() if "peak" in v.dims):
        widths = [report.peak_width for report in reports]
        if base and linked:
            widths.append(base.arrays["peak_mz"].shape[1])
        arrays = [_narrowed(array, max(1, *widths)) for array in arrays]
    for name, variable in variables.items():
        if name not in large:
            whole = np.asarray(values.get(name, variable.data))
            dims = tuple(map(str, variable.dims))
            arrays.append(chunks.write_whole(root, name, dims, _textual(whole), variable.attrs))
    write_group(root, attrs, arrays)


def gaps(name: str, block: np.ndarray) -> np.ndarray:
    """The rows of a block of spectra that hold NaN or infinity. Other variables may hold them."""
    if name != "intensity":
        return np.empty(0, int)
    return np.flatnonzero(~np.isfinite(block).all(axis=1))


def as_stored(name: str, values: Any) -> Any:
    """The values in the type that the table of variables gives them, and any text as objects."""
    known = VARIABLES.get(name)
    if known is None:
        return _textual(values) if values.dtype.kind in "OUST" else values
    if known.dtype == "str":
        return _textual(np.asarray(values).astype(object))
    if np.dtype(known.dtype).kind != "f" and values.dtype.kind in "fO":
        # xarray fills gaps with NaN, which a count or a flag cannot hold.
        values = np.nan_to_num(values.astype(float))
    return values.astype(known.dtype, copy=False)


def _group_attrs(cohort: xr.Dataset, folders: Mapping[str, str]) -> dict[str, Any]:
    names = [folders[str(name)] for name in cohort.coords if name not in cohort.dims]
    own = {key: value for key, value in cohort.attrs.items() if key not in _OF_THE_STORE}
    if renamed := {folder: name for name, folder in folders.items() if folder != name}:
        own["variable_names"] = renamed
    return {
        **_as_json(own, "the cohort"),
        "history": plain(history(cohort)),
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "coordinates": " ".join(sorted(name for name in names if name.split() == [name])),
    }


def _as_json(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    try:
        return json.loads(json.dumps(plain(attrs)))
    except TypeError as error:
        raise UsageError(
            f"The attributes of {owner} cannot be stored ({error}). Use text, numbers and lists."
        ) from error


def _storable(name: object, variable: xr.Variable) -> xr.Variable:
    """The variable in a type that Zarr has, without the encoding of wherever it came from."""
    if not chunks.is_array_name(name):
        raise UsageError(f"{name!r} cannot name a stored variable. Rename it, with no slash.")
    variable = variable.to_base_variable().drop_encoding()
    data = variable.data if variable.chunks else variable.values
    known = VARIABLES.get(str(name))
    if known and not (known.dtype == "str" and data.dtype.kind in "OUST"):
        data = as_stored(str(name), data)
    elif data.dtype.kind in "Mm":
        coder = xr.coders.CFDatetimeCoder if data.dtype.kind == "M" else xr.coders.CFTimedeltaCoder
        variable = coder().encode(xr.Variable(variable.dims, np.asarray(data), variable.attrs))
        data = variable.values
    elif data.dtype.kind not in "biufOUST":
        raise UsageError(f"'{name}' has type {data.dtype}, which a store cannot hold. Drop it.")
    attrs = _as_json(variable.attrs, f"'{name}'")
    return xr.Variable(variable.dims, data, attrs, fastpath=True)


def _textual(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "biuf":
        return values
    decoded = np.char.decode(values) if values.dtype.kind == "S" else values
    return as_text(decoded.ravel()).reshape(values.shape)


def _rows_per_chunk(large: Mapping[str, xr.Variable], count: int, base: Base | None) -> int:
    """Keep the cohort's own blocks if they are even and of a fair size: that saves a copy."""
    leader = large.get("intensity", large.get("peak_mz", large.get("covariates")))
    points = leader.size // count if leader is not None else 1
    ideal = min(block_rows(points), count)
    if base:
        sizes = [base.arrays[name].chunk[0] for name in large if name in base.arrays][:1]
        sizes = sizes if sizes and sizes[0] < base.rows else []
    else:
        sizes = list(leader.chunks[0]) if leader is not None and leader.chunks else []
    even = sizes and set(sizes[:-1]) <= {sizes[0]} and sizes[-1] <= sizes[0]
    fair = even and min(_FEWEST_ROWS, ideal) <= sizes[0] <= _MOST_BLOCK_BYTES // (4 * points)
    return sizes[0] if fair else ideal


def _chunked(name: str, variable: xr.Variable, rows: int, base: Base | None) -> Array:
    dtype = variable.dtype if variable.dtype.kind in "biuf" else np.dtype(object)
    dims, shape = tuple(map(str, variable.dims)), variable.shape
    old = base.arrays.get(name) if base else None
    room = map(max, shape[1:], old.chunk[1:]) if old else shape[1:]
    return Array(name, dims, shape, (rows, *room), dtype, variable.attrs)


def _narrowed(array: Array, peaks: int) -> Array:
    sizes = zip(array.dims, array.shape, strict=True)
    return replace(array, shape=tuple(peaks if dim == "peak" else size for dim, size in sizes))


def link_file(source: Path | str, target: Path | str) -> None:
    """Chunks are never changed in place, so two stores can share one."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _link(arrays: list[Array], root: Path, base: Base) -> int:
    """Take over the blocks that do not change, and return their number."""
    old = [base.arrays.get(array.name) for array in arrays]
    if not arrays or any(o is None or o.chunk != a.chunk for o, a in zip(old, arrays, strict=True)):
        return 0
    unchanged = arrays[0].shape[0] == base.rows
    count = arrays[0].blocks if unchanged else base.rows // arrays[0].chunk[0]
    if any(len(_checksums(base, array.name)) < count for array in arrays):
        return 0  # of version 1, or by another program
    keys = [array.key(block) for array in arrays for block in range(count)]
    if not all((base.root / key).exists() for key in keys):
        return 0  # reading the base will then name the samples that it lacks
    for key in keys:
        link_file(base.root / key, root / key)
    return count


def _checksums(base: Base, name: str) -> tuple[int, ...]:
    old = base.arrays.get(name)
    return (old.checksums or ()) if isinstance(old, Array) else ()


@dataclass(frozen=True)
class _Report:
    checksums: list[int]
    gaps: list[int]
    peak_width: int
    columns: list[np.ndarray]


@dataclass(frozen=True)
class _BlockWriter:
    """Writes one block of every large variable, and hands back the block's columns."""

    root: Path
    arrays: list[Array]
    first: int

    def __call__(self, index: tuple[int], *blocks: Any) -> np.ndarray:
        width, blocks = 0, tuple(map(unwrap, blocks))
        number, checksums, holed = self.first + index[0], [], []
        for array, block in zip(self.arrays, blocks, strict=False):
            values = _textual(block.todense() if hasattr(block, "todense") else block)
            checksums.append(array.write(self.root, number, values))
            holed += (array.rows(number).start + gaps(array.name, values)).tolist()
            if array.name == "peak_mz":
                used = np.flatnonzero(~np.isnan(values).all(axis=0))
                width = int(used[-1]) + 1 if used.size else 0
        report = np.empty(1, object)
        # A column may be a view that keeps a whole block alive.
        columns = [np.array(column) for column in blocks[len(self.arrays) :]]
        report[0] = _Report(checksums, holed, width, columns)
        return report


def _write_blocks(writer: _BlockWriter, variables: list[Any], rows: int) -> Any:
    start = writer.first * rows
    if not variables or start >= len(variables[0]):
        return []
    indexed: list[Any] = []
    for number, data in enumerate(variables):
        sizes = (rows, *data.shape[1:])
        if isinstance(data, da.Array):
            blocks = data[start:].rechunk(sizes)
        else:
            blocks = da.from_array(data[start:], chunks=sizes, name=False)
        indexed += [blocks, ("row", *(f"{number}.{axis}" for axis in range(1, data.ndim)))]
    return da.blockwise(
        writer, ("row",), ArrayBlockIdDep(indexed[0].chunks[:1]), ("row",), *indexed,
        name=f"write-{uuid4().hex}", adjust_chunks={"row": 1},
        meta=np.empty(0, object), align_arrays=False,
    )  # fmt: skip


def _compute(writes: Any, rest: dict[str, Any], description: str) -> tuple[Any, ...]:
    if rest or not len(writes):
        return compute(writes, rest, description=description)
    return compute_fused(writes, description), {}
