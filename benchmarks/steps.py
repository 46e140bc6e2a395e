"""The standard steps, store to store, against peers that work in memory."""

from collections.abc import Iterator
from functools import partial

from benchmarks import inputs, peers
from benchmarks.harness import Bench, Row, seconds, speedup

_REWRITE = """
import sys, dask, msxr
with dask.config.set(num_workers=1):
    msxr.save_cohort(msxr.open_cohort(sys.argv[1]), sys.argv[2])
"""
_MALDIQUANT = """
s <- as_spectra(mz, y)
give(cpu(function() standard_peaks(standard(s)), repeats) / length(s))
"""


def run(bench: Bench) -> Iterator[Row]:
    cohort = inputs.long_spectra(bench)
    stores, output = inputs.two_stores(bench, cohort), bench.output
    small, large = bench.fastest(*(inputs.process(store, output, 1) for store in stores))
    ours = (large.cpu - small.cpu) / bench.added

    mz, y = cohort["mz"].values, inputs.repeated(cohort, inputs.FEW)["intensity"].values
    work = f"`standard` steps, CPU per added spectrum of {len(mz):,} points"
    in_r = partial(peers.run_r, _MALDIQUANT, mz=mz, y=y, repeats=bench.repeats)
    yield speedup(work, ours, "MALDIquant", lambda: in_r()[0], 15)
    in_python = partial(peers.maldiamrkit_seconds, bench.peer_python, mz, y, bench.repeats)
    yield speedup(work, ours, "MaldiAMRKit, without peaks,", in_python, 12)

    small, large = bench.fastest(*(("-c", _REWRITE, store, output) for store in stores))
    floor = (large.cpu - small.cpu) / bench.added
    yield Row(
        "Floor: only read and rewrite", seconds(floor), result=f"{floor / ours:.0%} of the above"
    )
