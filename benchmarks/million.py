"""The main job on ten times `--samples` short spectra: by default, a million."""

import json
from collections.abc import Iterator

from benchmarks.harness import Bench, Row, python

_POINTS = 3000


def run(bench: Bench) -> Iterator[Row]:
    count, output = 10 * bench.samples, bench.scratch / "out"
    used = python("-m", "msxr", "run", bench.simulated(count, _POINTS), "-o", output)
    summary = json.loads((output / "summary.json").read_text("utf-8"))
    accuracy = summary["metrics"]["balanced_accuracy"]["value"]
    yield Row(
        f"`run`, {count:,} x {_POINTS:,} points",
        str(used),
        result=f"{summary['verdict']['code']}, balanced accuracy {accuracy:.3f}",
        target="under 4 GB",
        met=used.memory < 4e9,
    )
