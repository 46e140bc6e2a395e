"""Turn held-out scores into probabilities."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax


def balanced_weights(codes: np.ndarray) -> np.ndarray:
    """Weights that sum to 1, with the same total for every class."""
    weights = 1 / np.bincount(codes)[codes]
    return weights / weights.sum()


def fit_sharpness(scores: np.ndarray, codes: np.ndarray, subjects: int) -> tuple[float, float]:
    """The factor under which `softmax(factor * scores)` fits best, and the log loss there.

    Classes weigh the same. As in Platt's scaling the targets stop short of 0 and 1, so that a
    perfect record on few subjects does not read as certainty. A factor changes no prediction.
    """
    classes = scores.shape[1]
    doubt = 1 / (subjects / classes + 2)
    target = np.where(np.eye(classes, dtype=bool)[codes], 1 - doubt, doubt / (classes - 1))
    target *= balanced_weights(codes)[:, None]
    spread = float(scores.std(axis=1).mean()) or 1.0

    def loss(log_factor: float) -> float:
        return -(target * log_softmax(scores * (np.exp(log_factor) / spread), axis=1)).sum()

    found = minimize_scalar(loss, bounds=(-4, 5), method="bounded", options={"xatol": 0.01})
    return float(np.exp(found.x) / spread), float(found.fun)
