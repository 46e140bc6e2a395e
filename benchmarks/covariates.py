"""Density and covariates of a large cohort, from store to store: is the memory flat?"""

import shutil
import sys
from collections.abc import Iterator

import msxr
from benchmarks.harness import Bench, Row, python

_POINTS = 20_000


def run(bench: Bench) -> Iterator[Row]:
    used = []
    for size in (40, bench.samples // 10, bench.samples):  # The first compiles the kernels.
        source = bench.simulated(size, _POINTS)
        used.append(python("-m", "benchmarks.covariates", source, bench.output))
        shutil.rmtree(bench.output)
    _, small, large = used
    yield Row(
        f"Standard steps, density and covariates, {bench.samples:,} x {_POINTS:,} points",
        str(large),
        f"{bench.samples // 10:,} spectra: {small}",
        large.against(small),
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
