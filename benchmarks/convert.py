"""`msxr convert`, files to store, against MALDIquantForeign reading the same files into memory."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import peers
from benchmarks.harness import Bench, Row, speedup

_COPIES = 5
_IMPORT = """
read <- function() suppressWarnings(import(folder, type = type, verbose = FALSE))
count <- length(read())
give(cpu(read, repeats) / count)
"""
_FORMATS = {"CSV": ("ovarian_8-7-02", "csv", "*.csv"), "Bruker": ("mouse_sepsis", "fid", "fid")}


def run(bench: Bench) -> Iterator[Row]:
    for name, (cohort, kind, pattern) in _FORMATS.items():
        many = bench.scratch / name
        for copy in range(_COPIES):
            sheet = shutil.ignore_patterns("labels.csv")
            shutil.copytree(bench.cohort(cohort), many / f"copy{copy}", ignore=sheet)
        once = many / "copy0"
        small, large = bench.fastest(_convert(once, bench), _convert(many, bench))
        ours = (large.cpu - small.cpu) / ((_COPIES - 1) * len(list(once.rglob(pattern))))
        in_r = partial(_seconds_in_r, once, kind, bench.repeats)
        yield speedup(f"`convert`, {name}, CPU per added file", ours, "MALDIquantForeign", in_r, 5)


def _convert(folder: Path, bench: Bench) -> tuple[object, ...]:
    return ("-m", "msxr", "convert", folder, "-o", bench.output, "--workers", 1, "--force")


def _seconds_in_r(folder: Path, kind: str, repeats: int) -> float:
    return peers.run_r(
        _IMPORT, "MALDIquantForeign", folder=str(folder), type=kind, repeats=repeats
    )[0]
