"""Support vector machines on a Gram matrix, fitted by scikit-learn's libsvm."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from msxr.errors import DataError
from msxr.kernels.moments import class_moments, reciprocal

KernelName = Literal["linear", "polynomial", "gaussian"]

MOST_SPECTRA = 10_000
"""The Gram matrix grows with the square of the training set, and the fit faster still."""

_CELLS_AT_ONCE = 2**19


def require_few_spectra(count: int, step: str) -> None:
    if count > MOST_SPECTRA:
        raise DataError(
            f"{step} takes at most {MOST_SPECTRA:,} training spectra, and got {count:,}. "
            "Use a recipe that scales, such as 'auto' or 'ppc'."
        )


def standardiser(x: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What to subtract from each column, and then multiply it by."""
    moments = class_moments(x, codes)
    return moments.mean, reciprocal(moments.deviation)


@dataclass(frozen=True)
class Kernel:
    """`a.b`, `(1 + a.b / p) ** degree` or `exp(-|a - b|^2 / p)`, on p standardised columns."""

    name: KernelName = "linear"
    degree: int = 2

    def gram(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        products, width = a @ b.T, a.shape[1]
        if self.name == "linear":
            return products
        if self.name == "polynomial":
            return (1 + products / width) ** self.degree
        norms = [np.einsum("ij,ij->i", rows, rows) for rows in (a, b)]
        return np.exp((2 * products - norms[0][:, None] - norms[1]) / width)

    def removal_costs(self, z: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """How far the dual objective moves when each column is left out, the multipliers fixed.

        With the linear kernel this is half the squared weight (Guyon et al. 2002).
        """
        if self.name == "linear":
            return np.sum((duals @ z) ** 2, axis=0) / 2
        support = duals.any(axis=0)
        z, duals, width = z[support], duals[:, support], z.shape[1]
        first, second = np.triu_indices(len(z))
        pairs = (duals.T @ duals)[first, second] * np.where(first == second, 0.5, 1)
        columns, change = z.astype(np.float32), np.zeros(width)
        gram, products = self.gram(z, z)[first, second], (z @ z.T)[first, second]
        step = max(1, _CELLS_AT_ONCE // width)
        for part in (slice(start, start + step) for start in range(0, len(pairs), step)):
            a, b = columns[first[part]], columns[second[part]]
            if self.name == "gaussian":
                # Capped, since the exponential of a lone outlier would overflow float32.
                rise = np.expm1(np.minimum((a - b) ** 2 / width, 80))
                change += (pairs * gram)[part].astype(np.float32) @ rise
            else:
                without = (1 + products[part, None] / width).astype(np.float32) - a * b / width
                rise = without**self.degree - gram[part, None].astype(np.float32)
                change += pairs[part].astype(np.float32) @ rise
        return np.abs(change)


def fit_duals(gram: np.ndarray, codes: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
    """(class, spectrum) signed multipliers and intercepts, each class against the rest.

    The two sides of each machine weigh the same. Two classes share one machine, mirrored.
    """
    from sklearn import config_context
    from sklearn.svm import SVC

    classes = codes.max() + 1
    duals, intercepts = np.zeros((classes, len(codes))), np.zeros(classes)
    for k in range(1 if classes == 2 else 0, classes):
        inside = (codes == k).astype(np.int64)
        weights = dict(enumerate(len(codes) / (2 * np.bincount(inside))))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            # The seed goes unused; without one, the fit would draw from NumPy's global generator.
            machine = SVC(C=cost, kernel="precomputed", class_weight=weights, random_state=0)
            machine.fit(gram, inside)
        duals[k, machine.support_], intercepts[k] = machine.dual_coef_[0], machine.intercept_[0]
    if classes == 2:
        duals[0], intercepts[0] = -duals[1], -intercepts[1]
    return duals, intercepts
