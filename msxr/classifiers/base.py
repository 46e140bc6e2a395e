"""What classifiers share: DataArrays in and out, and the inner cross-validation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from msxr.cohort.columns import as_text, column, group_codes
from msxr.errors import DataError
from msxr.features.base import FittedStep, check_features
from msxr.kernels.folds import inner_splits


@dataclass(frozen=True)
class Refit:
    """Redoes the fitted steps before the classifier on some rows, giving covariates for all."""

    covariates: Callable[[np.ndarray], np.ndarray]
    cheap: bool


@dataclass(frozen=True)
class Training:
    """A training set as plain arrays: float32 covariates, class indices and subject numbers."""

    x: np.ndarray
    codes: np.ndarray
    groups: np.ndarray
    refit: Refit | None = None

    def rows(self, rows: np.ndarray) -> "Training":
        return Training(self.x[rows], self.codes[rows], self.groups[rows])

    def splits(
        self, folds: int, repeats: int = 1, seed: int = 0
    ) -> Iterator[tuple["Training", "Training"]]:
        """Training and test parts for tuning; there may be none when a class has one subject.

        Earlier steps that read labels are refitted on each training part, so the columns can
        differ from split to split.
        """
        if self.refit and not self.refit.cheap:
            repeats = 1
        for train, test in inner_splits(self.codes, self.groups, folds, repeats, seed):
            try:
                x = self.refit.covariates(train) if self.refit else self.x
            except DataError:
                continue  # This part is too small to give any covariate; the others decide.
            whole = Training(x, self.codes, self.groups)
            yield whole.rows(train), whole.rows(test)


class Classifier(ClassifierMixin, FittedStep):
    """A scikit-learn classifier that returns DataArrays when it is given them.

    After `fit`, `feature_importances_` is 0 for a feature that the model does not use.
    """

    feature_importances_: np.ndarray
    features_: np.ndarray

    def fit(self, X: Any, y: Any = None, *, refit: Refit | None = None) -> Self:
        """Learn from covariates. With a DataArray, `y` defaults to its `label`, and its `group`
        stays together in any inner cross-validation."""
        self._check_parameters()
        groups = None
        if hasattr(self, "features_"):
            del self.features_
        if isinstance(X, xr.DataArray):
            y = column(X, "label") if y is None else np.asarray(y)
            if y.dtype.kind in "OU" and (y == "").any():
                raise DataError(f"{type(self).__name__} needs a label for every spectrum.")
            self.features_, groups = as_text(X["feature"].values), group_codes(X)
            X = X.transpose("sample", "feature").values
        x, y = validate_data(self, X, y, dtype=np.float32, order="C")
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.check_classes(self.classes_)
        self._fit(Training(x, codes, np.arange(len(x)) if groups is None else groups, refit))
        return self

    def decision_function(self, X: Any) -> Any:
        """A score per class; with two classes one score, positive for `classes_[1]`."""
        scores = self._scores(self._values(X))
        two = len(self.classes_) == 2
        return self._wrap(X, (scores[:, 1] - scores[:, 0]) / 2 if two else scores, "score")

    def predict_proba(self, X: Any) -> Any:
        return self._wrap(X, self._probabilities(self._scores(self._values(X))), "probability")

    def predict(self, X: Any) -> Any:
        best = self._scores(self._values(X)).argmax(axis=1)
        return self._wrap(X, self.classes_[best], "predicted")

    def _values(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        if isinstance(X, xr.DataArray):
            if hasattr(self, "features_"):
                check_features(self.features_, X, type(self).__name__)
            X = X.transpose("sample", "feature").values
        return validate_data(self, X, dtype=np.float32, order="C", reset=False)

    def _wrap(self, X: Any, values: np.ndarray, name: str) -> Any:
        if not isinstance(X, xr.DataArray):
            return values
        coords: dict[Any, Any] = {
            k: v.variable for k, v in X.coords.items() if v.dims == ("sample",)
        }
        if values.ndim == 2:
            coords["class"] = self.classes_
        return xr.DataArray(values, coords, ("sample", "class")[: values.ndim], name)

    def _fit(self, training: Training) -> None:
        raise NotImplementedError

    def _scores(self, x: np.ndarray) -> np.ndarray:
        """(sample, class) float64 scores; the largest wins. Two classes get `-s` and `s`."""
        raise NotImplementedError

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        """Rises with the score, so that the most probable class is the predicted one."""
        return softmax(scores, axis=1)
