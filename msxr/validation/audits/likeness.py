"""How alike spectra are, by their fingerprints: near twins, and tight clusters."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.ndimage import convolve1d, minimum_filter1d
from scipy.spatial.distance import pdist, squareform

from msxr.runtime.blocks import each_block

_YARDSTICK = 10
_SMALLEST_CLUSTER, _MOST_CLUSTERS = 5, 30
# Among fewer peaks, unrelated spectra often lie close by chance.
_FEWEST_PEAKS, _PEAKS_KEPT = 10, 12
_LEAST_RISE, _SURROUNDINGS = 1.2, 11
_TIGHT, _MOST_PEAKS_DIFFER, _SHARED = 0.35, 0.4, 0.5


@dataclass(frozen=True)
class Neighbourhoods:
    """Who is compared with whom, as a number for each spectrum.

    A twin is sought in the same class, among other subjects. A cell, such as a class within a
    batch, holds spectra that are alike anyway. Cell -1 takes no part.
    """

    classes: np.ndarray
    subjects: np.ndarray
    cells: np.ndarray


def twin_ratios(fingerprints: xr.DataArray, near: Neighbourhoods, probes: np.ndarray) -> np.ndarray:
    """For each probe, the distance to the nearest spectrum over that to the tenth nearest.

    The whole cohort is searched, a block at a time: a sample would hold few of the twins.
    """
    sought = fingerprints.isel(sample=probes).values
    view = PeakLevels(sought)
    levels = view(sought)
    if levels.shape[1] < _FEWEST_PEAKS:
        return np.empty(0)
    own = np.column_stack([near.classes, near.subjects, near.cells])

    def nearest(block: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        others = view(block)
        squares = (levels**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * levels @ others.T
        classes, subjects, cells = (own[probes, i, None] == keys[:, i] for i in range(3))
        squares[subjects | ~classes | (keys[:, 2] < 0)] = np.inf
        return _smallest(squares), _smallest(np.where(cells, squares, np.inf))

    in_class = in_cell = np.full((len(probes), _YARDSTICK), np.inf)
    for of_class, of_cell in each_block(nearest, fingerprints, own):
        in_class = _smallest(np.hstack([in_class, of_class]))
        in_cell = _smallest(np.hstack([in_cell, of_cell]))
    # In a small cell, the spectrum in the middle stands in for the tenth, if that is nearer.
    others = np.bincount(near.cells + 1)[near.cells[probes] + 1] - 1
    rank = np.minimum(np.isfinite(in_cell).sum(axis=1), (others + 1) // 2 + 1) - 1
    middle = np.sort(in_cell, axis=1)[np.arange(len(probes)), rank]
    closest, far = in_class.min(axis=1), np.minimum(in_class.max(axis=1), middle)
    known = rank >= 1
    return np.sqrt(np.maximum(closest[known], 1e-6) / np.maximum(far[known], 1e-6))


def _smallest(values: np.ndarray) -> np.ndarray:
    if values.shape[1] <= _YARDSTICK:
        return values
    return np.partition(values, _YARDSTICK, axis=1)[:, :_YARDSTICK].copy()


class PeakLevels:
    """The log signal around each peak of some spectra's mean fingerprint, standardised on them.

    Summing neighbouring stretches hides mass drift, and standardising lets no tall peak rule.
    """

    def __init__(self, fingerprints: np.ndarray) -> None:
        mean = _signal(fingerprints).mean(axis=0)
        tops = (mean >= np.roll(mean, 1)) & (mean > np.roll(mean, -1))
        tops &= mean > np.median(mean)
        # Ripples in the noise differ between replicates too, and would hide their likeness.
        rise = np.where(tops, mean / np.maximum(minimum_filter1d(mean, _SURROUNDINGS), 1e-30), 0)
        self._peaks = tops & (rise >= min(_LEAST_RISE, np.sort(rise)[-_PEAKS_KEPT:][0]))
        if not self._peaks.any():
            self._peaks[:] = True
        self._floor = 0.1 * mean[self._peaks] + 1e-30
        self._centre = self._logarithms(fingerprints).mean(axis=0)
        self._spread = np.maximum(self._offsets(fingerprints).std(axis=0), 1e-6)

    def __call__(self, fingerprints: np.ndarray) -> np.ndarray:
        return self._offsets(fingerprints) / self._spread

    def _logarithms(self, fingerprints: np.ndarray) -> np.ndarray:
        return np.log(_signal(fingerprints)[:, self._peaks] + self._floor)

    def _offsets(self, fingerprints: np.ndarray) -> np.ndarray:
        offsets = self._logarithms(fingerprints) - self._centre
        return offsets - np.median(offsets, axis=1, keepdims=True)


def peak_levels(fingerprints: np.ndarray) -> np.ndarray:
    return PeakLevels(fingerprints)(fingerprints)


def _signal(fingerprints: np.ndarray) -> np.ndarray:
    signal = convolve1d(fingerprints.astype(float) ** 2, [0.5, 1, 1, 1, 0.5], mode="constant")
    return signal / np.maximum(signal.sum(axis=1, keepdims=True), 1e-300)


def tight_clusters(levels: np.ndarray, others: np.ndarray) -> int:
    """The number of tight clusters into which one class falls, or 0 if it does not.

    Subjects differ in most of their peaks, whereas a peak that some carry parts a class in that
    peak alone. And a batch would part the `others`, the spectra of other classes, in the same way.
    """
    most = min(len(levels) // (_SMALLEST_CLUSTER + 1), _MOST_CLUSTERS)
    if most < 2 or levels.shape[1] < _FEWEST_PEAKS:
        return 0
    distances = pdist(levels)
    tree, square = linkage(distances, "ward"), squareform(distances)
    cuts = [fcluster(tree, count, "maxclust") - 1 for count in range(2, most + 1)]
    widths = [_silhouette(square, cut) for cut in cuts]
    if max(widths) < _TIGHT:
        return 0
    clusters = cuts[int(np.argmax(widths))]
    means = np.array([levels[clusters == c].mean(axis=0) for c in range(clusters.max() + 1)])
    between = means[clusters] - levels.mean(axis=0)
    explained = between.var(axis=0) / np.maximum(levels.var(axis=0), 1e-12)
    axis = np.linalg.svd(between, full_matrices=False)[2][0]
    shared = len(others) and np.var(others @ axis) >= _SHARED * np.var(levels @ axis)
    return 0 if shared or np.median(explained) < _MOST_PEAKS_DIFFER else len(means)


def _silhouette(distances: np.ndarray, clusters: np.ndarray) -> float:
    """Rousseeuw's mean width. Members of tiny clusters count 0, as stray spectra are no subject."""
    sizes = np.bincount(clusters)
    if len(sizes) < 2:
        return 0.0
    members = clusters[:, None] == np.arange(len(sizes))
    sums = distances @ members
    within = sums[members] / np.maximum(sizes[clusters] - 1, 1)
    beyond = np.where(members, np.inf, sums / sizes).min(axis=1)
    widths = (beyond - within) / np.maximum(np.maximum(within, beyond), 1e-12)
    return float(np.mean(widths * (sizes[clusters] >= _SMALLEST_CLUSTER)))
