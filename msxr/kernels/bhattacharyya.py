"""Forward selection by the Bhattacharyya distance between two Gaussian classes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from msxr.kernels.moments import reciprocal


def distance_alone(difference: np.ndarray, variances: np.ndarray, ridge: float) -> np.ndarray:
    """Each column's own distance, from its difference of means and (class, column) variances."""
    scale = _scale(difference, variances)
    first, second = variances * scale**2 + ridge
    return _gain(difference * scale, first, second, (first + second) / 2)


def _scale(difference: np.ndarray, variances: np.ndarray) -> np.ndarray:
    # The floor gives a finite scale to a column that is constant within each class.
    return reciprocal(np.sqrt(np.maximum(variances.mean(axis=0), 1e-4 * difference**2)))


def _gain(gap: np.ndarray, first: np.ndarray, second: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return gap**2 / (8 * mean) + np.log(mean**2 / (first * second)) / 4


@dataclass(frozen=True)
class Selection:
    """Columns in the order chosen, and the distance reached with each."""

    columns: np.ndarray
    distances: np.ndarray
    centre: np.ndarray
    weights: np.ndarray

    def scores(self, x: np.ndarray) -> np.ndarray:
        """Fisher's discriminant on the first 1, 2, ... columns; it is positive for class 1."""
        return np.cumsum((x[:, self.columns] - self.centre) @ self.weights, axis=1)


def select_forward(x: np.ndarray, codes: np.ndarray, count: int, ridge: float) -> Selection:
    """Add, `count` times, the column that raises the distance most.

    Each class's covariance gets `ridge` times the mean of the two variances on its diagonal. Both,
    and their mean, are kept as partial Cholesky factors: given the columns so far, a column's gain
    is its distance alone after they are regressed out. A step thus reads the table once.
    """
    count, width = min(count, x.shape[1]), x.shape[1]
    classes = [x[codes == k] for k in (0, 1)]
    means = np.array([rows.mean(axis=0, dtype=np.float64) for rows in classes])
    for rows, mean in zip(classes, means, strict=True):
        rows -= mean.astype(rows.dtype)
    freedom = np.array([[max(len(rows) - 1, 1)] for rows in classes])
    variances = np.array([np.einsum("ij,ij->j", rows, rows) for rows in classes]) / freedom
    scale = _scale(means[1] - means[0], variances)
    gap = (means[1] - means[0]) * scale
    left = np.vstack([variances, variances.mean(axis=0)]) * scale**2 + ridge
    factors = np.zeros((3, count, width))
    columns, gains, whitened = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
    for step in range(count):
        gain = _gain(gap, *left)
        gain[columns[:step]] = -np.inf
        j = columns[step] = gain.argmax()
        covariances = np.array([rows[:, j].copy() @ rows for rows in classes]) / freedom
        covariances = np.vstack([covariances, covariances.mean(axis=0)]) * (scale * scale[j])
        covariances[:, j] += ridge
        explained = (factors[:, None, :step, j] @ factors[:, :step])[:, 0]
        factors[:, step] = (covariances - explained) / np.sqrt(left[:, j, None])
        gains[step], whitened[step] = gain[j], gap[j] / np.sqrt(left[2, j])
        gap -= factors[2, step] * whitened[step]
        left = np.maximum(left - factors[:, step] ** 2, ridge)
    weights = scale[columns, None] * solve_triangular(factors[2][:, columns], np.diag(whitened))
    return Selection(columns, np.cumsum(gains), means.mean(axis=0)[columns], weights)
