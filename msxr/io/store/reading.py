"""Open a store as a lazy cohort, whose rows stay those that it had when it was opened."""

import logging
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.layers import ArrayBlockIdDep

from msxr.cohort.variables import VARIABLES, describe, validate
from msxr.errors import DataError, listing
from msxr.io.store import places
from msxr.io.store.chunks import Blocks
from msxr.io.store.layout import REMEDY, Layout, is_per_block, locate, read_layout
from msxr.io.store.places import DamageError, FetchError, shown
from msxr.io.store.writing import gaps
from msxr.runtime.advice import either
from msxr.runtime.blocks import lazy
from msxr.runtime.outputs import Location

# The steps that change a store where it is, and leave its spectra as they were.
UPDATES = ("append", "sheet")
_TRIES = 3


def open_store(source: Location) -> xr.Dataset:
    """Open a store lazily. Its coordinates are loaded, and every chunk read is verified."""
    root = locate(source)
    for _ in range(_TRIES):
        stamp = places.stamp(root)
        try:
            cohort = _assemble(read_layout(root))
        except DataError as error:
            if isinstance(error, FetchError) or stamp == places.stamp(root):
                raise
        else:
            if stamp == places.stamp(root):
                return cohort
    raise DataError(f"{shown(root)} keeps changing. Wait until it is written, and open it again.")


def _assemble(layout: Layout) -> xr.Dataset:
    root, arrays = layout.root, layout.arrays
    # CF's list of coordinates is split at spaces, so it cannot name such a column.
    spaced = {n for n, array in arrays.items() if array.dims == ("sample",) and n.split() != [n]}
    coordinates = layout.coordinates | spaced | {n for n, a in arrays.items() if a.dims == (n,)}
    large = [name for name, array in arrays.items() if len(array.dims) > 1 and array.blocks]
    try:
        values: dict[str, Any] = {n: a.read_all(root) for n, a in arrays.items() if n not in large}
    except DamageError as error:
        raise DataError(
            f"{shown(root)} is damaged: {error}, and all samples need it. {REMEDY}"
        ) from None
    identity = layout.identity()
    values |= {n: _lazy(_BlockReader(layout, n, identity, values["sample"])) for n in large}
    names = dict.fromkeys([*(name for name in VARIABLES if name in arrays), *arrays])
    leader = next((values[name] for name in names if is_per_block(arrays[name])), None)
    data: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for name in names:
        array, held = arrays[name], values[name]
        # Such as `peak_count`. What a user added stays in memory, where `groupby` takes it.
        measured = name in VARIABLES and not VARIABLES[name].coordinate
        if is_per_block(array) or (measured and array.dims == ("sample",)):
            held = lazy(held, leader)
        attrs = {key: value for key, value in array.attrs.items() if key != "coordinates"}
        variable = xr.Variable(array.dims, held, attrs, fastpath=True)
        (coords if name in coordinates else data)[name] = _with_times(variable)
    cohort = describe(xr.Dataset(data, coords, layout.attrs))
    validate(cohort, shown(root))
    if "history" not in layout.group.attrs:
        logging.getLogger("msxr").info(f"{shown(root)} has no history, so it is taken as raw.")
    cohort.encoding["source"] = root
    return cohort


def _with_times(variable: xr.Variable) -> xr.Variable:
    if "calendar" in variable.attrs:
        return xr.coders.CFDatetimeCoder().decode(variable).load()
    if str(variable.attrs.get("dtype")).startswith("timedelta64"):
        return xr.coders.CFTimedeltaCoder().decode(variable).load()
    return variable


@dataclass(frozen=True)
class _BlockReader:
    layout: Layout = field(repr=False)
    name: str
    identity: Any
    ids: np.ndarray = field(repr=False)

    @property
    def array(self) -> Blocks:
        return self.layout.arrays[self.name]

    def __call__(self, index: tuple[int, ...]) -> np.ndarray:
        block, root = index[0], self.layout.root
        try:
            values, origin = self.array.read(root, block)
        except DamageError as error:
            if self._replaced():
                return self._from_successor(self.array.rows(block))
            held = self.ids[self.array.rows(block)] if is_per_block(self.array) else self.ids
            raise DataError(
                f"{shown(root)} is damaged: {error}. It holds the samples {listing(held)}. "
                f"{either('`msxr check`', 'msxr.check_store')} lists all damage. {REMEDY}"
            ) from None
        if origin == "listed":
            return values
        # The store can be swapped at any moment, and the new one's chunks pass their checksums.
        if self._replaced():
            return self._from_successor(self.array.rows(block))
        if origin != "unlisted" and (rows := gaps(self.name, values)).size:
            raise DataError(
                f"{shown(root)}: the spectra of {listing(self.ids[self.array.rows(block)][rows])} "
                f"hold NaN or infinity, which is also how zarr shows a missing chunk. {REMEDY}"
            )
        return values

    def _replaced(self) -> bool:
        return self.layout.identity() != self.identity

    def _from_successor(self, rows: slice) -> np.ndarray:
        """The same rows of the store that is there now, if that only gained spectra or a sheet."""
        new, history = read_layout(self.layout.root), self.layout.attrs["history"]
        before, after = new.attrs["history"][: len(history)], new.attrs["history"][len(history) :]
        updated = before == history and after and all(entry["step"] in UPDATES for entry in after)
        identity, ids = new.identity(), new.arrays["sample"].read_all(new.root)
        same_rows = np.array_equal(ids[: len(self.ids)], self.ids)
        if not (updated and same_rows and is_per_block(self.array) and self.name in new.arrays):
            raise DataError(f"{shown(new.root)} was replaced after it was opened. Open it again.")
        reader = _BlockReader(new, self.name, identity, ids)
        size = reader.array.chunk[0]
        first, last = rows.start // size, (rows.stop - 1) // size
        values = np.concatenate([reader((block,)) for block in range(first, last + 1)])
        kept = slice(rows.start - first * size, rows.stop - first * size)
        return np.ascontiguousarray(values[kept, *map(slice, self.array.shape[1:])])

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        history = self.layout.attrs["history"]
        return self.layout.root, self.name, self.array.shape, self.identity, history


def _lazy(reader: _BlockReader) -> da.Array:
    """A blockwise layer, which dask fuses with the steps that follow."""
    array = reader.array
    sizes = da.core.normalize_chunks((array.chunk[0], *array.shape[1:]), array.shape)
    axes = tuple(range(len(sizes)))
    return da.blockwise(
        reader, axes, ArrayBlockIdDep(sizes), axes, name=f"read-{array.name}-{tokenize(reader)}",
        meta=np.empty((0,) * len(axes), array.dtype), align_arrays=False,
    )  # fmt: skip
