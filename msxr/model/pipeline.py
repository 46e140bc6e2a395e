"""The fitted steps of a recipe, trained and applied as one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from sklearn.base import clone

from msxr.classifiers.base import Classifier
from msxr.classifiers.training import Refit
from msxr.features.base import Extractor, FittedStep
from msxr.features.covariate_step import CovariateStep
from msxr.model import foreign
from msxr.model.streaming import read_covariates

if TYPE_CHECKING:
    from msxr.model.operating_point import OperatingPoint

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Predictions:
    """Per spectrum: the index of the predicted class, and a score and probability per class."""

    codes: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Predictions]") -> "Predictions":
        return cls(
            np.concatenate([part.codes for part in parts]),
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.probabilities for part in parts]),
        )


@dataclass
class Pipeline:
    """A features step, any steps on its covariates, and a classifier: ours or scikit-learn's.

    `scratch` is the folder in which a table too large for memory lies during a fit.
    """

    features: Extractor
    covariates: list[CovariateStep]
    classifier: Any
    scratch: str | Path | None = None
    operating_point: "OperatingPoint | None" = None

    @property
    def steps(self) -> list[FittedStep]:
        """Those that are msxr's own, in order."""
        every = [self.features, *self.covariates, self.classifier]
        return [step for step in every if isinstance(step, FittedStep)]

    @property
    def covariates_read_labels(self) -> bool:
        return any(step.reads_labels for step in (self.features, *self.covariates))

    @property
    def streams(self) -> bool:
        """Whether a fit reads a table that lies on disk without ever holding all of it."""
        return getattr(self.classifier, "streams", False) and not self.covariates

    def blinded(self, cohort: xr.Dataset) -> xr.Dataset:
        """Only what the steps may see. Labels reach a fit as its `y`, and in no other way."""
        visible = {"sample", "mz", "group", "batch", *self.features.needs}
        return cohort.drop_vars([name for name in cohort.variables if name not in visible])

    def fit_rows(
        self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray
    ) -> tuple["Pipeline", xr.DataArray]:
        """Fit a copy on some rows, given their labels; return it with those rows' covariates."""
        fitted, training, _ = self.fit_covariates(cohort, rows, labels, rows[:0])
        return fitted.fit_classifier(cohort, rows, training, labels), training

    def fit_covariates(
        self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray, others: np.ndarray
    ) -> tuple["Pipeline", xr.DataArray, xr.DataArray]:
        """A copy whose steps before the classifier are fitted on `rows`.

        With it come the covariates of `rows` and of `others`, as two views of one table. The cohort
        has been through `settled`.
        """
        every = np.array_equal(rows, np.arange(cohort.sizes["sample"]))
        training = cohort if every else cohort.isel(sample=rows)
        features = clone(self.features)._fit_settled(training, labels)
        table = read_covariates(features, cohort, np.concatenate([rows, others]), self.scratch)
        steps = []
        for step in self.covariates:
            steps.append(clone(step).fit(table[: len(rows)], labels))
            table = steps[-1].transform(table)
        fitted = replace(self, features=features, covariates=steps)
        return fitted, table[: len(rows)], table[len(rows) :]

    def fit_classifier(
        self,
        cohort: xr.Dataset,
        rows: np.ndarray,
        training: xr.DataArray,
        labels: np.ndarray,
        shared: dict[Any, Any] | None = None,
    ) -> "Pipeline":
        """A copy whose classifier is fitted on `training`, the covariates of those rows.

        In `shared`, fits of this same table under other labels keep the work that reads no label.
        """
        if isinstance(self.classifier, Classifier):
            refit = self._refit(cohort, rows, labels)
            classifier = clone(self.classifier).fit(training, labels, refit=refit, shared=shared)
        else:
            classifier = foreign.for_class_scores(self.classifier).fit(training.values, labels)
        point = self.operating_point
        if point is not None:
            point = point.fitted(self, cohort, rows, training, labels)
        return replace(self, classifier=classifier, operating_point=point)

    def _refit(self, cohort: xr.Dataset, rows: np.ndarray, labels: np.ndarray) -> Refit | None:
        """How the classifier's own cross-validation redoes the steps that read labels."""
        if not self.covariates_read_labels:
            return None
        own, features = cohort.isel(sample=rows), clone(self.features)

        def covariates(inner: np.ndarray) -> np.ndarray:
            if not self.covariates:
                return features.refit_values(own, inner, labels[inner])
            rest = np.setdiff1d(np.arange(len(rows)), inner)
            _, known, unseen = self.fit_covariates(own, inner, labels[inner], rest)
            values = np.empty((len(rows), known.shape[1]), np.float32)
            values[inner], values[rest] = known.values, unseen.values
            return values

        selects = any(step.reads_labels for step in self.covariates)
        return Refit(covariates, cheap=self.features.cheap_to_refit and not selects)

    def transform(self, cohort: xr.Dataset) -> xr.DataArray:
        """The covariates of a preprocessed cohort."""
        cohort = self.blinded(self.features._settled(cohort))
        rows = np.arange(cohort.sizes["sample"])
        table = read_covariates(self.features, cohort, rows, self.scratch)
        for step in self.covariates:
            table = step.transform(table)
        return table

    def predict(self, table: xr.DataArray) -> Predictions:
        said = predict(self.classifier, table)
        return self.operating_point.apply(said) if self.operating_point else said

    def importances(self, table: xr.DataArray) -> np.ndarray:
        """How much the classifier leans on each covariate of the table that it learned from."""
        return foreign.importances(self.classifier, table.values)


def predict(classifier: Any, table: xr.DataArray) -> Predictions:
    starts = range(0, len(table), _ROWS_AT_ONCE)
    return Predictions.joined([_predict(classifier, table[i : i + _ROWS_AT_ONCE]) for i in starts])


def _predict(classifier: Any, table: xr.DataArray) -> Predictions:
    if isinstance(classifier, Classifier):
        return Predictions(*classifier._assess(table))
    x = table.values
    codes = np.searchsorted(classifier.classes_, np.asarray(classifier.predict(x)))
    return Predictions(codes, *foreign.scores_and_probabilities(classifier, x, codes))
