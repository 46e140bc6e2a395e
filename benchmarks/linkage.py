"""Complete linkage on a line against SciPy's."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from benchmarks.harness import Bench, Row, seconds, speedup
from msxr.kernels.linkage import complete_linkage

_CUT = 0.005


def run(bench: Bench) -> Iterator[Row]:
    peaks = _log_masses(14_067)
    ours = bench.cpu(lambda: complete_linkage(peaks, _CUT))
    start = time.process_time()
    theirs = fcluster(linkage(peaks[:, None], "complete"), _CUT, "distance")
    in_scipy = time.process_time() - start
    yield speedup("Complete linkage, 14,067 peaks, CPU", ours, "SciPy", lambda: in_scipy, 200)
    starts = np.sort([peaks[theirs == cluster].min() for cluster in np.unique(theirs)])
    same = np.array_equal(starts, complete_linkage(peaks, _CUT)[0])
    yield Row("Its clusters", "", "SciPy's", "equal" if same else "differ", "equal", same)

    peaks, start = _log_masses(10_000_000), time.process_time()
    sites = len(complete_linkage(peaks, _CUT)[0])
    taken = seconds(time.process_time() - start)
    yield Row("Complete linkage, ten million peaks, CPU", taken, result=f"{sites} sites")


def _log_masses(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(np.log(800), np.log(3500), count)
