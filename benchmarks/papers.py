"""The four papers' recipes on the ovarian cohort, with default validation."""

import json
from collections.abc import Iterator

from benchmarks.harness import Bench, Row, python, seconds

_RECIPES = ("common-peaks", "classwise-peaks", "ppc", "wavelet")


def run(bench: Bench) -> Iterator[Row]:
    source, store = bench.cohort("ovarian_8-7-02"), bench.scratch / "ovarian.zarr"
    python("-m", "msxr", "convert", source, "--sheet", source / "labels.csv", "-o", store)
    for recipe in _RECIPES:
        results = bench.scratch / recipe
        used = python("-m", "msxr", "run", store, "-o", results, "--recipe", recipe)
        metrics = json.loads((results / "summary.json").read_text())["metrics"]
        yield Row(
            f"`run --recipe {recipe}` on `ovarian_8-7-02`, wall time", seconds(used.wall), "",
            f"balanced accuracy {metrics['balanced_accuracy']['value']:.3f}",
            "60 s", used.wall <= 60,
        )  # fmt: skip
