"""Time and peak memory on a large simulated cohort, against one a tenth of its size."""

import shutil
from collections.abc import Iterator

from benchmarks.harness import Bench, Row, Usage, python, seconds

_POINTS = 20_000
_RECIPES = ("classwise-peaks", "ppc", "auto")
# Ten times the spectra in at most 15 times the time is an exponent below 1.18.
_NEAR_LINEAR = 15


def run(bench: Bench) -> Iterator[Row]:
    sizes = (bench.samples // 10, bench.samples)
    stores = [bench.scratch / f"{size}.zarr" for size in sizes]
    for size, store in zip(sizes, stores, strict=True):
        python("-m", "msxr", "simulate", "-o", store, "--samples", size, "--points", _POINTS)
    warm_up, output = bench.scratch / "warm-up.zarr", bench.scratch / "out"
    python("-m", "msxr", "simulate", "-o", warm_up, "--samples", 40, "--points", _POINTS)

    def measure(command: str, recipe: str) -> list[Usage]:
        used = []
        for store in (warm_up, *stores):
            used.append(python("-m", "msxr", command, store, "-o", output, "--recipe", recipe))
            shutil.rmtree(output)
        return used[1:]

    def row(work: str, small: Usage, large: Usage, target: str, met: bool) -> Row:
        ratios = f"{large.wall / small.wall:.1f}x time, {large.memory / small.memory:.2f}x memory"
        work = f"{work}, {sizes[1]:,} x {_POINTS:,} points"
        return Row(work, _cost(large), f"{sizes[0]:,} spectra: {_cost(small)}", ratios, target, met)

    small, large = measure("process", "standard")
    flat = large.memory < 1e9 and large.memory <= 1.3 * small.memory
    target = "under 1 GB, 11x time, 1.3x memory"
    yield row("`process`", small, large, target, flat and large.wall <= 11 * small.wall)
    for recipe in _RECIPES:
        small, large = measure("run", recipe)
        met = large.memory < 4e9 and large.wall <= _NEAR_LINEAR * small.wall
        yield row(
            f"`run --recipe {recipe}`", small, large, f"under 4 GB, {_NEAR_LINEAR}x time", met
        )


def _cost(used: Usage) -> str:
    return f"{seconds(used.wall)}, {used.memory / 1e9:.2f} GB"
