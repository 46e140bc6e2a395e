"""The member of the stack that reads only the strongest covariates: shrunken centroids.

Ridge and extra trees both dilute a lone marker among a thousand covariates of noise.
"""

import numpy as np

from msxr.classifiers.centroids import Centroids
from msxr.classifiers.kernel_ridge import Gram, KernelModel
from msxr.classifiers.training import Training
from msxr.kernels.folds import assign_folds
from msxr.kernels.moments import Moments, reciprocal, row_slices

SHRINKAGES = np.array([0.8, 0.6, 0.4])
"""As shares of the largest difference between the classes. The most comes first, to win a tie."""

_FOLDS = 5


class Strongest:
    """The fits at every shrinkage, on the view of a linear kernel."""

    def __init__(self, training: Training, gram: Gram) -> None:
        exact = len(gram.rows) == len(training.x)
        self.z = gram.landmarks if exact else gram.view(training.x)
        if not exact:
            self.z -= gram.mean
        self.gram, self.codes, self.groups = gram, training.codes, training.groups
        self.members = np.eye(self.codes.max() + 1, dtype=np.float32)[self.codes].T
        self.totals = self._totals(slice(None))
        self.weights, self.intercepts = _path(*self.totals)

    def _totals(self, rows: slice | np.ndarray) -> list[np.ndarray]:
        """By class: the number of these spectra, their sum and their sum of squares."""
        members, z = self.members[:, rows], self.z[rows]
        squares = sum(members[:, block] @ np.square(z[block]) for block in row_slices(z))
        return [np.asarray(part, float) for part in (members.sum(axis=1), members @ z, squares)]

    def left_out(self, rows: np.ndarray, seed: int) -> np.ndarray:
        """(shrinkage, spectrum, class) scores of whole groups, from inner folds.

        No formula spares these, since the choice of covariates is not linear in the labels.
        """
        rng = np.random.default_rng(seed)
        folds = assign_folds(self.codes[rows], self.groups[rows], _FOLDS, rng)
        scores = np.zeros((len(SHRINKAGES), len(rows), len(self.members)))
        for held in folds == np.unique(folds)[:, None]:
            rest = [a - b for a, b in zip(self.totals, self._totals(rows[held]), strict=True)]
            if rest[0].all():
                weights, intercepts = _path(*rest)
                scores[:, held] = self.z[rows[held]] @ weights.swapaxes(1, 2) + intercepts[:, None]
        return scores

    def fit(self, setting: int) -> tuple[KernelModel, np.ndarray]:
        """The model at one of `SHRINKAGES`, and each covariate's share in it."""
        view, weights = self.gram.view, self.weights[setting].T.copy()
        model = KernelModel(
            view.scale, view.learned, self.gram.mean, None, weights, self.intercepts[setting]
        )
        squares = np.square(weights).sum(axis=1)
        return model, squares / (squares.sum() or 1)


def _path(sizes: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, ...]:
    """(shrinkage, class, covariate) weights and (shrinkage, class) intercepts.

    The weights have unit length, so that the scores of different folds share a scale.
    """
    means = sums / sizes[:, None]
    within = np.maximum(squares - sums * means, 0)
    centroids = Centroids.standardized(Moments(sizes, means, within))
    deltas = SHRINKAGES * np.abs(centroids.departures).max()
    weights, intercepts = map(np.array, zip(*map(centroids.rule, deltas), strict=True))
    factors = reciprocal(np.linalg.norm(weights, axis=(1, 2)))
    return weights * factors[:, None, None], intercepts * factors[:, None]
