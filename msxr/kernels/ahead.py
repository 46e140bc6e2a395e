"""Compile a run's later kernels on first use, while the run reads its files.

A thread would not do: Numba compiles in Python, under one lock, and would take turns with the
reader. So a second process fills the cache, and the run finds each kernel there.
"""

import atexit
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from msxr.kernels import density, forest
from msxr.kernels.jit import cache_folder

_CORES = psutil.cpu_count() or 1


@cache
def compile_ahead() -> None:
    """Start that process, unless the cache is filled or cannot be written, or there is one core."""
    folder = cache_folder(forest._grow)
    if folder is None or _CORES < 2 or getattr(sys, "frozen", False):
        return
    installed = Path(forest.__file__).stat().st_mtime
    if any(index.stat().st_mtime >= installed for index in folder.glob("forest._grow-*.nbi")):
        return
    quiet = subprocess.DEVNULL
    # -P keeps the user's folder off the path, where a script could pass for one of our imports.
    command = [sys.executable, "-P", "-m", __name__]
    try:
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return  # The run compiles what it needs by itself.
    atexit.register(_stop, helper)


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.terminate()
    helper.wait()


def compile_later_kernels() -> None:
    """Call the kernels of `auto`'s fitted steps on a few numbers, with the types of a real run."""
    mz, peaks, codes = np.arange(1.0, 4.0), np.ones((2, 1)), np.arange(2)
    block = np.eye(2, 3, dtype=np.float32)
    density.tally_peaks(peaks, codes, mz, 0.1, np.zeros((2, 2, 3)))
    density.spread_counts(np.zeros(3), mz, 0.1, np.zeros(3))
    density.reduce_windows(block, codes, codes + 1, True, np.empty((2, 2), np.float32))
    bags, rng = np.ones((1, 2), bool), np.random.default_rng(0)
    tree = forest.grow_trees(block.T, codes, bags, 1, 1, rng)
    nodes = [np.zeros(1, np.int32), tree.features, tree.children, tree.votes]
    forest.count_votes(block, bags, tree.thresholds, nodes, 2)


if __name__ == "__main__":
    compile_later_kernels()
