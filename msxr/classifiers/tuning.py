"""Held-out scores, from which a classifier picks its setting and scales its probabilities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from msxr.classifiers.base import Classifier, Training
from msxr.classifiers.calibration import balanced_weights, fit_sharpness
from msxr.kernels.moments import row_slices


@dataclass(frozen=True)
class InnerScores:
    """(setting, spectrum, class) scores from an inner cross-validation, and the true classes."""

    scores: np.ndarray
    codes: np.ndarray
    subjects: int

    def errors(self) -> np.ndarray:
        """The balanced error of each setting."""
        wrong = self.scores.argmax(axis=2) != self.codes
        return np.round(wrong @ balanced_weights(self.codes), 12)

    def sharpness(self, setting: int) -> float:
        return fit_sharpness(self.scores[setting], self.codes, self.subjects)[0]

    def likeliest(self) -> int:
        """The first of the settings whose scaled probabilities have the lowest log loss."""
        losses = [fit_sharpness(scores, self.codes, self.subjects)[1] for scores in self.scores]
        return int(np.argmin(np.round(losses, 3)))


def hold_out(
    training: Training, score: Callable[[Training, np.ndarray], np.ndarray], folds: int, seed: int
) -> InnerScores:
    """Gather `score(train, test.x)`, which is (setting, spectrum, class), over the inner folds.

    Where the subjects are too few to hold out some of each class, the training set scores itself,
    and counts as no evidence for the probabilities.
    """
    parts = [(score(train, test.x), test.codes) for train, test in training.splits(folds, 1, seed)]
    if len({code for _, codes in parts for code in np.unique(codes)}) <= training.codes.max():
        return InnerScores(score(training, training.x), training.codes, 1)
    scores, codes = zip(*parts, strict=True)
    subjects = len(np.unique(training.groups))
    return InnerScores(np.concatenate(scores, axis=1), np.concatenate(codes), subjects)


def linear_scores(x: np.ndarray, weights: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """(..., spectrum, class) scores from (..., class, feature) weights, centred over classes."""
    flat = weights.reshape(-1, x.shape[1]).T
    products = np.concatenate([x[rows] @ flat for rows in row_slices(x)])
    scores = products.reshape(len(x), *intercepts.shape) + intercepts
    return np.moveaxis(scores - scores.mean(axis=-1, keepdims=True), 0, -2)


class CalibratedClassifier(Classifier):
    """Its probabilities take the classes as equally common, and are scaled on held-out scores."""

    sharpness_: float

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        return softmax(self.sharpness_ * scores, axis=1)
