"""Support vector machines."""

from typing import ClassVar, Literal

import numpy as np

from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, hold_out, linear_scores
from msxr.errors import UsageError
from msxr.features.registry import fitted_step
from msxr.kernels.moments import row_slices
from msxr.kernels.svm import (
    MOST_SPECTRA,
    Kernel,
    KernelName,
    fit_duals,
    require_few_spectra,
    standardiser,
)
from msxr.runtime.parameters import Degree, Folds, Positive, Seed

_COSTS = np.array([0.1, 1.0, 10.0, 100.0])


@fitted_step("a support vector machine")
class Svm(CalibratedClassifier):
    """A support vector machine on standardised covariates, with every class weighing the same.

    More than two classes go one against the rest. It takes at most 10,000 training spectra.

    Parameters
    ----------
    kernel
        On p covariates, `linear` is `a.b`, `polynomial` is `(1 + a.b / p) ** degree` and
        `gaussian` is `exp(-|a - b|^2 / p)`. Start with `linear` when p exceeds the spectra.
    degree
        Of the polynomial kernel only; 2 by default.
    cost
        libsvm's C: more follows the training spectra more closely. "auto" takes, of 0.1, 1, 10
        and 100 (over p for the linear kernel), the one with the lowest log loss in the inner folds.
    folds
        The number of inner folds, which choose the cost and calibrate the probabilities.
    seed
        Settles the inner folds.
    """

    kernel: KernelName = "linear"
    degree: Degree | None = None
    cost: Positive | Literal["auto"] = "auto"
    folds: Folds = 5
    seed: Seed = 0

    most_spectra: ClassVar[int] = MOST_SPECTRA

    @property
    def _kernel(self) -> Kernel:
        return Kernel(self.kernel, self.degree or 2)

    def _costs(self, width: int) -> np.ndarray:
        if self.cost != "auto":
            return np.array([self.cost], float)
        return _COSTS / width if self.kernel == "linear" else _COSTS

    def _fit(self, training: Training) -> None:
        if self.degree is not None and self.kernel != "polynomial":
            raise UsageError("Svm: degree applies only to kernel = 'polynomial'. Leave it out.")
        require_few_spectra(len(training.x), "Svm")

        def score(train: Training, x: np.ndarray) -> np.ndarray:
            centre, scale = standardiser(train.x, train.codes)
            z = (train.x - centre) * scale
            gram = self._kernel.gram(z, z)
            fits = [fit_duals(gram, train.codes, cost) for cost in self._costs(z.shape[1])]
            duals, intercepts = map(np.array, zip(*fits, strict=True))
            return linear_scores(self._kernel.gram((x - centre) * scale, z), duals, intercepts)

        held_out = hold_out(training, score, self.folds, self.seed)
        best = held_out.likeliest()
        self.cost_ = float(self._costs(training.x.shape[1])[best])
        self.sharpness_, self.offsets_ = held_out.calibration(best)
        centre, scale = standardiser(training.x, training.codes)
        z = (training.x - centre) * scale
        duals, self.intercepts_ = fit_duals(self._kernel.gram(z, z), training.codes, self.cost_)
        self.feature_importances_ = np.sqrt(self._kernel.removal_costs(z, duals))
        if self.kernel == "linear":
            self.weights_ = duals @ z * scale
            self.intercepts_ -= self.weights_ @ centre
        else:
            support = duals.any(axis=0)
            self.centre_, self.scale_ = centre, scale
            self.support_vectors_, self.weights_ = z[support], duals[:, support]

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        if self.kernel == "linear":
            return linear_scores(x, self.weights_, self.intercepts_)
        grams = (
            self._kernel.gram((x[rows] - self.centre_) * self.scale_, self.support_vectors_)
            for rows in row_slices(x, len(self.support_vectors_))
        )
        return np.concatenate([linear_scores(g, self.weights_, self.intercepts_) for g in grams])
