"""The four papers' recipes on the ovarian cohort, and the wavelet paper's on its other one."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Bench, Row, python, seconds

_RECIPES = ("common-peaks", "classwise-peaks", "ppc", "wavelet")


def run(bench: Bench) -> Iterator[Row]:
    source, store = bench.cohort("ovarian_8-7-02"), bench.scratch / "ovarian.zarr"
    python("-m", "msxr", "convert", source, "--sheet", source / "labels.csv", "-o", store)
    for recipe in _RECIPES:
        results = bench.scratch / recipe
        used = python("-m", "msxr", "run", store, "-o", results, "--recipe", recipe)
        yield Row(
            f"`run --recipe {recipe}` on `ovarian_8-7-02`, wall time", seconds(used.wall), "",
            _accuracy(results), "60 s", used.wall <= 60,
        )  # fmt: skip
    source, results = bench.cohort("prodata_breast"), bench.scratch / "breast"
    used = python(
        "-m", "msxr", "run", source, "--sheet", source / "labels.csv", "--group", "subject",
        "-o", results, "--recipe", "wavelet",
    )  # fmt: skip
    work = "`run --recipe wavelet` on `prodata_breast`, wall time"
    yield Row(work, seconds(used.wall), "the paper: accuracy 0.983", _accuracy(results))


def _accuracy(results: Path) -> str:
    metrics = json.loads((results / "summary.json").read_text())["metrics"]
    return "balanced accuracy {value:.3f} ({low:.3f} to {high:.3f})".format(
        **metrics["balanced_accuracy"]
    )
