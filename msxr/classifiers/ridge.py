"""Ridge regression on class indicators."""

from typing import Literal

import numpy as np

from msxr.classifiers.calibration import balanced_weights
from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, inner_scores
from msxr.features.registry import fitted_step
from msxr.kernels.moments import row_slices
from msxr.runtime.parameters import Folds, Positive, Seed
from msxr.runtime.spilling import take_rows

PENALTIES = np.logspace(1, -4, 11)
"""The strongest comes first, and so wins a tie, as when nothing can be learned."""
UNTUNED_PENALTY = 0.1


@fitted_step("ridge regression")
class Ridge(CalibratedClassifier):
    """A linear model on standardised covariates, with every class weighing the same.

    It suits many small, correlated differences. It minimises the weighted mean squared error
    plus `penalty` times the number of covariates times the squared weights.

    Parameters
    ----------
    penalty
        More gives a smoother model. "auto" takes the one with the lowest log loss in the inner
        folds.
    folds
        The number of inner folds, which choose the penalty and calibrate the probabilities.
    seed
        Settles the inner folds.
    """

    penalty: Positive | Literal["auto"] = "auto"
    folds: Folds = 5
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        auto = self.penalty == "auto"
        penalties = PENALTIES if auto else np.array([self.penalty], float)
        self.sharpness_, self.offsets_ = 1.0, np.zeros(len(self.classes_))
        penalty = UNTUNED_PENALTY if auto else penalties[0]

        def score(train: Training, x: np.ndarray) -> np.ndarray:
            return path_scores(train, x, penalties)

        if held_out := inner_scores(training, score, self.folds, self.seed):
            best = held_out.likeliest()
            penalty = penalties[best]
            self.sharpness_, self.offsets_ = held_out.calibration(best)
        self._learn(training, float(penalty))

    def _learn(self, training: Training, penalty: float) -> None:
        weights, intercepts, spread = ridge_path(training, np.array([penalty]))
        self.penalty_, self.weights_, self.intercepts_ = penalty, weights[:, 0], intercepts[0]
        self.feature_importances_ = np.abs(self.weights_).max(axis=1) * spread

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        return apply_weights(x, self.weights_, self.intercepts_)


def path_scores(training: Training, x: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Scores of `x` by penalty, spectrum and class."""
    weights, intercepts, _ = ridge_path(training, penalties)
    return apply_weights(x, weights, intercepts).swapaxes(0, 1)


def apply_weights(x: np.ndarray, weights: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    products = [np.tensordot(x[rows], weights, 1) for rows in row_slices(x)]
    return np.concatenate(products) + intercepts


def ridge_path(
    training: Training, penalties: np.ndarray, rows: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights (feature, penalty, class), intercepts (penalty, class) and each feature's spread.

    It learns from `rows`, by default all, and reads them in blocks.
    """
    x, width = training.x, training.x.shape[1]
    rows = np.arange(len(x)) if rows is None else rows
    codes = training.codes[rows]
    share, classes = balanced_weights(codes), codes.max() + 1
    root = np.sqrt(share)[:, None]
    target = (np.eye(classes)[codes] - 1 / classes) * 2 * root
    blocks = list(row_slices(x[: len(rows)]))
    # A large table is multiplied in float32, twice as fast, and its blocks are summed in float64.
    exact = len(blocks) == 1 or len(rows) <= width
    share, root = (part.astype(float if exact else np.float32) for part in (share, root))
    sums = [share[b] @ take_rows(x, rows[b]) for b in blocks]
    mean = np.sum(sums, axis=0, dtype=float).astype(root.dtype)
    squares = [share[b] @ (take_rows(x, rows[b]) - mean) ** 2 for b in blocks]
    spread = np.sqrt(np.sum(squares, axis=0, dtype=float))
    varies = spread > (1e-7 if exact else 1e-4) * np.abs(mean)
    scale = np.divide(1, spread, out=np.zeros(width), where=varies).astype(root.dtype)

    def standardised(block: slice) -> np.ndarray:
        return (take_rows(x, rows[block]) - mean) * scale * root[block]

    # One eigendecomposition, of the smaller Gram matrix, serves every penalty.
    if len(rows) <= width:
        z = standardised(slice(None))
        gram, right = z @ z.T, target
    else:
        gram, right = np.zeros((width, width)), np.zeros((width, classes))
        for block in blocks:
            z = standardised(block)
            gram += z.T @ z
            right += z.T @ target[block].astype(z.dtype)
    values, vectors = np.linalg.eigh(gram)
    shrunk = (vectors.T @ right)[:, None] / (values[:, None] + penalties * width)[:, :, None]
    solution = np.tensordot(vectors, shrunk, 1)
    if len(rows) <= width:
        solution = np.tensordot(z.T, solution, 1)
    weights = solution * scale[:, None, None]
    return weights, -np.tensordot(mean, weights, 1), spread
