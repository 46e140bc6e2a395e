"""Work on a cohort a block of spectra at a time, whether it is in memory or lazy."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.blockwise import Blockwise
from dask.optimization import cull
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from msxr.runtime import progress

BLOCK_BYTES = 8 * 2**20
_MOST_ROWS = 1024
_WAVE_BLOCKS_PER_WORKER = 64
_SUMMANDS_AT_ONCE = 64


def block_rows(points: int) -> int:
    """Spectra per block: enough to hide the cost of a task, few enough to keep memory flat."""
    return int(np.clip(BLOCK_BYTES // (4 * max(points, 1)), 1, _MOST_ROWS))


def workers() -> int:
    """Threads to use on this machine; dask's `num_workers` setting decides."""
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def lazy(values: xr.DataArray | np.ndarray | da.Array, like: da.Array | None = None) -> da.Array:
    """A dask array chunked along its first axis only: as `like` is, when that is given."""
    data = values.data if isinstance(values, xr.DataArray) else values
    rows: Any = None if like is None else like.chunks[0]
    whole = (-1,) * (data.ndim - 1)
    if isinstance(data, da.Array):
        return data.rechunk((rows or data.chunks[0], *whole))
    rows = rows or block_rows(int(np.prod(data.shape[1:])))
    return da.from_array(np.asarray(data), chunks=(rows, *whole), name=False)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found

    return ThreadpoolController()


_blas_lock, _blas_limit = threading.Lock(), ExitStack()
_blas_users: list[None] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    """Blocks and folds already fill the cores, and BLAS sums vary with its thread count.

    The limit holds for the whole process, so it is lifted only when the last thread is done.
    """
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_thread_pools().limit(limits=1))
        _blas_users.append(None)
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users.pop()
            if not _blas_users:
                _blas_limit.close()


_thread = threading.local()


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Compute in the calling thread. Dask's own setting would hold for all threads."""
    before, _thread.alone = getattr(_thread, "alone", False), True
    try:
        yield
    finally:
        _thread.alone = before


def compute(*collections: Any, description: str | None = None) -> tuple[Any, ...]:
    """`dask.compute` on the active scheduler, with progress shown if there is a description."""
    if getattr(_thread, "alone", False):
        return dask.compute(*collections, scheduler="synchronous")
    if description is None:
        return dask.compute(*collections)
    with progress.task(description, 1.0) as advance, serial_blas():
        share = [0.0]

        def start(graph: Any, state: dict[str, Any]) -> None:
            share[0] = 1 / max(1, len(state["ready"]) + len(state["waiting"]))

        callback = (None, start, None, lambda *_: advance(share[0]), None)
        return dask.compute(*collections, **({"callbacks": [callback]} if _local() else {}))


def _local() -> bool:
    return dask.base.get_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


def compute_fused(array: da.Array, description: str) -> np.ndarray:
    """Compute a 1-D array, on this machine with one task for all the work behind each block.

    Dask does not fuse across a fork, as from spectra to their peaks, and handing over the many
    small tasks would add a tenth to the standard steps. Tasks take memory too, so they are made
    in waves. Blocks that share work, such as a mean spectrum, are left to dask.
    """
    layers = array.dask.layers.items()
    shared = any(not isinstance(v, Blockwise) and array.dask.dependencies[k] for k, v in layers)
    if shared or not _local():
        return compute(array, description=description)[0]
    get, keys = dask.base.get_scheduler(collections=[array]), array.__dask_keys__()
    wave, blocks = _WAVE_BLOCKS_PER_WORKER * workers(), []
    with progress.task(description, len(keys)) as advance, serial_blas():
        callback = (None, None, None, lambda *_: advance(1), None)
        for start in range(0, len(keys), wave):
            part = keys[start : start + wave]
            graph = dict(array.dask.cull(set(part)))
            tasks = {key: (partial(dask.core.get, cull(graph, key)[0], [key]),) for key in part}
            blocks += [block for (block,) in get(tasks, part, callbacks=[callback])]
    return np.concatenate(blocks)


def map_rows(function: Callable[..., np.ndarray], *arrays: Any) -> np.ndarray:
    """Stack `function(*blocks)` over row-aligned blocks of the arrays. Computes at once."""
    parts = list(each_block(function, *arrays))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def sum_rows(function: Callable[..., np.ndarray], *arrays: Any) -> np.ndarray:
    """Add up `function(*blocks)` in block order, so that the scheduler cannot change the sum."""
    parts = each_block(function, *arrays, batch=_SUMMANDS_AT_ONCE)
    return sum(parts, start=next(parts))


def each_block(function: Callable[..., Any], *arrays: Any, batch: int = 256) -> Iterator[Any]:
    """Yield `function(*blocks)` in order, holding the results of at most `batch` blocks.

    Arrays are DataArrays, NumPy or dask arrays that share their first axis.
    """
    data = [array.data if isinstance(array, xr.DataArray) else array for array in arrays]
    leader = next((array for array in data if isinstance(array, da.Array)), None)
    if leader is None:
        rows = block_rows(max(int(np.prod(array.shape[1:])) for array in data))
        for start in range(0, len(data[0]), rows):
            yield function(*(array[start : start + rows] for array in data))
        return
    # Each array gets its own trailing axes, which are contracted: one call sees whole rows.
    indexed: list[Any] = []
    for number, array in enumerate(data):
        indexed += [lazy(array, leader), ("row", *(f"{number}.{i}" for i in range(1, array.ndim)))]
    boxes = da.blockwise(
        _Boxed(function), ("row",), *indexed,
        adjust_chunks={"row": 1}, meta=np.empty(0, object), align_arrays=False,
    )  # fmt: skip
    for start in range(0, boxes.numblocks[0], batch):
        yield from compute(boxes.blocks[start : start + batch])[0]


def unwrap(block: Any) -> Any:
    """Dask puts a block in one list for each axis that the output lacks, or else copies it."""
    while isinstance(block, list):
        block = block[0]
    return block


class _Boxed:
    """Put a function's result in a one-cell array, so that dask need not know its shape."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *blocks: np.ndarray) -> np.ndarray:
        box = np.empty(1, object)
        box[0] = self.function(*map(unwrap, blocks))
        return box

    def __dask_tokenize__(self) -> str:
        return uuid4().hex
