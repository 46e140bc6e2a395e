"""The fitted steps of a recipe, trained and applied as one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax
from sklearn.base import clone

from msxr.classifiers.base import Classifier, Refit
from msxr.features.base import CovariateStep, Extractor, FittedStep


@dataclass(frozen=True)
class Predictions:
    """Per spectrum: the index of the predicted class, and a score and probability per class."""

    codes: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray


@dataclass
class Pipeline:
    """A features step, any steps on its covariates, and a classifier: ours or scikit-learn's."""

    features: Extractor
    covariates: list[CovariateStep]
    classifier: Any

    @property
    def steps(self) -> list[FittedStep]:
        """Those that are msxr's own, in order."""
        every = [self.features, *self.covariates, self.classifier]
        return [step for step in every if isinstance(step, FittedStep)]

    def blinded(self, cohort: xr.Dataset) -> xr.Dataset:
        """Only what the steps may see. Labels reach a fit as its `y`, and in no other way."""
        visible = {"sample", "mz", "group", "batch", *self.features.needs}
        return cohort.drop_vars([name for name in cohort.variables if name not in visible])

    def fit_rows(
        self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray
    ) -> tuple["Pipeline", xr.DataArray]:
        """Fit a copy on some rows, given their labels; return it with all rows' covariates."""
        fitted, table = self._fit_covariates(cohort, rows, labels)
        training = table if len(rows) == len(table) else table.isel(sample=rows)
        if not isinstance(self.classifier, Classifier):
            fitted.classifier = clone(self.classifier).fit(training.values, labels)
            return fitted, table
        refit = self._refit(cohort, rows, labels)
        fitted.classifier = clone(self.classifier).fit(training, labels, refit=refit)
        return fitted, table

    def _refit(self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray) -> Refit | None:
        """How the classifier's own cross-validation redoes the steps that read labels."""
        selects = any(step.reads_labels for step in self.covariates)
        if not (selects or self.features.reads_labels):
            return None
        own, features = cohort.isel(sample=rows), clone(self.features)

        def covariates(inner: np.ndarray) -> np.ndarray:
            if self.covariates:
                return self._fit_covariates(own, inner, labels[inner])[1].values
            return features.refit_values(own, inner, labels[inner])

        return Refit(covariates, cheap=self.features.cheap_to_refit and not selects)

    def _fit_covariates(
        self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray
    ) -> tuple["Pipeline", xr.DataArray]:
        every = len(rows) == cohort.sizes["sample"]
        features = clone(self.features).fit(cohort if every else cohort.isel(sample=rows), labels)
        table, steps = features.transform(cohort), []
        for step in self.covariates:
            steps.append(clone(step).fit(table.isel(sample=rows), labels))
            table = steps[-1].transform(table)
        return Pipeline(features, steps, None), table

    def transform(self, cohort: xr.Dataset) -> xr.DataArray:
        """The covariates of a preprocessed cohort."""
        table = self.features.transform(self.blinded(cohort))
        for step in self.covariates:
            table = step.transform(table)
        return table

    def predict(self, table: xr.DataArray) -> Predictions:
        return predict(self.classifier, table)

    def importances(self, table: xr.DataArray) -> np.ndarray:
        """How much the classifier leans on each covariate; all equal if it does not say."""
        if hasattr(self.classifier, "feature_importances_"):
            return np.asarray(self.classifier.feature_importances_, float)
        if hasattr(self.classifier, "coef_"):
            return np.abs(np.atleast_2d(self.classifier.coef_)).max(axis=0) * table.values.std(0)
        return np.ones(table.sizes["feature"])


def predict(classifier: Any, table: xr.DataArray) -> Predictions:
    x = table if isinstance(classifier, Classifier) else table.values
    codes = np.searchsorted(classifier.classes_, np.asarray(classifier.predict(x)))
    probabilities = scores = None
    if hasattr(classifier, "predict_proba"):
        probabilities = np.asarray(classifier.predict_proba(x))
    if hasattr(classifier, "decision_function"):
        scores = np.asarray(classifier.decision_function(x))
        scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    if scores is None:
        votes = np.eye(len(classifier.classes_))[codes] if probabilities is None else probabilities
        return Predictions(codes, 2 * votes - 1, votes)
    return Predictions(
        codes, scores, softmax(scores, 1) if probabilities is None else probabilities
    )
