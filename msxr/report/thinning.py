"""Fewer points to draw, with nothing lost that a reader would look for."""

import numpy as np
import pandas as pd


def envelope(x: np.ndarray, y: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends, and the lowest and highest point in each of `columns` equal stretches of x.

    At that many pixels the line looks the same, and every peak keeps its place and height.

    >>> envelope(np.arange(8), np.array([1, 0, 9, 2, 2, 1, 5, 3]), 2)
    (array([0, 1, 2, 5, 6, 7]), array([1, 0, 9, 1, 5, 3]))
    """
    if len(x) <= 2 * columns:
        return x, y
    stretch = np.minimum((x - x[0]) / (x[-1] - x[0]) * columns, columns - 1).astype(int)
    order = np.lexsort((y, stretch))
    lowest = np.flatnonzero(np.diff(stretch, prepend=-1))
    kept = np.unique(np.concatenate([order[lowest], order[lowest - 1], [0, len(x) - 1]]))
    return x[kept], y[kept]


def even_sample(labels: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows in rising order, drawn from each class in turn so that none is missed."""
    shuffled = np.random.default_rng(0).permutation(len(labels))
    codes = pd.factorize(labels)[0][shuffled]
    turn = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    early = np.flatnonzero(turn < most)
    return np.sort(shuffled[early[np.argsort(turn[early], kind="stable")[:most]]])
