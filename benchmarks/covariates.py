"""Density and covariates of a large cohort, from store to store: is the memory flat?"""

import shutil
import sys
from collections.abc import Iterator

import msxr
from benchmarks.harness import Bench, Row, python, seconds

_POINTS = 20_000


def run(bench: Bench) -> Iterator[Row]:
    source, used = bench.scratch / "raw.zarr", []
    for size in (40, bench.samples // 10, bench.samples):  # The first compiles the kernels.
        python("-m", "msxr", "simulate", "-o", source, "--samples", size, "--points", _POINTS)
        used.append(python("-m", "benchmarks.covariates", source, bench.output))
        shutil.rmtree(source)
        shutil.rmtree(bench.output)
    _, small, large = used
    yield Row(
        f"Standard steps, density and covariates, {bench.samples:,} x {_POINTS:,} points",
        f"{seconds(large.wall)}, {large.memory / 1e9:.2f} GB",
        f"{bench.samples // 10:,} spectra: {seconds(small.wall)}, {small.memory / 1e9:.2f} GB",
        f"{large.wall / small.wall:.1f}x time, {large.memory / small.memory:.2f}x memory",
        "under 1 GB",
        large.memory < 1e9,
    )


def store_to_store(source: str, output: str) -> None:
    """One pass fits the sites on all spectra, and a second writes both variables."""
    peaks = msxr.process(msxr.open_cohort(source), "standard")
    sites = msxr.features.CommonPeaks().fit(peaks)
    cohort = msxr.extract_covariates(msxr.peak_density(peaks), sites)
    msxr.save_cohort(cohort.drop_vars("intensity"), output)


if __name__ == "__main__":
    store_to_store(*sys.argv[1:])
