"""Measuring, and the rows of the table."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

# A child starts with its parent's peak memory, so a small process in between does the measuring.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
use = resource.getrusage(resource.RUSAGE_CHILDREN)
memory = use.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.perf_counter() - start, use.ru_utime + use.ru_stime, memory]))
sys.exit(code)
"""


class UnavailableError(Exception):
    """A peer or a cohort is not on this machine."""


@dataclass(frozen=True)
class Bench:
    scratch: Path
    reference: Path | None
    samples: int
    added: int
    repeats: int
    peer_python: str
    draws: int = 20

    def cohort(self, name: str) -> Path:
        if self.reference is None:
            raise UnavailableError("MSXR_REFERENCE_DATA does not name the folder of real spectra")
        return self.reference / "data" / name

    def simulated(self, samples: int, points: int) -> Path:
        """A simulated store. It lies beside the scratch folder, for every benchmark of this run."""
        store = self.scratch.parent / f"simulated-{samples}x{points}.zarr"
        if not store.exists():
            python("-m", "msxr", "simulate", "-o", store, "--samples", samples, "--points", points)
        return store

    def cpu(self, work: Callable[[], object]) -> float:
        """The least CPU time of some work in this process, after one run to warm up."""
        times = []
        for _ in range(self.repeats + 1):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
        return min(times[1:])

    @property
    def output(self) -> Path:
        return self.scratch / "out.zarr"

    def fastest(self, *commands: Sequence[object]) -> list["Times"]:
        """The least times of each of Python's command lines, after one run to warm up.

        They take turns, since a machine's speed drifts, and `output` is removed before each.
        """
        words = [list(map(str, command)) for command in commands]
        plan = json.dumps([words, self.repeats, str(self.output)])
        printed = output_of([sys.executable, "-m", "benchmarks.turns", plan])
        return [Times(*times) for times in json.loads(printed)]


@dataclass(frozen=True)
class Times:
    wall: float
    cpu: float


@dataclass(frozen=True)
class Usage(Times):
    memory: int

    def __str__(self) -> str:
        return f"{seconds(self.wall)}, {self.memory / 1e9:.2f} GB"

    def against(self, small: "Usage") -> str:
        return f"{self.wall / small.wall:.1f}x time, {self.memory / small.memory:.2f}x memory"


def python(*arguments: object, env: Mapping[str, str] = {}, cwd: Path | None = None) -> Usage:
    """Run Python in a process of its own, and measure it with all its children."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    return Usage(*json.loads(output_of(command, env=env, cwd=cwd)))


def output_of(command: list[str], env: Mapping[str, str] = {}, cwd: Path | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env, cwd=cwd)
    if done.returncode:
        raise RuntimeError(f"{command[-8:]} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


@dataclass(frozen=True)
class Row:
    work: str
    ours: str = ""
    peer: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {None: "", True: ": met", False: ": MISSED"}[self.met]
        return (
            f"| {self.work} | {self.ours} | {self.peer} | {self.result} | {self.target}{verdict} |"
        )


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if abs(value) < 0.9995 else f"{value:.1f} s"


def speedup(work: str, ours: float, peer: str, theirs: Callable[[], float], target: float) -> Row:
    """Time the peer, if it is installed, and set it beside our time."""
    try:
        time_taken = theirs()
    except UnavailableError as reason:
        return Row(work, seconds(ours), peer, f"skipped: {reason}", f"{target:g}x")
    if min(ours, time_taken) <= 0:
        return Row(work, result="lost in the noise; use more input", met=False)
    ratio = time_taken / ours
    compared = f"{peer} {seconds(time_taken)}"
    return Row(
        work,
        seconds(ours),
        compared,
        f"{ratio:.3g}x" if ratio < 999 else f"{ratio:,.0f}x",
        f"{target:g}x",
        bool(ratio >= target),
    )
