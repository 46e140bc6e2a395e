"""Ward's tree of some spectra: its branches, its cuts and its text."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform


@dataclass(frozen=True)
class Tree:
    """Branches are numbered as SciPy does: first the leaves, and then one for each merge."""

    merges: np.ndarray

    @classmethod
    def of(cls, distances: np.ndarray) -> "Tree":
        return cls(linkage(squareform(distances, checks=False), "ward"))

    @property
    def leaves(self) -> int:
        return len(self.merges) + 1

    @cached_property
    def children(self) -> list[list[int]]:
        return self.merges[:, :2].astype(int).tolist()

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.concatenate([np.ones(self.leaves, int), self.merges[:, 3].astype(int)])

    @cached_property
    def heights(self) -> np.ndarray:
        return np.concatenate([np.zeros(self.leaves), self.merges[:, 2]])

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each branch begins in `order`. The larger of two sisters comes first."""
        sizes = self.sizes.tolist()
        starts = [0] * len(sizes)
        for branch in reversed(range(self.leaves, len(sizes))):
            first, second = sorted(self.children[branch - self.leaves], key=lambda c: -sizes[c])
            starts[first], starts[second] = starts[branch], starts[branch] + sizes[first]
        return np.array(starts)

    @cached_property
    def order(self) -> np.ndarray:
        """The leaves from top to bottom, so that those of any branch lie together."""
        return np.argsort(self.starts[: self.leaves])

    def members(self, branch: int) -> np.ndarray:
        return self.order[self.starts[branch] : self.starts[branch] + self.sizes[branch]]

    def cut(self, count: int) -> list[int]:
        """The branches that are left when the last merges are undone, from top to bottom."""
        undone = self.children[self.leaves - count :]
        first_undone = 2 * self.leaves - count
        left = [child for pair in undone for child in pair if child < first_undone]
        return sorted(left, key=self.starts.__getitem__) or [2 * self.leaves - 2]

    def labels(self, count: int) -> np.ndarray:
        """Each leaf's place in `cut(count)`."""
        return np.repeat(np.arange(count), self.sizes[self.cut(count)])[self.starts[: self.leaves]]

    def newick(self, names: np.ndarray) -> str:
        """Names are always quoted, since readers turn a bare underscore into a space.

        >>> print(Tree.of(np.array([[0, 2.0], [2.0, 0]])).newick(np.array(["a_1", "it's"])))
        ('a_1':2,'it''s':2);
        """
        # The format has no way to write a line break within a name.
        lines = (" ".join(name.splitlines()) for name in names)
        texts = {leaf: "'" + line.replace("'", "''") + "'" for leaf, line in enumerate(lines)}
        for branch, pair in enumerate(self.children, self.leaves):
            parts = (
                f"{texts.pop(child)}:{self.heights[branch] - self.heights[child]:.6g}"
                for child in sorted(pair, key=self.starts.__getitem__)
            )
            texts[branch] = f"({','.join(parts)})"
        return texts[2 * self.leaves - 2] + ";"


def distances_between(rows: np.ndarray) -> np.ndarray:
    """Euclidean, through one matrix product, which is many times faster than SciPy's pdist."""
    centred = rows - rows.mean(axis=0, dtype=np.float64)
    products = centred @ centred.T
    lengths = products.diagonal()
    squares = lengths[:, None] + lengths - 2 * products
    # Rounding must not part spectra that are the same.
    return np.sqrt(np.where(squares > 1e-12, squares, 0))
