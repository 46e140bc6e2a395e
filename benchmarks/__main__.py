"""Run benchmarks and print one Markdown table. Exit 1 if a target is missed."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Bench, Row, UnavailableError

TOPICS = (
    "whole_job", "steps", "workers", "folds", "alignment", "convert", "boosting", "linkage",
    "startup", "papers", "accuracy", "calls", "coverage", "errors", "soundness", "scale",
    "covariates", "explore", "million", "shuffles",
)  # fmt: skip


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Time msxr and each installed peer on the same input. Real cohorts are read "
        "from the folder that MSXR_REFERENCE_DATA names. Use a quiet machine.",
    )
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(TOPICS)} (default: all)")
    parser.add_argument("--samples", type=int, default=100_000, help="spectra in 'scale'")
    parser.add_argument("--added", type=int, default=4000, help="spectra in 'steps' and 'workers'")
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the fastest of")
    parser.add_argument("--draws", type=int, default=20, help="null cohorts a cell of 'errors'")
    parser.add_argument("--scratch", help="folder for stores; large ones need 40 GB")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with MaldiAMRKit")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(TOPICS):
        parser.error(f"no benchmark named {', '.join(sorted(unknown))}")
    reference = os.environ.get("MSXR_REFERENCE_DATA")

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | msxr | Compared with | Result | Target |\n|---|---|---|---|---|", flush=True)
    missed = False
    with tempfile.TemporaryDirectory(prefix="msxr-bench-", dir=options.scratch) as root:
        for name in options.names or TOPICS:
            with tempfile.TemporaryDirectory(dir=root) as folder:
                bench = Bench(
                    Path(folder), Path(reference) if reference else None, options.samples,
                    options.added, options.repeats, options.peer_python, options.draws,
                )  # fmt: skip
                for row in _rows(name, bench):
                    print(row, flush=True)
                    missed |= row.met is False
    return int(missed)


def _rows(name: str, bench: Bench) -> Iterator[Row]:
    try:
        yield from import_module(f"benchmarks.{name}").run(bench)
    except UnavailableError as reason:
        yield Row(name, result=f"skipped: {reason}")
    except RuntimeError as failure:
        print(failure, file=sys.stderr)
        yield Row(name, result="a command failed", met=False)


if __name__ == "__main__":
    sys.exit(main())
