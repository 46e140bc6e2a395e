"""Preprocessed spectra, and the covariates read from them, a slab at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from msxr.features.base import Extractor
from msxr.kernels.moments import row_slices
from msxr.runtime import spilling
from msxr.runtime.blocks import compute

SLAB_BYTES = 48 * 2**20


def in_memory(cohort: xr.Dataset, description: str | None = None) -> xr.Dataset:
    (loaded,) = compute(cohort, description=description)
    if "peak_count" in loaded and "peak" in loaded.dims:
        loaded = loaded.isel(peak=slice(max(1, int(loaded["peak_count"].max()))))
    for name in loaded.data_vars:
        loaded[name].data = np.ascontiguousarray(loaded[name].data)
    return loaded


def slab_rows(cohort: xr.Dataset, width: int) -> Iterator[slice]:
    """Runs of rows that fit a slab, beside `width` covariates each. None splits a dask block."""
    count = cohort.sizes["sample"]
    row_bytes = 4 * width + sum(values.nbytes for values in cohort.data_vars.values()) // count
    rows = max(1, SLAB_BYTES // max(row_bytes, 1))
    lazy = [v for v in cohort.data_vars.values() if "sample" in v.chunksizes]
    ends = np.arange(1, count + 1)
    if lazy:
        ends = np.cumsum(max(lazy, key=lambda values: values.nbytes).chunksizes["sample"])
    start = 0
    while start < count:
        fitting = ends[(ends > start) & (ends <= start + rows)]
        stop = int(fitting[-1]) if len(fitting) else min(start + rows, count)
        yield slice(start, stop)
        start = stop


def table_rows(table: xr.DataArray, rows: np.ndarray) -> xr.DataArray:
    """Some rows of a table of covariates that may lie on disk."""
    coords = table.coords.to_dataset().isel(sample=rows, missing_dims="ignore").coords
    values = spilling.take_rows(table.values, rows)
    return xr.DataArray(values, coords, table.dims, table.name, table.attrs)


def table_columns(table: xr.DataArray, columns: np.ndarray | int) -> xr.DataArray:
    """Some columns of such a table, by position. An integer drops the dimension."""
    coords, x = table.coords.to_dataset().isel(feature=columns).coords, table.values
    values = np.concatenate([np.take(x[rows], columns, axis=1) for rows in row_slices(x)])
    return xr.DataArray(values, coords, table.dims[: values.ndim], table.name, table.attrs)


def read_covariates(
    features: Extractor, cohort: xr.Dataset, rows: np.ndarray, scratch: str | Path | None
) -> xr.DataArray:
    """The covariates of these rows, in this order. A large table lies in a file under `scratch`."""
    count, width = cohort.sizes["sample"], features.expected_features(cohort["mz"].values)
    lazy = any(values.chunks for values in cohort.data_vars.values())
    if not lazy and 4 * count * width <= spilling.IN_MEMORY_TABLE_BYTES:
        table = features._transform_settled(cohort)
        return table if np.array_equal(rows, np.arange(count)) else table.isel(sample=rows)
    places = np.full(count, -1)
    places[rows] = np.arange(len(rows))
    values = None
    for slab in slab_rows(cohort, width):
        wanted = places[slab] >= 0
        if not wanted.any():
            continue
        part = features._transform_settled(in_memory(cohort.isel(sample=slab)))
        if values is None:
            values = spilling.Table(len(rows), part.sizes["feature"], scratch)
        values.write(places[slab][wanted], part.values[wanted])
    assert values is not None
    by_sample = {k: v[rows] for k, v in cohort.coords.variables.items() if v.dims == ("sample",)}
    by_feature = {k: v for k, v in part.coords.variables.items() if v.dims == ("feature",)}
    return xr.DataArray(values.array(), by_sample | by_feature, part.dims, part.name, part.attrs)
