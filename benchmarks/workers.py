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
    outputs = {workers: bench.scratch / f"out{workers}.zarr" for workers in (1, 2)}
    python(*inputs.process(stores[0], outputs[1], 1))
    added = {}
    for workers, output in outputs.items():
        small, large = (bench.fastest(*inputs.process(s, output, workers)).wall for s in stores)
        added[workers] = (large - small) / bench.added
    work = "`standard` steps on two workers, wall time per added spectrum"
    yield speedup(work, added[2], "one worker", lambda: added[1], 1.7)
    same = msxr.open_cohort(outputs[1]).equals(msxr.open_cohort(outputs[2]))
    yield Row("Their output", "", "one worker's", "equal" if same else "differs", "equal", same)
