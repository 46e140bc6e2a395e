"""Read every chunk of a store, and say which samples are harmed."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from msxr.errors import DataError
from msxr.io.store.chunks import Array, Blocks, Origin
from msxr.io.store.groups import is_described
from msxr.io.store.layout import is_per_block, locate, read_layout
from msxr.io.store.places import METADATA, DamageError, FetchError
from msxr.io.store.reading import open_store
from msxr.io.store.writing import gaps
from msxr.runtime.blocks import compute
from msxr.runtime.outputs import Location


def check_store(source: Location) -> dict[str, Any]:
    """Read every chunk of a store and hold it to the schema.

    Parameters
    ----------
    source
        The store's folder, zip file or URL.

    Returns
    -------
    dict
        `ok`, the numbers of `samples` and `chunks`, and `problems`: each a `message` and the ids
        of the `samples` affected.

    Raises
    ------
    DataError
        If there is no store to check, or a server does not hand over its files.
    """
    layout = read_layout(locate(source), allow_fault=True)
    root, arrays = layout.root, layout.arrays
    try:
        ids = arrays["sample"].read_all(root)
    except DamageError:
        ids = np.array([f"row {row + 1}" for row in range(arrays["sample"].shape[0])], object)
    if layout.group.fault:
        problem = {"message": layout.group.fault, "samples": ids.tolist()}
        return {"ok": False, "samples": len(ids), "chunks": 0, "problems": [problem]}
    probes = [
        da.arange(a.blocks, chunks=1).map_blocks(_Probe(root, a), meta=np.empty(0, object))
        for a in arrays.values()
        if a.blocks
    ]
    found = np.concatenate(compute(*probes, description="Checking"))
    # Zarr removes a chunk that holds only the fill value when it writes it. msxr never does.
    edited = layout.group.edited or any(chunk.origin == "rewritten" for chunk in found)
    problems: list[dict[str, Any]] = []
    for chunk in found:
        fault = chunk.fault if edited else chunk.fault or chunk.absence
        if fault:
            problems.append({"message": fault, "samples": ids[chunk.rows].tolist()})
    if not problems:
        try:
            open_store(source)
        except FetchError:
            raise
        except DataError as error:
            problems.append({"message": str(error), "samples": ids.tolist()})
    problems += [
        {"message": f"{name}/{METADATA} is missing or differs from {METADATA}", "samples": []}
        for name, array in layout.group.arrays.items()
        if not is_described(root, array)
    ]
    return {"ok": not problems, "samples": len(ids), "chunks": len(found), "problems": problems}


@dataclass(frozen=True)
class _Chunk:
    rows: slice | np.ndarray
    origin: Origin | None = None
    fault: str = ""
    absence: str = ""


@dataclass(frozen=True)
class _Probe:
    root: str
    array: Blocks

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return np.array([self._probe(int(block[0]))], object)

    def _probe(self, block: int) -> _Chunk:
        rows = self.array.rows(block) if is_per_block(self.array) else slice(None)
        try:
            values, origin = self.array.read(self.root, block)
        except DamageError as error:
            return _Chunk(rows, fault=str(error))
        if (holed := gaps(self.array.name, values)).size:
            return _Chunk(rows.start + holed, origin, f"{self.array.name} holds NaN or infinity")
        if origin == "absent" and isinstance(self.array, Array):
            return _Chunk(rows, origin, absence=f"{self.array.key(block)} is missing")
        return _Chunk(rows, origin)

    def __dask_tokenize__(self) -> tuple[str, str]:
        return self.root, self.array.name
