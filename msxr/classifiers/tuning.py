"""Held-out scores, from which a classifier picks its setting and calibrates its probabilities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from msxr.classifiers.base import Classifier
from msxr.classifiers.calibration import Truth, calibrate, likeliest
from msxr.classifiers.training import Training
from msxr.kernels.moments import row_slices

Scorer = Callable[[Training, np.ndarray], np.ndarray]
"""Fits on a training set, and gives (setting, spectrum, class) scores of other covariates."""


@dataclass(frozen=True)
class InnerScores:
    """(setting, spectrum, class) scores from an inner cross-validation, and the true classes."""

    scores: np.ndarray
    codes: np.ndarray
    truth: Truth

    @classmethod
    def of(cls, training: Training, scores: np.ndarray, codes: np.ndarray) -> "InnerScores":
        """Among classes of like size, a method keeps the threshold that it was published with."""
        return cls(scores, codes, Truth.of(training, codes, intercepts=training.has_rare_class))

    def errors(self) -> np.ndarray:
        """The balanced error of each setting."""
        centred = self.scores - self.truth.centre(self.scores)[:, None]
        return np.round((centred.argmax(axis=2) != self.codes) @ self.truth.weights, 12)

    def likeliest(self) -> int:
        return likeliest(self.scores, self.truth)[0]

    def calibration(self, setting: int = 0) -> tuple[float, np.ndarray]:
        return calibrate(self.scores[setting], self.truth)


def inner_scores(training: Training, score: Scorer, folds: int, seed: int) -> InnerScores | None:
    """Gather `score(train, test.x)` over the inner folds; None if the subjects are too few."""
    parts = [(score(train, test.x), test.codes) for train, test in training.splits(folds, 1, seed)]
    if len({code for _, codes in parts for code in np.unique(codes)}) < 2:
        return None
    scores, codes = zip(*parts, strict=True)
    return InnerScores.of(training, np.concatenate(scores, axis=1), np.concatenate(codes))


def hold_out(training: Training, score: Scorer, folds: int, seed: int) -> InnerScores:
    """As `inner_scores`, but with too few subjects the training set scores itself.

    It then counts as one subject a class, which is next to no evidence for the probabilities.
    """
    if held_out := inner_scores(training, score, folds, seed):
        return held_out
    least = Training(training.x, training.codes, training.codes)
    truth = Truth.of(least, training.codes, intercepts=False)
    return InnerScores(score(training, training.x), training.codes, truth)


def linear_scores(x: np.ndarray, weights: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """(..., spectrum, class) scores from (..., class, feature) weights, centred over classes."""
    flat = weights.reshape(-1, x.shape[1]).T
    products = np.concatenate([x[rows] @ flat for rows in row_slices(x)])
    scores = products.reshape(len(x), *intercepts.shape) + intercepts
    return np.moveaxis(scores - scores.mean(axis=-1, keepdims=True), 0, -2)


class CalibratedClassifier(Classifier):
    """Shifts its method's own scores by `offsets_`, and scales them by `sharpness_` to log odds."""

    sharpness_: float
    offsets_: np.ndarray

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _scores(self, x: np.ndarray) -> np.ndarray:
        # Older saved models have no offsets.
        return self._own_scores(x) + getattr(self, "offsets_", 0.0)

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        return softmax(self.sharpness_ * scores, axis=1)
