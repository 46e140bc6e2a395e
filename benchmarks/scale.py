"""Time and peak memory on a large simulated cohort, against one a tenth of its size."""

import shutil
from collections.abc import Iterator

from benchmarks.harness import Bench, Row, python

_POINTS = 20_000
# Command, recipe, most GB, and the most memory and time as multiples of the small cohort's.
# Ten times the spectra in at most 15 times the time is an exponent below 1.18.
_WORK = (
    ("run", "auto", 1.5, 1.4, 15),
    ("process", "standard", 1.0, 1.3, 11),
    ("run", "ppc", 1.5, 1.4, 15),
    ("run", "classwise-peaks", 1.5, 1.4, 15),
)


def run(bench: Bench) -> Iterator[Row]:
    sizes = (40, bench.samples // 10, bench.samples)  # The first compiles the kernels.
    for command, recipe, most, memory, time in _WORK:
        used, output = [], bench.scratch / "out"
        for size in sizes:
            store = bench.simulated(size, _POINTS)
            used.append(python("-m", "msxr", command, store, "-o", output, "--recipe", recipe))
            shutil.rmtree(output)
        _, small, large = used
        flat = large.memory < most * 1e9 and large.memory <= memory * small.memory
        yield Row(
            f"`{command} --recipe {recipe}`, {sizes[2]:,} x {_POINTS:,} points",
            str(large),
            f"{sizes[1]:,} spectra: {small}",
            large.against(small),
            f"under {most:g} GB, {memory:g}x memory, {time}x time",
            flat and large.wall <= time * small.wall,
        )
