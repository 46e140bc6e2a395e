"""Linear discriminant analysis with a shrunken covariance."""

from typing import Literal

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, hold_out, linear_scores
from msxr.features.registry import fitted_step
from msxr.kernels.moments import class_moments, reciprocal, row_slices
from msxr.runtime.citations import LEDOIT_2004
from msxr.runtime.parameters import Folds, Seed, Share

# Keeps the covariance invertible when covariates repeat or outnumber the spectra.
_LEAST_SHRINKAGE = 1e-6
# A covariate that is constant within each class still needs a finite scale.
_LEAST_SPREAD = 0.01


@fitted_step("linear discriminant analysis", citations=[LEDOIT_2004.when(shrinkage="auto")])
class Lda(CalibratedClassifier):
    """Linear discriminant analysis, with the classes taken as equally common.

    Unlike scikit-learn's, it never forms a matrix larger than the table, so it also takes every
    point of a spectrum.

    Parameters
    ----------
    shrinkage
        Pulls the within-class correlations toward none: 0 is Fisher's rule, which needs many more
        spectra than covariates, and 1 treats the covariates as independent. "auto" is the estimate
        of Ledoit and Wolf (2004).
    folds
        The number of inner folds, which calibrate the probabilities.
    seed
        Settles the inner folds.

    Examples
    --------
    >>> Lda().fit([[0.0], [1.0], [4.0], [5.0]], ["a", "a", "b", "b"]).predict([[3.0]]).tolist()
    ['b']
    """

    shrinkage: Share | Literal["auto"] = "auto"
    folds: Folds = 5
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        def score(train: Training, x: np.ndarray) -> np.ndarray:
            return linear_scores(x, *self._discriminants(train)[:2])[None]

        held_out = hold_out(training, score, self.folds, self.seed)
        self.sharpness_, self.offsets_ = held_out.calibration()
        self.weights_, self.intercepts_, self.shrinkage_ = self._discriminants(training)
        spread = class_moments(training.x, training.codes).deviation
        self.feature_importances_ = np.ptp(self.weights_, axis=0) * spread

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        return linear_scores(x, self.weights_, self.intercepts_)

    def _discriminants(self, training: Training) -> tuple[np.ndarray, np.ndarray, float]:
        x, codes = training.x, training.codes
        count, width = x.shape
        moments = class_moments(x, codes)
        within = np.sqrt(moments.squares.sum(axis=0) / count)
        scale = reciprocal(np.maximum(within, _LEAST_SPREAD * moments.deviation))
        centre = moments.means.mean(axis=0)
        targets = ((moments.means - centre) * scale).T

        def residuals(rows: slice) -> np.ndarray:
            return (x[rows] - moments.means[codes[rows]]) * (scale / np.sqrt(count))

        # The covariance is Z'Z, and ZZ' has the same spectrum: work with the smaller one.
        if width > count:
            z = residuals(slice(None))
            gram = z @ z.T
            fourth = np.sum(np.diag(gram) ** 2)
        else:
            gram, fourth = np.zeros((width, width)), 0.0
            for z in map(residuals, row_slices(x)):
                gram += z.T @ z
                fourth += np.sum(np.einsum("ij,ij->i", z, z) ** 2)
        varying = max(int(np.count_nonzero(scale)), 1)
        level = float(np.trace(gram) / varying) or 1.0
        if self.shrinkage == "auto":
            squares = np.sum(gram**2)
            noise, distance = fourth - squares / count, squares - varying * level**2
            shrinkage = noise / distance if distance > max(noise, 0) else 1.0
        else:
            shrinkage = self.shrinkage
        shrinkage = float(max(shrinkage, _LEAST_SHRINKAGE))
        ridge = shrinkage * level
        factor = cho_factor((1 - shrinkage) * gram + ridge * np.eye(len(gram)))
        if width > count:
            solved = (targets - (1 - shrinkage) * z.T @ cho_solve(factor, z @ targets)) / ridge
        else:
            solved = cho_solve(factor, targets)
        weights = solved.T * scale
        return weights, -np.sum(targets * solved, axis=0) / 2 - weights @ centre, shrinkage
