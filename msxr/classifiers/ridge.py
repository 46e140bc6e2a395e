"""Ridge regression on class indicators."""

from typing import Literal

import numpy as np
from scipy.special import softmax

from msxr.classifiers.base import Classifier, Training
from msxr.classifiers.calibration import balanced_weights, fit_sharpness
from msxr.features.registry import fitted_step
from msxr.runtime.parameters import Folds, Positive, Seed

PENALTIES = np.logspace(-4, 1, 11)
UNTUNED_PENALTY = 0.1
_ROWS_AT_ONCE = 4096


@fitted_step("ridge regression")
class Ridge(Classifier):
    """A linear model on standardised covariates, with every class weighing the same.

    It suits many small, correlated differences. It minimises the weighted mean squared error
    plus `penalty` times the number of covariates times the squared weights. `"auto"` takes the
    penalty with the lowest log loss in a `folds`-fold cross-validation that keeps groups together,
    and calibrates the probabilities there. A given penalty leaves them uncalibrated.
    """

    penalty: Positive | Literal["auto"] = "auto"
    folds: Folds = 5
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        self.penalty_ = UNTUNED_PENALTY if self.penalty == "auto" else self.penalty
        self.sharpness_ = 1.0
        splits = training.splits(self.folds, seed=self.seed) if self.penalty == "auto" else ()
        if parts := [(path_scores(train, test.x), test.codes) for train, test in splits]:
            scores, truth = (np.concatenate(own) for own in zip(*parts, strict=True))
            best, self.sharpness_ = best_penalty(scores, truth, len(np.unique(training.groups)))
            self.penalty_ = float(PENALTIES[best])
        weights, intercepts, spread = _ridge_path(training, np.array([self.penalty_]))
        self.weights_, self.intercepts_ = weights[:, 0], intercepts[0]
        self.feature_importances_ = np.abs(self.weights_).max(axis=1) * spread

    def _scores(self, x: np.ndarray) -> np.ndarray:
        return _apply(x, self.weights_, self.intercepts_)

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        return softmax(scores * self.sharpness_, axis=1)


def path_scores(training: Training, x: np.ndarray) -> np.ndarray:
    """Scores of `x` by spectrum, penalty and class."""
    return _apply(x, *_ridge_path(training, PENALTIES)[:2])


def best_penalty(scores: np.ndarray, truth: np.ndarray, subjects: int) -> tuple[int, float]:
    """The index of the penalty whose held-out scores have the least log loss, and its sharpness."""
    fits = [fit_sharpness(scores[:, i], truth, subjects) for i in range(len(PENALTIES))]
    # The strongest penalty wins a tie, as when nothing can be learned.
    best = min(range(len(fits)), key=lambda i: (round(fits[i][1], 3), -i))
    return best, fits[best][0]


def _apply(x: np.ndarray, weights: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    blocks = (x[start : start + _ROWS_AT_ONCE] for start in range(0, len(x), _ROWS_AT_ONCE))
    return np.concatenate([np.tensordot(block, weights, 1) for block in blocks]) + intercepts


def _ridge_path(
    training: Training, penalties: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights (feature, penalty, class), intercepts (penalty, class) and each feature's spread."""
    x, (rows, width) = training.x, training.x.shape
    share = balanced_weights(training.codes)
    classes = training.codes.max() + 1
    root = np.sqrt(share)[:, None]
    target = (np.eye(classes)[training.codes] - 1 / classes) * 2 * root
    blocks = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows, _ROWS_AT_ONCE)]
    mean = np.sum([share[b] @ x[b] for b in blocks], axis=0)
    spread = np.sqrt(np.sum([share[b] @ (x[b] - mean) ** 2 for b in blocks], axis=0))
    scale = np.divide(1, spread, out=np.zeros(width), where=spread > 1e-7 * np.abs(mean))

    def standardised(block: slice) -> np.ndarray:
        return (x[block] - mean) * scale * root[block]

    # One eigendecomposition, of the smaller Gram matrix, serves every penalty.
    if rows <= width:
        z = standardised(slice(None))
        gram, right = z @ z.T, target
    else:
        gram, right = np.zeros((width, width)), np.zeros((width, classes))
        for block in blocks:
            z = standardised(block)
            gram += z.T @ z
            right += z.T @ target[block]
    values, vectors = np.linalg.eigh(gram)
    shrunk = (vectors.T @ right)[:, None] / (values[:, None] + penalties * width)[:, :, None]
    solution = np.tensordot(vectors, shrunk, 1)
    if rows <= width:
        solution = np.tensordot(z.T, solution, 1)
    weights = solution * scale[:, None, None]
    return weights, -np.tensordot(mean, weights, 1), spread
