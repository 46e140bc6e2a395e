"""The spectra that the speed benchmarks share."""

from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import msxr
from benchmarks.harness import Bench
from msxr.runtime.blocks import block_rows

FEW = 192


def long_spectra(bench: Bench) -> xr.Dataset:
    """Sixteen spectra of 42,388 points: Fiedler's, or simulated ones where those are absent."""
    if bench.reference is None:
        return msxr.simulate(samples=16, points=42_388).compute()
    return msxr.open_cohort(bench.cohort("fiedler2009_subset") / "spectra").compute()


def repeated(cohort: xr.Dataset, count: int) -> xr.Dataset:
    """`count` spectra, lazily. They are the cohort's, over and over."""
    values = cohort["intensity"].values
    rows = da.arange(count, chunks=block_rows(values.shape[1]))
    blocks = rows.map_blocks(
        lambda numbers: values[numbers % len(values)],
        new_axis=1, chunks=(rows.chunks[0], values.shape[1:]), meta=np.empty((0, 0), np.float32),
    )  # fmt: skip
    return msxr.make_cohort(cohort["mz"].values, blocks)


def two_stores(bench: Bench, cohort: xr.Dataset) -> tuple[Path, Path]:
    """Stores that differ by `bench.added` spectra, so that fixed costs cancel out."""
    small, large = bench.scratch / "small.zarr", bench.scratch / "large.zarr"
    msxr.save_cohort(repeated(cohort, FEW), small)
    msxr.save_cohort(repeated(cohort, FEW + bench.added), large)
    return small, large


def process(source: Path, output: Path, workers: int) -> tuple[object, ...]:
    """Python's arguments for the standard steps, store to store."""
    options = ("--recipe", "standard", "--workers", workers)
    return ("-m", "msxr", "process", source, "-o", output, *options)


def standard_profiles(cohort: xr.Dataset) -> xr.Dataset:
    """The standard steps up to peak detection, in memory."""
    smoothed = msxr.smooth(msxr.transform_intensity(cohort))
    return msxr.normalize(msxr.remove_baseline(smoothed)).compute()
