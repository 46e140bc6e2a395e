"""A table that is too large for memory, as a NumPy array over a temporary file."""

import mmap
import tempfile
import threading
import time
import weakref
from pathlib import Path

import numpy as np

IN_MEMORY_TABLE_BYTES = 96 * 2**20
_RELEASE_SECONDS = 0.02
# Reading one row can map 2 MB of the file.
_SCATTERED_ROWS = 32


class _Map(mmap.mmap):
    """Ours, and read-only: dropping the pages of a user's own map could lose changes to it."""


class Table:
    """Float32 rows that are written in any order, and then read as one array.

    A large table goes to a nameless file in `folder`, which lasts as long as its array.
    """

    def __init__(self, rows: int, columns: int, folder: str | Path | None) -> None:
        self._shape = rows, columns
        self._file = None
        if 4 * rows * columns > IN_MEMORY_TABLE_BYTES:
            self._file = tempfile.TemporaryFile(prefix=".msxr-table-", dir=folder)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        else:
            self._values = np.empty(self._shape, np.float32)

    def write(self, places: np.ndarray, values: np.ndarray) -> None:
        if self._file is None:
            self._values[places] = values
            return
        # Through the file and not a map, so that a full disk is an error and not a crash.
        order = np.argsort(places)
        for run in np.split(order, np.flatnonzero(np.diff(places[order]) != 1) + 1):
            if len(run):
                self._file.seek(4 * self._shape[1] * int(places[run[0]]))
                self._file.write(np.ascontiguousarray(values[run], np.float32).data)

    def array(self) -> np.ndarray:
        if self._file is None:
            return self._values
        self._file.flush()
        mapped = _Map(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        if hasattr(mmap, "MADV_DONTNEED"):
            threading.Thread(
                target=_keep_releasing, args=[weakref.ref(mapped)], daemon=True
            ).start()
        return np.frombuffer(mapped, np.float32).reshape(self._shape)


def release(x: np.ndarray) -> None:
    """If `x` is part of a table on disk, hand back at once the pages that were read."""
    if (mapped := _map_under(x)) is not None:
        mapped.madvise(mmap.MADV_DONTNEED)


def take_rows(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`x[rows]`. Taken at once, scattered rows would map the whole of a table that lies on disk."""
    if _map_under(x) is None:
        return x[rows]
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    taken = np.empty((len(rows), *x.shape[1:]), x.dtype)
    for start in range(0, len(rows), _SCATTERED_ROWS):
        few = slice(start, start + _SCATTERED_ROWS)
        taken[few] = x[rows[few]]
        release(x)
    return taken


def _map_under(x: np.ndarray) -> _Map | None:
    owner: object = x
    while isinstance(owner, np.ndarray):
        owner = owner.base
    mapped = getattr(owner, "obj", None)
    return mapped if isinstance(mapped, _Map) and hasattr(mmap, "MADV_DONTNEED") else None


def _keep_releasing(reference: "weakref.ref[_Map]") -> None:
    """Hand the pages that were read back to the system's file cache, for as long as the map lives.

    Otherwise they count as this process's memory, and a job scheduler kills it for them.
    """
    while (mapped := reference()) is not None:
        mapped.madvise(mmap.MADV_DONTNEED)
        del mapped
        time.sleep(_RELEASE_SECONDS)
