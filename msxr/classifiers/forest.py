"""A forest of extra trees, and its votes on the subjects that each tree did not see."""

from dataclasses import dataclass

import numpy as np

from msxr.classifiers.training import Training
from msxr.kernels.folds import assign_folds
from msxr.kernels.forest import count_votes, grow_trees
from msxr.kernels.moments import row_slices

MOST_SPECTRA = 8000
"""A forest learns from a sample of this many, which bounds its time and its size."""

_BAGS = 5
_NODES_AT_ONCE = 2**19


@dataclass(frozen=True)
class Forest:
    """Trees with their nodes end to end, as `msxr.kernels.forest` describes them."""

    roots: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    children: np.ndarray
    votes: np.ndarray

    def scores(self, x: np.ndarray, classes: int, voters: np.ndarray | None = None) -> np.ndarray:
        """The root of each class's share of the votes, which spreads out the small shares.

        `voters` says by tree and spectrum which votes count. By default all do.
        """
        parts = self.roots, self.features, self.children, self.votes
        nodes = [part.astype(np.int32) for part in parts]
        if voters is None:
            voters = np.broadcast_to(True, (len(self.roots), len(x)))
        counts = np.empty((len(x), classes))
        # Every tree reads the same few rows, which then stay in the processor's cache.
        for rows in row_slices(x, 8 * max(x.shape[1], len(self.roots))):
            counts[rows] = count_votes(x[rows], voters[:, rows], self.thresholds, nodes, classes)
        return np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))


@dataclass(frozen=True)
class Grown:
    """`out_of_bag` says by tree and spectrum whether the tree never saw that subject."""

    forest: Forest
    importances: np.ndarray
    out_of_bag: np.ndarray


def grow_forest(training: Training, trees: int, min_leaf: int, seed: int) -> Grown:
    """Each tree leaves out a fifth of each class's groups, and five trees leave out each once."""
    rng = np.random.default_rng(seed)
    count, width = training.x.shape
    dealt = [
        assign_folds(training.codes, training.groups, _BAGS, rng) for _ in range(0, trees, _BAGS)
    ]
    out = np.array([folds == bag for folds in dealt for bag in range(_BAGS)])[:trees]
    out &= training.can_hold_out
    columns, tries = np.ascontiguousarray(training.x.T), max(1, round(np.sqrt(width)))
    step = max(1, _NODES_AT_ONCE // (2 * count))
    batches = [
        grow_trees(columns, training.codes, ~out[i : i + step], tries, min_leaf, rng)
        for i in range(0, trees, step)
    ]
    sizes = np.concatenate([batch.sizes for batch in batches])
    forest = Forest(
        roots=np.cumsum(sizes) - sizes,
        features=_narrow([batch.features for batch in batches]),
        thresholds=np.concatenate([batch.thresholds for batch in batches]),
        children=_narrow([batch.children for batch in batches]),
        votes=_narrow([batch.votes for batch in batches]),
    )
    gains = np.sum([batch.gains for batch in batches], axis=0).clip(0)
    return Grown(forest, gains / (gains.sum() or 1), out)


def _narrow(parts: list[np.ndarray]) -> np.ndarray:
    """Joined, in the smallest type that holds them, since they make up a saved model."""
    joined = np.concatenate(parts)
    return joined.astype(np.min_scalar_type(joined.max()))
