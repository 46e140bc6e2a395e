"""Alignment against MALDIquant's: its speed, and the spread that it leaves in peak positions."""

from collections.abc import Iterator
from functools import partial

import dask
import numpy as np
import xarray as xr
from scipy.signal import find_peaks

import msxr
from benchmarks import inputs, peers
from benchmarks.harness import Bench, Row, speedup

_SPEED = """
s <- as_spectra(mz, y)
give(cpu(function() alignSpectra(s), repeats) / length(s))
"""
_ALIGNED = """
s <- alignSpectra(as_spectra(mz, y), warpingMethod = warp)
give(sapply(s, function(one) approx(mass(one), intensity(one), mz, rule = 2)$y))
"""
_SPECTRA = 480
_LANDMARKS = 40
_REACH = 0.003


def run(bench: Bench) -> Iterator[Row]:
    cohort = inputs.repeated(
        inputs.standard_profiles(inputs.long_spectra(bench)), _SPECTRA
    ).persist()
    mz, y = cohort["mz"].values, cohort["intensity"].values
    with dask.config.set(scheduler="synchronous"):
        ours = bench.cpu(lambda: msxr.align(cohort).persist()) / len(y)
    in_r = partial(peers.run_r, _SPEED, mz=mz, y=y, repeats=bench.repeats)
    work = f"Alignment of {_SPECTRA} spectra in memory, reference included, CPU per spectrum"
    yield speedup(work, ours, "MALDIquant", lambda: in_r()[0], 8)

    raw = msxr.open_cohort(bench.cohort("msbreast_qc") / "spectra")
    cohort = inputs.standard_profiles(msxr.trim(raw, min_mz=1000, max_mz=20_000))
    before = spread_ppm(cohort, cohort["intensity"].values)
    for warp in ("linear", "lowess"):
        ours, theirs = spreads(cohort, warp)
        yield Row(
            f"Spread of peak positions in `msbreast_qc`, {warp} warp",
            f"{ours:.0f} ppm", f"MALDIquant {theirs:.0f} ppm; unaligned {before:.0f} ppm",
            f"{ours / theirs:.2f} of MALDIquant's", "at most 1", ours <= theirs,
        )  # fmt: skip


def spreads(cohort: xr.Dataset, warp: str) -> tuple[float, float]:
    """What our alignment leaves, and what MALDIquant's does."""
    mz, y = cohort["mz"].values, cohort["intensity"].values
    theirs = peers.run_r(_ALIGNED, mz=mz, y=y, warp=warp).reshape(y.shape)
    ours = msxr.align(cohort, warp=warp)["intensity"].values
    return spread_ppm(cohort, ours), spread_ppm(cohort, theirs)


def spread_ppm(unaligned: xr.Dataset, y: np.ndarray) -> float:
    """The standard deviation of an apex's position in `y`, averaged over the cohort's main peaks.

    An apex is the top of a parabola through the highest point within 3,000 ppm and its neighbours,
    which is how neither aligner places peaks.
    """
    mz = unaligned["mz"].values
    tops, found = find_peaks(unaligned["intensity"].values.mean(axis=0), prominence=0)
    deviations = []
    for top in tops[np.argsort(-found["prominences"])[:_LANDMARKS]]:
        low, high = np.searchsorted(mz, mz[top] * np.array([1 - _REACH, 1 + _REACH]))
        apex = np.clip(low + y[:, low:high].argmax(axis=1), 1, len(mz) - 2)
        left, centre, right = (y[np.arange(len(y)), apex + side] for side in (-1, 0, 1))
        offset = np.clip((right - left) / np.maximum(2 * (2 * centre - left - right), 1e-30), -1, 1)
        deviations.append(np.interp(apex + offset, np.arange(len(mz)), mz).std() / mz[top])
    return 1e6 * float(np.mean(deviations))
