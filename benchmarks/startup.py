"""What a command costs before it works: imports, and compiling on first use."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import msxr
from benchmarks.harness import Bench, Row, output_of, python, seconds

_SCIENTIFIC = (
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "dask",
    "zarr",
    "numba",
    "sklearn",
    "matplotlib",
)
_HELP = """
import contextlib, io, runpy, sys
sys.argv = ["msxr", "--help"]
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    runpy.run_module("msxr", run_name="__main__")
print(*sys.modules)
"""
_RECIPES = ("auto", "standard", "classwise-peaks", "ppc", "wavelet")
_MOST_SECONDS, _MOST_REPEATS = 11, 2


def run(bench: Bench) -> Iterator[Row]:
    loaded = set(output_of([sys.executable, "-c", _HELP]).split()) & set(_SCIENTIFIC)
    taken = seconds(min(python("-m", "msxr", "--help").wall for _ in range(bench.repeats)))
    imports = f"imports {', '.join(sorted(loaded)) or 'no scientific library'}"
    yield Row("`msxr --help`", taken, "", imports, "none", not loaded)

    store, results = bench.scratch / "study.zarr", bench.scratch / "results"
    msxr.save_cohort(msxr.simulate(samples=40, points=4000), store)
    commands = {"demo": ("demo", bench.scratch / "demo")} | {
        f"run --recipe {recipe}": ("run", store, "-o", results, "--recipe", recipe, "--repeats", 1)
        for recipe in _RECIPES
    }
    repeats = min(bench.repeats, _MOST_REPEATS)
    for name, command in commands.items():
        pairs = [_first_and_second(bench.scratch / "cache", command) for _ in range(repeats)]
        first, second = map(min, zip(*pairs, strict=True))
        more = first - second
        yield Row(
            f"First `msxr {name}`, wall time", seconds(first), f"second {seconds(second)}",
            f"{seconds(more)} more", f"{_MOST_SECONDS} s", more <= _MOST_SECONDS,
        )  # fmt: skip
    yield _read_only(bench.scratch, store)


def _first_and_second(cache: Path, command: tuple[object, ...]) -> list[float]:
    shutil.rmtree(cache, ignore_errors=True)
    env = {"NUMBA_CACHE_DIR": str(cache)}
    return [python("-m", "msxr", *command, "--force", env=env).wall for _ in range(2)]


def _read_only(scratch: Path, store: Path) -> Row:
    """Files stand where the cache folders would go, which stops the superuser too."""
    site, nowhere = scratch / "site", scratch / "nowhere"
    package = Path(msxr.__file__).parent
    shutil.copytree(package, site / "msxr", ignore=shutil.ignore_patterns("__pycache__"))
    for blocker in (nowhere, *(p.parent / "__pycache__" for p in site.rglob("__init__.py"))):
        blocker.touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(nowhere))
    used = python("-m", "msxr", "process", store, "-o", scratch / "out.zarr", env=env, cwd=site)
    return Row("`msxr process` where no cache can be written", seconds(used.wall), result="works")
