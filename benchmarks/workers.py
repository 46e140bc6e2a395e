"""The standard steps on two threads against one."""

import os
from collections.abc import Iterator

import msxr
from benchmarks import inputs
from benchmarks.harness import Bench, Row, UnavailableError, python, speedup


def run(bench: Bench) -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        raise UnavailableError("this machine has one core")
    stores = inputs.two_stores(bench, inputs.long_spectra(bench))
    alone = bench.scratch / "alone.zarr"
    python(*inputs.process(stores[1], alone, 1))
    used = bench.fastest(*(inputs.process(s, bench.output, n) for n in (1, 2) for s in stores))
    one, two = ((large.wall - small.wall) / bench.added for small, large in (used[:2], used[2:]))
    work = "`standard` steps on two workers, wall time per added spectrum"
    yield speedup(work, two, "one worker", lambda: one, 1.7)
    same = msxr.open_cohort(alone).equals(msxr.open_cohort(bench.output))
    yield Row("Their output", "", "one worker's", "equal" if same else "differs", "equal", same)
