"""Steps that keep the covariates which best tell the classes apart."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from msxr.errors import UsageError
from msxr.features.covariate_step import Selector
from msxr.features.registry import fitted_step
from msxr.kernels.folds import inner_splits
from msxr.kernels.moments import class_moments
from msxr.kernels.svm import (
    MOST_SPECTRA,
    Kernel,
    KernelName,
    fit_duals,
    require_few_spectra,
    standardiser,
)
from msxr.runtime.citations import GUYON_2002, ZHANG_2006
from msxr.runtime.parameters import Count, Degree, Folds, Positive, Seed

DropShare = Annotated[float, Field(ge=0, lt=1)]


@fitted_step("selection by the t-statistic")
class TopT(Selector):
    """Keeps the `count` covariates with the largest t-statistic (F, beyond two classes).

    Parameters
    ----------
    count
        How many to keep. For a plain linear classifier, stay well below the number of subjects.
    """

    count: Count = 15

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return np.argsort(-class_moments(x, codes).f_statistic, kind="stable")[: self.count]


class _Elimination(Selector):
    """Fits an SVM, drops the lowest-ranked covariates, and repeats."""

    count: int | Literal["auto"]
    drop: float
    cost: float
    folds: int
    seed: int

    most_spectra: ClassVar[int] = MOST_SPECTRA

    @property
    def _kernel(self) -> Kernel:
        return Kernel()

    def _merits(self, z: np.ndarray, codes: np.ndarray, duals: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        require_few_spectra(len(x), type(self).__name__)
        counts, fewest = [x.shape[1]], 1 if self.count == "auto" else self.count
        while counts[-1] > fewest:
            counts.append(max(fewest, counts[-1] - max(1, int(self.drop * counts[-1]))))
        if self.count == "auto":
            self.counts_ = np.array(counts)
            self.validation_error_ = self._errors(x, codes, groups, counts)
            lowest = np.flatnonzero(self.validation_error_ == self.validation_error_.min())
            counts = counts[: lowest[-1] + 1]
        *_, (kept, _) = self._eliminate(x, codes, counts, x[:0])
        return kept

    def _errors(
        self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray, counts: list[int]
    ) -> np.ndarray:
        """The balanced error at each count, with the ranking redone in each fold."""
        every = np.arange(len(x))
        splits = list(inner_splits(codes, groups, self.folds, seed=self.seed)) or [(every, every)]
        truth = np.concatenate([codes[test] for _, test in splits])
        guesses = np.hstack([
            [guess for _, guess in self._eliminate(x[train], codes[train], counts, x[test])]
            for train, test in splits
        ])  # fmt: skip
        errors = [np.mean(guesses[:, truth == k] != k, axis=1) for k in np.unique(truth)]
        return np.array(errors).mean(axis=0).round(12)

    def _eliminate(
        self, x: np.ndarray, codes: np.ndarray, counts: list[int], test: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """At each count, the columns left and the classes that they predict for `test`."""
        centre, scale = standardiser(x, codes)
        z, test, kept = (x - centre) * scale, (test - centre) * scale, np.arange(x.shape[1])
        for following in [*counts[1:], 0]:
            duals, intercepts = fit_duals(self._kernel.gram(z, z), codes, self.cost)
            yield kept, (self._kernel.gram(test, z) @ duals.T + intercepts).argmax(axis=1)
            if following:
                best = np.argsort(-self._merits(z, codes, duals), kind="stable")[:following]
                z, test, kept = z[:, best], test[:, best], kept[best]


@fitted_step("SVM recursive feature elimination", citations=[GUYON_2002])
class SvmRfe(_Elimination):
    """Recursive feature elimination with a support vector machine (Guyon et al. 2002).

    Each round drops the covariates whose removal moves the dual objective least.

    Parameters
    ----------
    kernel
        "linear" suits few spectra with many covariates. "polynomial" and "gaussian" also see
        interactions.
    degree
        Of the polynomial kernel; 2 by default.
    cost
        The SVM's penalty for a spectrum on the wrong side. Lower it for noisy classes.
    count
        How many covariates to keep. "auto" is the fewest with the lowest balanced error in inner
        folds.
    drop
        The share that each round drops, and at least one. Less is more careful, and slower.
    folds
        The inner folds for `count="auto"`. More are steadier, and slower.
    seed
        Fixes those folds.

    Attributes
    ----------
    kept_
        The positions of the covariates kept.
    counts_, validation_error_
        With `count="auto"`: the counts tried, and the error at each.
    """

    kernel: KernelName = "linear"
    degree: Degree | None = None
    cost: Positive = 1.0
    count: Count | Literal["auto"] = "auto"
    drop: DropShare = 0.25
    folds: Folds = 5
    seed: Seed = 0

    @property
    def _kernel(self) -> Kernel:
        if self.degree is not None and self.kernel != "polynomial":
            raise UsageError("SvmRfe: degree applies only to kernel = 'polynomial'. Leave it out.")
        return Kernel(self.kernel, self.degree or 2)

    def _merits(self, z: np.ndarray, codes: np.ndarray, duals: np.ndarray) -> np.ndarray:
        return self._kernel.removal_costs(z, duals)


@fitted_step("recursive SVM selection", citations=[ZHANG_2006])
class RecursiveSvm(_Elimination):
    """R-SVM (Zhang et al. 2006): elimination by a linear SVM's weight times the class difference.

    With more than two classes, the products of each class against the rest are added.

    Parameters
    ----------
    cost
        The SVM's penalty for a spectrum on the wrong side. Lower it for noisy classes.
    count
        How many covariates to keep. "auto" is the fewest with the lowest balanced error in inner
        folds.
    drop
        The share that each round drops, and at least one. Less is more careful, and slower.
    folds
        The inner folds for `count="auto"`. More are steadier, and slower.
    seed
        Fixes those folds.

    Attributes
    ----------
    kept_
        The positions of the covariates kept.
    counts_, validation_error_
        With `count="auto"`: the counts tried, and the error at each.
    """

    cost: Positive = 1.0
    count: Count | Literal["auto"] = "auto"
    drop: DropShare = 0.25
    folds: Folds = 10
    seed: Seed = 0

    def _merits(self, z: np.ndarray, codes: np.ndarray, duals: np.ndarray) -> np.ndarray:
        inside = codes == np.arange(len(duals))[:, None]
        sizes = inside.sum(axis=1, keepdims=True)
        differences = np.where(inside, 1 / sizes, -1 / (len(codes) - sizes)) @ z
        return np.sum(duals @ z * differences, axis=0)
