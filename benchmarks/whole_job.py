"""From raw files to the report, each in a fresh process: the time that a user waits."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Bench, Row, python, seconds, speedup
from benchmarks.peer_job import COHORTS
from benchmarks.peers import require_r

_MOST_REPEATS = 3
_MICROMASS_SECONDS = 12


def run(bench: Bench) -> Iterator[Row]:
    _msxr(bench, "species", "--repeats", 1)  # Compiles; `startup` measures that.
    for name in ("ovarian_8-7-02", "mouse_sepsis"):
        work, peer = f"Raw files to report, `{name}`, wall time", partial(_peer, bench, name)
        yield speedup(work, _fastest(bench, name), "MALDIquant and scikit-learn", peer, 2.5)
    taken = _fastest(bench, "micromass")
    yield Row(
        "Peak table to report, `micromass`, wall time", seconds(taken), "", "",
        f"{_MICROMASS_SECONDS} s", taken <= _MICROMASS_SECONDS,
    )  # fmt: skip


def _msxr(bench: Bench, name: str, *options: object) -> float:
    cohort, folder = COHORTS[name], bench.cohort(name)
    options += ("--sheet", folder / "labels.csv", "-o", bench.scratch / "results", "--force")
    options += ("--group", cohort.group) if cohort.group else ()
    return python("-m", "msxr", "run", cohort.source(folder), *options).wall


def _fastest(bench: Bench, name: str) -> float:
    return min(_msxr(bench, name) for _ in range(min(bench.repeats, _MOST_REPEATS)))


def _peer(bench: Bench, name: str) -> float:
    require_r("MALDIquantForeign")
    command = ("-m", "benchmarks.peer_job", name, bench.cohort(name))
    return min(python(*command).wall for _ in range(min(bench.repeats, _MOST_REPEATS)))
