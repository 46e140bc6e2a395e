"""Class-balanced kernel ridge on one view of the covariates."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msxr.classifiers.calibration import balanced_weights
from msxr.classifiers.training import Training
from msxr.kernels.leave_out import RidgePath
from msxr.kernels.moments import class_moments, reciprocal, row_slices

Scale = Literal["values", "roots"]

PENALTIES = np.logspace(0, -4.5, 10)
"""As shares of the kernel's variance. The strongest comes first, and so wins a tie."""

# A peak that training saw once or twice has a tiny spread, and must not outvote all the others.
_MOST_DEVIATIONS = 6


@dataclass(frozen=True)
class View:
    """Puts covariates on another scale. It reads no label.

    `values` are standardised, so that a faint peak counts as much as a tall one. `roots` are
    square roots scaled to unit length, so that tall peaks count more and the total does not.
    """

    scale: Scale
    learned: np.ndarray

    @classmethod
    def of(cls, scale: Scale, x: np.ndarray) -> "View":
        if scale == "roots":
            return cls(scale, np.ptp(x, axis=0) > 0)
        moments = class_moments(x, np.zeros(len(x), int))
        factors = reciprocal(moments.deviation) * (np.ptp(x, axis=0) > 0)
        return cls(scale, np.array([moments.mean, factors], np.float32))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = np.empty(x.shape, np.float32)
        for rows in row_slices(x):
            z[rows] = self._block(x[rows])
        return z

    def _block(self, x: np.ndarray) -> np.ndarray:
        if self.scale == "values":
            mean, factors = self.learned
            return np.clip((x - mean) * factors, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        sizes = np.abs(x) * self.learned
        totals = sizes.sum(axis=1, keepdims=True)
        return np.copysign(np.sqrt(sizes / np.where(totals > 0, totals, 1)), x)


def _squared_lengths(z: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", z, z)


def _squared_distances(products: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """From the products of two sets of rows, and the squared lengths of each set."""
    distances = products * -2
    distances += left[:, None]
    distances += right
    return np.maximum(distances, 0, out=distances)


@dataclass(frozen=True)
class KernelModel:
    """A fitted kernel ridge, as what a saved model can hold.

    The kernel is Gaussian, or linear if `width` is None. `coefficients` has a column per class,
    and a row per landmark or, for the linear kernel, per covariate.
    """

    scale: Scale
    learned: np.ndarray
    mean: np.ndarray
    width: float | None
    coefficients: np.ndarray
    intercepts: np.ndarray

    def scores(self, x: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
        """`landmarks` are the covariates of the spectra that the fit took for landmarks."""
        view = View(self.scale, self.learned)
        # In float64, so that a spectrum's score does not depend on which others come with it.
        mean = self.mean.astype(float)
        known = None if self.width is None else view(landmarks) - mean
        scores = np.empty((len(x), len(self.intercepts)))
        for rows in row_slices(x, len(landmarks)):
            z = view(x[rows]) - mean
            if known is not None and self.width is not None:
                lengths = _squared_lengths(z), _squared_lengths(known)
                z = np.exp(_squared_distances(z @ known.T, *lengths) / -self.width)
            scores[rows] = z @ self.coefficients + self.intercepts
        return scores


@dataclass(frozen=True)
class Gram:
    """A kernel between the training spectra and the landmarks among them. It reads no label.

    `rows` are the landmarks' positions, and `landmarks` their covariates in the view, less `mean`.
    `lengths` are the squared lengths of all spectra there.
    """

    view: View
    mean: np.ndarray
    rows: np.ndarray
    landmarks: np.ndarray
    lengths: np.ndarray
    values: np.ndarray
    width: float | None = None

    @classmethod
    def linear(cls, x: np.ndarray, scale: Scale, rows: np.ndarray) -> "Gram":
        view = View.of(scale, x)
        z = view(x)
        # Centred, so that float32 products keep the differences between spectra.
        mean = z.mean(axis=0, dtype=float).astype(np.float32)
        z -= mean
        landmarks = z if len(rows) == len(z) else z[rows]
        return cls(view, mean, rows, landmarks, _squared_lengths(z), z @ landmarks.T)

    def gaussian(self) -> "Gram":
        """The Gaussian kernel on the same view as this linear one."""
        values = _squared_distances(self.values, self.lengths, self.lengths[self.rows])
        width = _typical(values[self.rows])
        values /= -width
        return replace(self, values=np.exp(values, out=values), width=width)


class KernelRidge:
    """The fits of one kernel at every penalty: exact, if every spectrum is a landmark."""

    def __init__(self, training: Training, gram: Gram) -> None:
        self.gram, weights = gram, balanced_weights(training.codes)
        if len(gram.rows) == len(training.x):
            self.path = RidgePath.exact(gram.values, weights)
        else:
            self.path = RidgePath.low_rank(gram.values, gram.rows, weights)
        self.targets = np.eye(training.codes.max() + 1)[training.codes]
        self.groups = training.groups

    def left_out(self, rows: np.ndarray) -> np.ndarray:
        """(penalty, spectrum, class) scores of whole groups, each by the fit that lacks it."""
        return self.path.left_out(self.targets, self.groups, PENALTIES, rows)

    def fit(self, penalty: float) -> tuple[KernelModel, np.ndarray]:
        """The model, and each covariate's share of the variance under its overall slope."""
        gram, duals = self.gram, self.path.duals(self.targets, penalty)
        slopes = (duals.T @ gram.landmarks).T
        model = KernelModel(
            gram.view.scale, gram.view.learned, gram.mean, gram.width,
            slopes if gram.width is None else duals, -self.path.centre @ duals,
        )  # fmt: skip
        squares = np.einsum("ij,ij->j", gram.landmarks, gram.landmarks)
        variances = np.square(slopes).sum(axis=1) * squares
        return model, variances / (variances.sum() or 1)


def _typical(distances: np.ndarray) -> float:
    """The median squared distance between spectra that differ."""
    apart = distances[distances > 1e-5 * distances.max()]
    return float(np.median(apart)) if len(apart) else 1.0
