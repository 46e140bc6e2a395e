"""Weighted kernel ridge for many penalties, and what it says of each group when left out.

Ridge is a linear smoother, so its residuals on a group that it never saw are exactly
`inv(I - H[group, group]) @ residuals[group]`, where H is the hat matrix. One eigendecomposition
gives H for every penalty and class. scikit-learn's RidgeCV leaves out single rows only, which
lets a subject's replicates vouch for each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from msxr.kernels.moments import row_slices

_CELLS_AT_ONCE = 2**21
# Relative to the kernel's mean diagonal. Float32 products are no more exact than this.
_JITTER = 1e-5


@dataclass(frozen=True)
class RidgePath:
    """The eigenvectors of a weighted, centred kernel, which serve every penalty.

    A fit minimises the `weights`-weighted squared error, plus a penalty times the squared norm of
    the function; its intercept is free. Penalties count in units of the kernel's own variance.

    `vectors` is (spectrum, component). `to_duals` is (landmark, component), and leads from a
    component's coefficient to those of the landmarks. `centre` is the mean of the kernel's rows.
    """

    weights: np.ndarray
    values: np.ndarray
    vectors: np.ndarray
    to_duals: np.ndarray
    centre: np.ndarray

    @classmethod
    def exact(cls, gram: np.ndarray, weights: np.ndarray) -> "RidgePath":
        """From the kernel between all spectra, each of which is a landmark. Weights sum to 1."""
        gram, root = gram.astype(float), np.sqrt(weights)[:, None]
        means = gram @ weights
        centred = gram - means - means[:, None] + means @ weights
        values, vectors = _components(centred * root * root.T, np.trace(gram) / len(gram))
        return cls(weights, values, vectors, vectors * root / np.sqrt(values), gram.mean(axis=0))

    @classmethod
    def low_rank(cls, cross: np.ndarray, landmarks: np.ndarray, weights: np.ndarray) -> "RidgePath":
        """From the kernel between all spectra and those in rows `landmarks` (Nystrom's method)."""
        among = cross[landmarks].astype(float)
        level = np.trace(among) / len(among) or 1.0
        among[np.diag_indices_from(among)] += _JITTER * level * np.sqrt(len(among))
        whiten = solve_triangular(cholesky(among), np.eye(len(among)))
        mean, features = weights.astype(np.float32) @ cross, np.empty_like(cross)
        whiten32 = whiten.astype(np.float32)
        for rows in row_slices(cross):
            features[rows] = (cross[rows] - mean) @ whiten32
        features *= np.sqrt(weights, dtype=np.float32)[:, None]
        values, axes = _components((features.T @ features).astype(float), level)
        turn = (axes / np.sqrt(values)).astype(np.float32)
        vectors = features[:, : len(values)]  # Written over the features, to spare a copy.
        for rows in row_slices(features):
            vectors[rows] = features[rows] @ turn
        return cls(weights, values, vectors, whiten @ axes, cross.mean(axis=0, dtype=float))

    def duals(self, targets: np.ndarray, penalty: float) -> np.ndarray:
        """(landmark, class) coefficients. A spectrum's scores are `(kernel - centre) @ duals`."""
        gain = np.sqrt(self.values) / (self.values + penalty * self.values.sum())
        loadings = self.vectors.T @ self._centred(targets).astype(self.vectors.dtype)
        return self.to_duals @ (gain[:, None] * loadings)

    def left_out(
        self, targets: np.ndarray, groups: np.ndarray, penalties: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """(penalty, spectrum, class) scores, each from the fit without that spectrum's group.

        `wanted` are the rows to score, and must be whole groups.

        A score leaves out the fit's value at the mean spectrum. That value leans away from the
        class that was left out, and would make pure noise score below chance.
        """
        root, dtype = np.sqrt(self.weights), self.vectors.dtype
        kept = self.values / (self.values + penalties[:, None] * self.values.sum())
        centred = self._centred(targets)
        loadings = kept[:, :, None] * (self.vectors.T @ centred.astype(dtype))
        residuals = centred - np.tensordot(self.vectors, loadings.astype(dtype), (1, 1)).swapaxes(
            0, 1
        )
        # How much each row's target adds to the fit's mean over all spectra.
        mean_row = (1 / root / len(root)).astype(dtype) @ self.vectors
        pull = root + (kept * mean_row).astype(dtype) @ self.vectors.T
        at_mean = pull @ centred
        scores = np.empty(residuals.shape)
        for table in _groups_by_size(groups[wanted], len(penalties) * (len(self.values) + 1)):
            rows = wanted[table]
            missed = self._missed(rows, kept, residuals[:, rows])
            without = at_mean[:, None] - np.einsum("pgs,pgsk->pgk", pull[:, rows], missed)
            scores[:, rows] = (centred[rows] - missed) / root[rows, None] - without[:, :, None]
        return scores[:, wanted]

    def _centred(self, targets: np.ndarray) -> np.ndarray:
        return (targets - self.weights @ targets) * np.sqrt(self.weights)[:, None]

    def _missed(self, rows: np.ndarray, kept: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(penalty, group, spectrum, class) left-out residuals of groups of one size."""
        own, root = self.vectors[rows], np.sqrt(self.weights[rows])[:, :, None]
        size, rank = own.shape[1:]
        if size == 1:
            leverage = kept @ np.square(own[:, 0]).T + self.weights[rows[:, 0]]
            return residuals / (1 - leverage)[:, :, None, None]
        if len(kept) > 1 and len(kept) * own.size > _CELLS_AT_ONCE:
            each = [self._missed(rows, kept[[i]], residuals[[i]]) for i in range(len(kept))]
            return np.concatenate(each)
        # The group's block of H is `(own * kept) @ own.T`, with a further column for the intercept.
        own, kept = np.concatenate([root, own], axis=2), np.insert(kept, 0, 1.0, axis=1)
        turned = own.swapaxes(1, 2)
        if size <= rank:
            return np.linalg.solve(np.eye(size) - own * kept[:, None, None] @ turned, residuals)
        half = own * kept[:, None, None]
        inner = np.eye(rank + 1) - turned @ half  # Woodbury's identity, for a very large group.
        return residuals + half @ np.linalg.solve(inner, turned @ residuals)


def _components(matrix: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors that stand above the rounding of a float32 kernel."""
    values, vectors = np.linalg.eigh(matrix)
    real = values > 1e-7 * level
    return values[real], vectors[:, real]


def _groups_by_size(groups: np.ndarray, cells_a_row: int) -> list[np.ndarray]:
    """(group, spectrum) tables of rows. Each holds groups of one size, and not too many."""
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    tables = []
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        step = max(1, _CELLS_AT_ONCE // (size * cells_a_row))
        tables += [rows[i : i + step] for i in range(0, len(rows), step)]
    return tables
