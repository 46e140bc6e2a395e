"""The lasso on class indicators."""

from typing import Literal

import numpy as np

from msxr.classifiers.calibration import balanced_weights
from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, hold_out, linear_scores
from msxr.features.registry import fitted_step
from msxr.kernels.moments import class_moments, reciprocal
from msxr.runtime.parameters import Folds, Positive, Seed

# As shares of the penalty at which the first covariate enters.
_PENALTIES = np.geomspace(0.9, 0.03, 15)


@fitted_step("the lasso")
class Lasso(CalibratedClassifier):
    """A sparse linear model on standardised covariates, with every class weighing the same.

    It minimises half the weighted mean squared error on targets of 1 and -1, plus `penalty` times
    the absolute weights; more than two classes go one against the rest.

    Parameters
    ----------
    penalty
        More keeps fewer covariates, and from 1 on none is left. "auto" takes the one with the
        lowest log loss in the inner folds.
    folds
        The number of inner folds, which choose the penalty and calibrate the probabilities.
    seed
        Settles the inner folds.

    Attributes
    ----------
    penalty_
        The penalty in use.
    penalties_, validation_error_, sites_used_
        The penalties that were tried, with the error and the number of covariates at each.
    """

    penalty: Positive | Literal["auto"] = "auto"
    folds: Folds = 10
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        whole = _Regression(training)
        auto = self.penalty == "auto"
        self.penalties_ = whole.entry() * _PENALTIES if auto else np.array([self.penalty], float)

        def score(train: Training, x: np.ndarray) -> np.ndarray:
            return linear_scores(x, *_Regression(train).path(self.penalties_))

        weights, intercepts = whole.path(self.penalties_)
        scale = whole.scale
        del whole  # Frees its copy of the table before the folds make theirs.
        held_out = hold_out(training, score, self.folds, self.seed)
        best = held_out.likeliest()
        self.penalty_ = float(self.penalties_[best])
        self.sharpness_, self.offsets_ = held_out.calibration(best)
        self.validation_error_ = held_out.errors()
        self.sites_used_ = weights.any(axis=1).sum(axis=1)
        self.weights_, self.intercepts_ = weights[best], intercepts[best]
        self.feature_importances_ = np.abs(self.weights_).max(axis=0) * reciprocal(scale)

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        return linear_scores(x, self.weights_, self.intercepts_)


class _Regression:
    """Centred, scaled and weighted, so that plain least squares treats the classes alike."""

    def __init__(self, training: Training) -> None:
        codes = training.codes
        moments = class_moments(training.x, codes)
        self.classes = len(moments.sizes)
        self.centre, self.scale = moments.means.mean(axis=0), reciprocal(moments.deviation)
        root = np.sqrt(balanced_weights(codes) * len(codes))
        self.z = np.subtract(training.x, self.centre, order="F")
        self.z *= self.scale
        self.z *= root[:, None]
        own = np.arange(1 if self.classes == 2 else 0, self.classes)[:, None]
        self.targets = 2 * ((codes == own) - 1 / self.classes) * root

    def entry(self) -> float:
        return float(np.abs(self.targets @ self.z).max() / len(self.z)) or 1.0

    def path(self, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(penalty, class, feature) weights and (penalty, class) intercepts; penalties fall."""
        from sklearn.linear_model import lasso_path

        paths = []
        for target in self.targets:
            _, path, _ = lasso_path(
                self.z, target, alphas=penalties, tol=1e-3, max_iter=100_000, copy_X=False
            )
            paths.append(path)
        weights = np.array([-paths[0], paths[0]] if self.classes == 2 else paths)
        weights = weights.transpose(2, 0, 1) * self.scale
        return weights, -weights @ self.centre
