"""Cross-validation on two worker processes of a dask cluster, against one."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack

import dask
import numpy as np

import msxr
from benchmarks.harness import Bench, Row, UnavailableError, speedup
from msxr.study.study import draft_study, open_study
from msxr.validation.crossval import cross_validate

_SPECTRA, _POINTS = 600, 20_000


def run(bench: Bench) -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        raise UnavailableError("this machine has one core")
    try:
        from distributed import Client
    except ImportError:
        raise UnavailableError("distributed is not installed") from None
    cohort = msxr.open_cohort(bench.simulated(_SPECTRA, _POINTS))
    times: dict[int, list[float]] = {1: [], 2: []}
    with ExitStack() as stack:
        study = stack.enter_context(open_study(draft_study(cohort, msxr.load_recipe("auto")), None))
        work = study.spectra, study.pipeline, study.design
        on_threads, same = cross_validate(*work).held_out, True
        local = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
        clients = {
            count: stack.enter_context(Client(n_workers=count, threads_per_worker=1, **local))
            for count in times
        }
        # They take turns, since a machine's speed drifts. The first turn warms them up.
        for _ in range(bench.repeats + 1):
            for count, client in clients.items():
                start = time.perf_counter()
                with dask.config.set(scheduler=client):
                    held_out = cross_validate(*work).held_out
                times[count].append(time.perf_counter() - start)
                same &= np.array_equal(held_out.scores, on_threads.scores)
    one, two = (min(taken[1:]) for taken in times.values())
    what = f"15 folds of `auto` on {_SPECTRA} spectra, two worker processes, wall time"
    yield speedup(what, two, "one worker", lambda: one, 1.6)
    yield Row("Their scores", "", "on threads", "equal" if same else "differ", "equal", same)
