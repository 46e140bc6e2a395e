"""Cheap measures of each spectrum's quality."""

from functools import partial

import numpy as np
import xarray as xr

from msxr.cohort.mapping import assign, map_variables, spectra
from msxr.kernels.ranks import quantile
from msxr.runtime.blocks import lazy
from msxr.spectra.step import spectrum_step

_SEGMENTS = 256
_PARTS = 4
_NOISE_PAIRS = 1024
_NOISE_SHARE = 0.8
# The mean of |a - b| for standard normal a and b, once it is capped at that quantile.
_CAPPED_MEAN = 0.9945
_FEWEST_AT_CEILING = 3


@spectrum_step("measurement of quality", profiles=False, keeps_raw=True)
def measure_quality(cohort: xr.Dataset) -> xr.Dataset:
    """Add `qc_tic`, `qc_noise`, `qc_saturation`, `qc_flat` and `fingerprint`.

    Later steps keep what it adds. Saturation is the share of points at the maximum, when three or
    more are. The fingerprint is the root of the signal above a coarse baseline, in up to 256
    stretches of the axis.

    Parameters
    ----------
    cohort
        Raw spectra. Peak lists get NaN for noise and saturation.

    Returns
    -------
    xarray.Dataset
        The cohort with those measures.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> cohort = measure_quality(make_cohort([1, 2, 3, 4, 5], [[0, 9, 9, 9, 1], [0, 0, 0, 0, 0]]))
    >>> cohort.qc_saturation.values, cohort.qc_flat.values
    (array([0.6, 0. ], dtype=float32), array([False,  True]))
    """
    mz = cohort["mz"].values
    segments = min(_SEGMENTS, max(len(mz) // _PARTS, 1))
    shapes: dict[str, tuple[int, ...]] = {"fingerprint": (segments,)}
    shapes |= dict.fromkeys(("qc_tic", "qc_noise", "qc_saturation", "qc_flat"), ())
    if "intensity" in cohort:
        measure, arrays = partial(_measure, segments=segments), [spectra(cohort)]
    else:
        edges = mz[np.arange(1, segments) * len(mz) // segments]
        measure = partial(_measure_peaks, edges=edges)
        arrays = [lazy(cohort["peak_mz"]), lazy(cohort["peak_height"])]
    return assign(cohort, map_variables(measure, *arrays, shapes=shapes))


def _measure(block: np.ndarray, segments: int) -> dict[str, np.ndarray]:
    points = block.shape[1]
    parts = min(segments * _PARTS, points)
    edges = np.arange(parts + 1) * points // parts
    sums = np.add.reduceat(block, edges[:-1], axis=1)
    top = block.max(axis=1)
    at_top = np.array([np.count_nonzero(row) for row in block == top[:, None]])
    flat = at_top == points
    above = _above_opening(sums / np.diff(edges).astype(np.float32))
    return {
        "qc_tic": sums.sum(axis=1, dtype=np.float64),
        "qc_noise": _point_noise(block),
        "qc_saturation": np.where(flat | (at_top < _FEWEST_AT_CEILING), 0, at_top / points),
        "qc_flat": flat,
        "fingerprint": np.sqrt(above.reshape(len(block), segments, -1).mean(axis=2))
        * ~flat[:, None],
    }


def _above_opening(means: np.ndarray) -> np.ndarray:
    """What a top-hat over 16 parts leaves, which is nothing of a baseline that only falls."""
    level = np.pad(means, ((0, 0), (15, 15)), "edge")
    for extreme in (np.minimum, np.maximum):
        for lag in (1, 2, 4, 8):
            level = extreme(level[:, lag:], level[:, :-lag])
    return means - level


def _point_noise(block: np.ndarray) -> np.ndarray:
    """From steps between neighbours. A median would move in jumps when the counts are integers."""
    stride = max(block.shape[1] // _NOISE_PAIRS, 1)
    steps = np.abs(block[:, 1::stride] - block[:, :-1:stride])
    if not steps.size:
        return np.zeros(len(block))
    return np.minimum(steps, quantile(steps, _NOISE_SHARE)[:, None]).mean(axis=1) / _CAPPED_MEAN


def _measure_peaks(mz: np.ndarray, heights: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    present, segments = heights > 0, len(edges) + 1
    cells = np.nonzero(present)[0] * segments + np.searchsorted(edges, mz[present])
    sums = np.bincount(cells, heights[present], len(mz) * segments).reshape(len(mz), segments)
    unknown = np.full(len(mz), np.nan)
    return {
        "qc_tic": sums.sum(axis=1),
        "qc_noise": unknown,
        "qc_saturation": unknown,
        "qc_flat": ~present.any(axis=1),
        "fingerprint": np.sqrt(sums),
    }
