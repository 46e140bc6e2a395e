"""Cluster a sample of the spectra, and give each of the others to the nearest cluster."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from msxr.cohort.columns import group_codes
from msxr.errors import UsageError
from msxr.kernels.moments import class_means
from msxr.runtime import progress
from msxr.runtime.advice import option
from msxr.runtime.blocks import map_rows
from msxr.study.exploring import stability
from msxr.study.exploring.sketches import principal_axes, unit_length
from msxr.study.exploring.stability import Cut
from msxr.study.exploring.subjects import Subjects, find_subjects
from msxr.study.exploring.tree import Tree, distances_between

TREE_SPECTRA = 2000
_COMPONENTS = 10
_SMALL_CLUSTER = 8  # Up to this many subjects, even a clear gap may not be proven.


@dataclass(frozen=True)
class Clustering:
    """`rows` are the tree's leaves in the cohort. `sketches` has a row for each of those.

    `clusters`, `similarity` and `components` have a row for every spectrum. Clusters count from 1,
    and 0 marks a spectrum that was left out.
    """

    rows: np.ndarray
    sketches: np.ndarray
    tree: Tree
    subjects: Subjects
    cuts: list[Cut]
    cut: Cut
    centres: np.ndarray
    clusters: np.ndarray
    similarity: np.ndarray
    components: np.ndarray
    shares: np.ndarray


def cluster(cohort: xr.Dataset, used: np.ndarray, count: int | None, seed: int) -> Clustering:
    """Cluster the `used` spectra by their `sketch`, into `count` clusters if that is given."""
    rows = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(used))[:TREE_SPECTRA])
    with progress.task("Clustering"):
        sketches = cohort["sketch"].isel(sample=rows).values
        distances = distances_between(sketches)
        tree = Tree.of(distances)
        subjects = find_subjects(cohort, rows, tree, distances)
        counts = _counts_to_try(tree, count)
        cuts = stability.judge_cuts(tree, distances, subjects.codes[rows], counts, seed)
        if count is not None:
            cut = next((cut for cut in cuts if cut.count == count), stability.WHOLE)
        elif not (cut := stability.best_cut(cuts)).stable:
            cut = _small_clusters(tree, distances, cuts, group_codes(cohort)[rows], subjects, rows)
        labels = tree.labels(cut.count)
        centres = class_means(sketches, labels)
        axes, shares = principal_axes(sketches, _COMPONENTS)
    with progress.task("Assigning spectra"):
        products = map_rows(partial(_products, np.vstack([centres, axes])), cohort["sketch"])
    toward, along = products[:, : cut.count], products[:, cut.count :]
    nearest = (toward - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    nearest[rows] = labels
    lengths = np.maximum(np.linalg.norm(centres, axis=1), 1e-30)
    similarity = (toward[np.arange(len(used)), nearest] / lengths[nearest]).clip(0, 1)
    return Clustering(
        rows=rows,
        sketches=sketches,
        tree=tree,
        subjects=subjects,
        cuts=cuts,
        cut=cut,
        centres=unit_length(centres),
        clusters=np.where(used, nearest + 1, 0),
        similarity=np.where(used, similarity, np.nan),
        components=np.where(used[:, None], along - along[rows].mean(axis=0), np.nan),
        shares=shares,
    )


def _products(directions: np.ndarray, sketches: np.ndarray) -> np.ndarray:
    return sketches @ directions.T


def _counts_to_try(tree: Tree, asked: int | None) -> list[int]:
    distinct = 1 + int((tree.merges[:, 2] > 0).sum())
    if asked is not None and asked > distinct:
        raise UsageError(
            f"{option('clusters', asked)}: the tree holds only {distinct:,} distinct "
            f"{'spectrum' if distinct == 1 else 'spectra'}. Ask for fewer clusters."
        )
    most = min(stability.MOST_CLUSTERS, tree.leaves // 2, distinct)
    return sorted({*range(2, most + 1), asked or 1} - {1})


def _small_clusters(
    tree: Tree,
    distances: np.ndarray,
    cuts: list[Cut],
    named: np.ndarray,
    subjects: Subjects,
    rows: np.ndarray,
) -> Cut:
    """With no stable cluster, still keep a clear cut whose clusters are too small to be proven.

    A few isolates each of many species must not be reported as all alike. The silhouette here
    knows only the `named` subjects, since the presumed ones may be those very clusters.
    """
    labellings = [tree.labels(cut.count) for cut in cuts]
    widths = stability.silhouettes(distances, named, labellings)
    if max(widths, default=0) < stability.SOME_STRUCTURE:
        return stability.WHOLE
    best = int(np.argmax(widths))
    labels = labellings[best]
    sizes = np.bincount(np.unique([labels, subjects.codes[rows]], axis=1)[0])
    return cuts[best] if np.median(sizes[labels]) <= _SMALL_CLUSTER else stability.WHOLE
