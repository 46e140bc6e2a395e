"""What classifiers share: scikit-learn's rules, with DataArrays in and out."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from msxr.classifiers.calibration import class_priors
from msxr.classifiers.training import Refit, Training, even_sample
from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError, listing
from msxr.features.base import FittedStep, check_features
from msxr.kernels.moments import row_slices

# Of a table that may lie on disk, no more spectra are copied.
_MOST_COPIED = 16_000
_LEAST_PROBABILITY = 1e-30


class _Scores(xr.DataArray):
    """One score a spectrum. scikit-learn's calibration reshapes these, which xarray cannot."""

    __slots__ = ()

    def reshape(self, *shape: int) -> np.ndarray:
        return self.values.reshape(*shape)


class Classifier(ClassifierMixin, FittedStep):
    """A scikit-learn classifier that returns DataArrays when it is given them.

    A subclass defines `_fit` and `_scores`. After `fit`, `feature_importances_` is 0 for a
    covariate that the model does not use.

    A class too small to learn, beside two or more that are not, would blur the whole model. So a
    second fit without it, `among_large_`, decides between the `large_` classes. The first fit says
    only how probable each small class is, and the scores are then log probabilities.
    """

    streams: ClassVar[bool] = False
    """Whether a fit reads its table in blocks or samples it, and never copies it whole."""

    feature_importances_: np.ndarray
    features_: np.ndarray

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        refit: Refit | None = None,
        shared: dict[Any, Any] | None = None,
    ) -> Self:
        """Learn from covariates.

        Parameters
        ----------
        X
            A (sample, feature) DataArray, a DataFrame or an array. A DataArray's `group` stays
            together whenever the classifier holds spectra out to tune itself.
        y
            Each spectrum's class, in the order of `X`. By default, a DataArray's `label`.
        refit
            How to redo earlier steps that read labels. `msxr.run` gives it; leave it out.
        shared
            A dictionary in which fits of the very same `X` under other labels keep the work that
            reads no label. `msxr.run` gives it in a permutation test; leave it out.

        Returns
        -------
        Classifier
            Itself, fitted.
        """
        self._check_parameters()
        for learned in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, learned)
        names, groups = _feature_names(X), None
        if isinstance(X, xr.DataArray):
            y, groups = self._labels(X, y), group_codes(X)
            X = X.transpose("sample", "feature").values
        x, y = validate_data(self, X, y, dtype=np.float32, order="C", ensure_all_finite=False)
        for rows in row_slices(x):  # In one sweep, a table on disk would come into memory whole.
            assert_all_finite(x[rows], estimator_name=type(self).__name__, input_name="X")
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.check_classes(self.classes_)
        if names is not None:
            self.features_ = names
        groups = np.arange(len(x)) if groups is None else groups
        training = Training(x, codes, groups, refit, shared)
        self._fit(training)
        self._fit_large_classes(training)
        return self

    def _fit_large_classes(self, training: Training) -> None:
        priors = class_priors(training.subjects)
        large = priors == priors.max()
        if large.all():
            return
        rows = np.flatnonzero(large[training.codes])
        codes = (np.cumsum(large) - 1)[training.codes[rows]]
        if self.streams:
            few = even_sample(codes, _MOST_COPIED, seed=0)
            rows, codes = rows[few], codes[few]
        second = self._for_classes(self.classes_[large])
        second._fit(replace(training.rows(rows), codes=codes))
        self.large_, self.among_large_ = large, second
        first, later, share = self.feature_importances_, second.feature_importances_, priors @ large
        later = later / (later.sum() or 1) * (first.sum() or 1)
        self.feature_importances_ = (1 - share) * first + share * later

    def _for_classes(self, classes: np.ndarray) -> Self:
        """An unfitted copy, for some of the classes."""
        copy = clone(self)
        copy.classes_ = classes
        if hasattr(self, "features_"):
            copy.features_ = self.features_
        return copy

    def decision_function(self, X: Any) -> Any:
        """Score spectra. Scores of different fits need not share a scale; probabilities do.

        Parameters
        ----------
        X
            Covariates, with the columns that `fit` was given.

        Returns
        -------
        DataArray or ndarray
            A score per class; with two classes one score, positive for `classes_[1]`.
        """
        scores = self._judge(self._values(X))[0]
        if len(self.classes_) > 2:
            return self._wrap(X, scores, "score")
        score = self._wrap(X, (scores[:, 1] - scores[:, 0]) / 2, "score")
        return _Scores(score) if isinstance(score, xr.DataArray) else score

    def predict_proba(self, X: Any) -> Any:
        """The probability of each class, were the classes equally common.

        Parameters
        ----------
        X
            Covariates, with the columns that `fit` was given.

        Returns
        -------
        DataArray or ndarray
            By spectrum and class.
        """
        return self._wrap(X, self._judge(self._values(X))[1], "probability")

    def predict(self, X: Any) -> Any:
        """The most probable class.

        Parameters
        ----------
        X
            Covariates, with the columns that `fit` was given.

        Returns
        -------
        DataArray or ndarray
            One of `classes_` for each spectrum.
        """
        best = self._judge(self._values(X))[0].argmax(axis=1)
        return self._wrap(X, self.classes_[best], "predicted")

    def _assess(self, X: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Class indices, and (spectrum, class) scores and probabilities, from one pass."""
        scores, probabilities = self._judge(self._values(X))
        codes = scores.argmax(axis=1)
        if len(self.classes_) == 2:
            scores = (scores - scores[:, ::-1]) / 2
        return codes, scores, probabilities

    def _judge(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(spectrum, class) scores and probabilities."""
        scores = self._scores(x)
        probabilities = self._probabilities(scores)
        if not hasattr(self, "among_large_"):
            return scores, probabilities
        any_large = probabilities[:, self.large_].sum(axis=1, keepdims=True)
        probabilities[:, self.large_] = any_large * self.among_large_._judge(x)[1]
        return np.log(np.maximum(probabilities, _LEAST_PROBABILITY)), probabilities

    def _labels(self, X: xr.DataArray, y: Any) -> np.ndarray:
        name = type(self).__name__
        if _in_another_order(X, y):
            raise DataError(
                f"{name} got the labels of the same spectra in another order than the covariates. "
                "Select the labels by the covariates' `sample`."
            )
        labels = column(X, "label") if y is None else np.asarray(y)
        if labels.dtype.kind in "OU" and (labels == "").any():
            raise DataError(f"{name} needs a label for every spectrum.")
        return labels

    def _values(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        names, fitted = _feature_names(X), getattr(self, "features_", None)
        if names is None or fitted is None:
            X = X.transpose("sample", "feature").values if isinstance(X, xr.DataArray) else X
            return validate_data(self, X, dtype=np.float32, order="C", reset=False)
        if not np.array_equal(names, fitted):
            given = xr.DataArray(names, {"feature": names})
            check_features(fitted, given, type(self).__name__)
        X = X.transpose("sample", "feature").values if isinstance(X, xr.DataArray) else X
        return check_array(X, dtype=np.float32, order="C", estimator=self, input_name="X")

    def _wrap(self, X: Any, values: np.ndarray, name: str) -> Any:
        if not isinstance(X, xr.DataArray):
            return values
        coords: dict[Any, Any] = {
            k: v for k, v in X.coords.variables.items() if v.dims == ("sample",)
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


def _feature_names(X: Any) -> np.ndarray | None:
    """The names of a table's columns; None for a bare array."""
    if isinstance(X, xr.DataArray):
        if set(X.dims) != {"sample", "feature"}:
            raise DataError(
                f"Covariates need the dimensions sample and feature, and these have "
                f"{listing(X.dims)}. Rename them, or make the covariates with a features step."
            )
        names = X["feature"].values
    elif hasattr(X, "columns"):
        names = X.columns
    else:
        return None
    return np.array([str(name) for name in names], object)


def _in_another_order(X: xr.DataArray, y: Any) -> bool:
    """Whether `y` names its spectra, and they are those of `X` shuffled."""
    if isinstance(y, xr.DataArray):
        theirs = y.indexes.get("sample")
    else:
        theirs = y.index if isinstance(y, pd.Series) else None
    ours = X.indexes.get("sample")
    if ours is None or theirs is None or ours.equals(theirs):
        return False
    return set(ours) == set(theirs)
