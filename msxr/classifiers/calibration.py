"""Turn held-out scores into probabilities, with the classes taken as equally common."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from msxr.classifiers.training import Training

_ENOUGH_SUBJECTS = 5
# On scores of unit spread. Above 0, so that scores that showed no skill still rank spectra.
_LEAST_SHARPNESS = 1e-3
_NEWTON_STEPS = 30
# The prior variance of a class's intercept, in log odds. It holds a class that was never held out.
_INTERCEPT_VARIANCE = 4.0


def balanced_weights(codes: np.ndarray) -> np.ndarray:
    """Weights that sum to 1, with the same total for every class."""
    weights = 1 / np.bincount(codes)[codes]
    return weights / weights.sum()


def class_priors(subjects: np.ndarray) -> np.ndarray:
    """Equal, except for a class that is too small to learn beside two that are not.

    At an equal prior, two stray subjects who look like controls would claim half of all controls.

    >>> class_priors(np.array([190, 3])), class_priors(np.array([50, 50, 2])).round(2)
    (array([0.5, 0.5]), array([0.48, 0.48, 0.03]))
    """
    enough = min(_ENOUGH_SUBJECTS, np.sort(subjects)[-2] / 2)
    priors = np.minimum(subjects / enough, 1) ** 3
    return priors / priors.sum()


@dataclass(frozen=True)
class Truth:
    """What held-out scores are judged against.

    `weights` give each class its prior. `targets` is (class, spectrum); as in Platt's scaling they
    stop short of 0 and 1, so that a perfect record on few subjects does not read as certainty.
    `subjects` is the size of a balanced cohort that would tell as much. With `intercepts`, each
    class's score may be shifted as well as scaled.
    """

    weights: np.ndarray
    targets: np.ndarray
    subjects: float
    intercepts: bool

    @classmethod
    def of(cls, training: Training, codes: np.ndarray, *, intercepts: bool) -> "Truth":
        """`codes` are the classes of the spectra that were held out of `training`."""
        subjects = training.subjects
        priors = class_priors(subjects)
        weights = priors[codes] / np.bincount(codes)[codes]
        effective = 1 / np.sum(priors**2 / subjects)
        doubt = 2 / (effective + 4)
        own = np.arange(len(priors))[:, None] == codes
        # The doubt goes to the other classes in proportion to their priors.
        targets = np.where(own, 1 - doubt, doubt * priors[:, None] / (1 - priors[codes]))
        return cls(weights / weights.sum(), targets, float(effective), intercepts)

    def centre(self, scores: np.ndarray) -> np.ndarray:
        """What to take from each class's score, so that the threshold lies midway between them."""
        means = self.weights @ scores
        return means if self.intercepts else np.zeros_like(means)

    def standardised(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(setting, class, spectrum) centred scores of unit spread, and the spread that they had.

        NumPy sums over a few classes many times faster when they are not the last axis.
        """
        z = np.array((scores - self.centre(scores)[:, None]).swapaxes(1, 2), float, order="C")
        z -= z.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.square(z).mean(axis=1) @ self.weights)
        spread[spread < 1e-12] = 1.0
        return z / spread[:, None, None], spread

    def loss(self, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log loss of (..., class, spectrum) logits, and their probabilities."""
        logits = logits - logits.max(axis=-2, keepdims=True)
        odds = np.exp(logits)
        totals = odds.sum(axis=-2)
        losses = np.log(totals) - (self.targets * logits).sum(axis=-2)
        return losses @ self.weights, odds / totals[..., None, :]


def fit_sharpness(scores: np.ndarray, truth: Truth) -> tuple[np.ndarray, np.ndarray]:
    """For each setting's (spectrum, class) scores, the best factor and the log loss under it."""
    z, spread = truth.standardised(scores)
    wanted = (truth.targets * z).sum(axis=1) @ truth.weights
    factors = np.full(len(z), _LEAST_SHARPNESS)
    for _ in range(_NEWTON_STEPS):
        losses, probabilities = truth.loss(factors[:, None, None] * z)
        weighted = probabilities * z
        means = weighted.sum(axis=1)
        curvature = ((weighted * z).sum(axis=1) - means**2) @ truth.weights
        step = (wanted - means @ truth.weights) / np.maximum(curvature, 1e-12)
        # The loss is convex, but a full step can overshoot where it is nearly flat.
        moved = np.clip(factors + step, np.maximum(factors / 2, _LEAST_SHARPNESS), 2 * factors + 1)
        if np.abs(moved / factors - 1).max() < 0.01:
            break
        factors = moved
    return factors / spread, losses


def likeliest(scores: np.ndarray, truth: Truth) -> tuple[int, float]:
    """The first of the settings with the lowest log loss, and its sharpness."""
    sharpness, losses = fit_sharpness(scores, truth)
    best = int(np.argmin(np.round(losses, 3)))
    return best, float(sharpness[best])


def calibrate(scores: np.ndarray, truth: Truth) -> tuple[float, np.ndarray]:
    """The sharpness and offsets under which `softmax(sharpness * (scores + offsets))` fits best."""
    classes = scores.shape[1]
    if not truth.intercepts:
        return likeliest(scores[None], truth)[1], np.zeros(classes)
    (z,), (spread,) = truth.standardised(scores[None])
    firmness = 1 / (_INTERCEPT_VARIANCE * truth.subjects)

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        factor, intercepts = parameters[0], parameters[1:]
        loss, probabilities = truth.loss(factor * z + intercepts[:, None])
        excess = (probabilities - truth.targets) * truth.weights
        gradient = np.append(np.sum(excess * z), excess.sum(axis=1) + firmness * intercepts)
        return loss + firmness * intercepts @ intercepts / 2, gradient

    start = np.append(1.0, np.zeros(classes))
    bounds = [(_LEAST_SHARPNESS, None)] + [(None, None)] * classes
    found = minimize(objective, start, jac=True, bounds=bounds, tol=1e-9).x
    sharpness = found[0] / spread
    offsets = found[1:] / sharpness - truth.centre(scores)
    return float(sharpness), offsets - offsets.mean()
