"""Means and spreads of a table's columns by class, in float64, without copying the table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from msxr.runtime.spilling import release

_BLOCK_CELLS = 2**20


def row_slices(x: np.ndarray, width: int = 1) -> Iterator[slice]:
    """Runs of rows whose float64 copy is small, as is a result of `width` cells per row."""
    rows = max(1, _BLOCK_CELLS // max(x.shape[1], width))
    for start in range(0, len(x), rows):
        yield slice(start, start + rows)
        release(x)


@dataclass(frozen=True)
class Moments:
    """Class sizes, and (class, column) means and sums of squared deviations from them."""

    sizes: np.ndarray
    means: np.ndarray
    squares: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.sizes @ self.means / self.sizes.sum()

    @property
    def between(self) -> np.ndarray:
        # Measured from the first class, so that a constant column gives exactly 0.
        offsets = self.means - self.means[0]
        return self.sizes @ (offsets - self.sizes @ offsets / self.sizes.sum()) ** 2

    @property
    def pooled_variance(self) -> np.ndarray:
        return self.squares.sum(axis=0) / max(self.sizes.sum() - len(self.sizes), 1)

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation over all rows."""
        return np.sqrt((self.squares.sum(axis=0) + self.between) / self.sizes.sum())

    @property
    def f_statistic(self) -> np.ndarray:
        """One-way analysis of variance; with two classes, the square of Student's t."""
        between = self.between / (len(self.sizes) - 1)
        return between * reciprocal(np.maximum(self.pooled_variance, 1e-12 * between))


def class_means(x: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(class, column). `codes` number the classes from 0, and each class has a row."""
    members = _members(codes)
    sums = sum(members[:, rows] @ x[rows] for rows in row_slices(x))
    return sums / members.sum(axis=1)[:, None]


def _members(codes: np.ndarray) -> np.ndarray:
    return (codes == np.arange(codes.max() + 1)[:, None]).astype(np.float64)


def class_moments(x: np.ndarray, codes: np.ndarray) -> Moments:
    """`codes` number the classes from 0, and each class has a row."""
    members, means = _members(codes), class_means(x, codes)
    squares = np.zeros_like(means)
    for rows in row_slices(x):
        residuals = x[rows] - means[codes[rows]]
        squares += members[:, rows] @ np.square(residuals, out=residuals)
    return Moments(members.sum(axis=1), means, squares)


def unit_rows(x: np.ndarray) -> np.ndarray:
    """Rows centred and scaled to length 1, so that products are correlations. Flat ones give 0."""
    centred = x - x.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)


def reciprocal(values: np.ndarray) -> np.ndarray:
    """1 / values, and 0 for 0: scaling by it silences a constant column."""
    return np.divide(1.0, values, out=np.zeros(np.shape(values)), where=values > 0)
