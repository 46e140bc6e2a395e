"""Lazy work on blocks of whole spectra, and putting its results into a cohort."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort.variables import VARIABLES
from msxr.runtime.blocks import lazy, map_rows, unwrap


def spectra(cohort: xr.Dataset) -> da.Array:
    """`intensity` as lazy float32 blocks of whole spectra."""
    return lazy(cohort.variables["intensity"].data).astype(np.float32)


def map_spectra(
    function: Callable[..., Any],
    *arrays: da.Array | xr.DataArray,
    shape: tuple[int, ...] | None = None,
    dtype: Any = np.float32,
    shared: da.Array | np.ndarray | None = None,
    name: str | None = None,
) -> da.Array:
    """Apply a NumPy function lazily, to a block of spectra at a time.

    Parameters
    ----------
    function
        Takes a NumPy block of whole spectra from each array, which it must not change, and gives
        one row for each spectrum. Make it a plain function or a `partial` of one: a Numba kernel
        sent to a cluster by itself would be compiled again there.
    *arrays
        Variables whose first dimension is `sample`, such as `cohort.intensity`.
    shape
        The shape of one row of the result, if that differs from the first array's.
    dtype
        The type that `function` gives.
    shared
        An array that every call gets whole, after the blocks.
    name
        The result's name in dask's graph. Leave it out: the default is unique.

    Returns
    -------
    dask.array.Array
        The rows, in blocks that dask fuses with the steps around them.
    """
    leader = lazy(arrays[0])
    shape = leader.shape[1:] if shape is None else shape
    axes = tuple(f"out{i}" for i in range(len(shape)))
    # Keeping an input's axis names lets dask fuse a chain of steps into one task.
    kept = leader.ndim == len(shape) + 1
    indexed: list[Any] = []
    for number, array in enumerate(arrays):
        own = tuple(f"in{number}.{i}" for i in range(1, array.ndim))
        indexed += [lazy(array, leader), ("row", *(axes if kept and not number else own))]
    if shared is not None:
        whole = shared.rechunk(-1) if isinstance(shared, da.Array) else _one_block(shared)
        indexed += [whole, tuple(f"shared{i}" for i in range(whole.ndim))]
    sizes = dict(zip(axes, shape, strict=True))
    label = getattr(function, "func", function).__name__.strip("_")
    return da.blockwise(
        partial(_call, function), ("row", *axes), *indexed,
        name=name or f"{label}-{uuid4().hex}",
        meta=np.empty((0,) * (len(shape) + 1), dtype),
        adjust_chunks=sizes if kept else None, new_axes=None if kept else sizes, align_arrays=False,
    )  # fmt: skip


def per_spectrum(
    function: Callable[..., np.ndarray], *arrays: Any, dtype: Any, name: str | None = None
) -> Any:
    """One value for each spectrum: lazy if any array is, and else at once."""
    leader = next((array for array in arrays if isinstance(array, da.Array)), None)
    if leader is None:
        return map_rows(function, *arrays)
    blocks = [lazy(array, leader) for array in arrays]
    return map_spectra(function, *blocks, shape=(), dtype=dtype, name=name)


def map_variables(
    function: Callable[..., Mapping[str, np.ndarray]],
    *arrays: da.Array,
    shapes: Mapping[str, tuple[int, ...]],
) -> dict[str, da.Array]:
    """Like `map_spectra`, for a function that gives several of the table's variables at once."""
    results = map_spectra(function, *arrays, shape=(), dtype=object)
    return pick_variables(results, shapes)


def pick_variables(results: da.Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, da.Array]:
    """Take variables out of an array whose blocks are mappings by name."""
    return {
        name: map_spectra(partial(_pick, name), results, shape=shape, dtype=VARIABLES[name].dtype)
        for name, shape in shapes.items()
    }


def _one_block(values: np.ndarray) -> da.Array:
    return da.from_array(values, chunks=-1, name=False)


def _call(function: Callable[..., Any], *blocks: Any) -> Any:
    _keep_freed_blocks()
    return function(*map(_unwrapped, blocks))


@cache
def _keep_freed_blocks() -> None:
    """Free one large buffer, after which glibc reuses freed blocks rather than returning them.

    Its thresholds follow the largest buffer freed so far, up to 32 MiB (see `man mallopt`).
    Otherwise most blocks are faulted in afresh, which adds a quarter to the standard steps' time.
    """
    np.empty(31 * 2**20, np.uint8)


def _unwrapped(block: Any) -> Any:
    block = unwrap(block)
    return block if isinstance(block, dict) else np.require(block, requirements=("C", "W"))


def _pick(name: str, results: Mapping[str, np.ndarray]) -> np.ndarray:
    return results[name].astype(VARIABLES[name].dtype, copy=False)


def assign(cohort: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    """Add or replace variables, as the table of variables lays them out."""
    named = {name: (VARIABLES[name].dims, array) for name, array in arrays.items()}
    coords = {name: value for name, value in named.items() if VARIABLES[name].coordinate}
    data = {name: value for name, value in named.items() if name not in coords}
    return cohort.drop_vars(list(named), errors="ignore").assign_coords(coords).assign(data)
