"""What a permutation test of the whole pipeline costs, beside a plain run."""

from collections.abc import Iterator

from benchmarks.harness import Bench, Row, python, seconds

_PERMUTATIONS, _MOST_TIMES = 99, 15


def run(bench: Bench) -> Iterator[Row]:
    folder = bench.cohort("mouse_sepsis")
    job = (
        "-m", "msxr", "run", folder, "--sheet", folder / "labels.csv", "--group", "animal",
        "-o", bench.scratch / "results", "--force",
    )  # fmt: skip
    plain = min(python(*job).wall for _ in range(2))  # The first may have to compile.
    shuffled = python(*job, "--permutations", _PERMUTATIONS).wall
    yield Row(
        f"`--permutations {_PERMUTATIONS}` on `mouse_sepsis`, wall time",
        seconds(shuffled),
        f"a plain run {seconds(plain)}",
        f"{shuffled / plain:.1f} times",
        f"at most {_MOST_TIMES} times",
        shuffled <= _MOST_TIMES * plain,
    )
