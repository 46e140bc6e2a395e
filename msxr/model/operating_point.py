"""A threshold that keeps sensitivity or specificity at a wanted level on new subjects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from msxr.cohort.columns import group_codes
from msxr.errors import DataError
from msxr.kernels.folds import inner_splits
from msxr.recipes.settings import Validation
from msxr.runtime.advice import option

if TYPE_CHECKING:
    from msxr.model.pipeline import Pipeline, Predictions

_INNER_FOLDS = 5


@dataclass(frozen=True)
class OperatingPoint:
    """Calls the positive class where its score leads every other's by more than `threshold`."""

    positive: int
    rate: Literal["sensitivity", "specificity"]
    least: float
    threshold: float = 0.0

    def fitted(
        self,
        pipeline: Pipeline,
        cohort: xr.Dataset,
        rows: np.ndarray,
        training: xr.DataArray,
        labels: np.ndarray,
    ) -> OperatingPoint:
        """Set the threshold on scores from a cross-validation of the training `rows` alone."""
        codes, groups = np.unique(labels, return_inverse=True)[1], group_codes(training)
        bare, leads = replace(pipeline, operating_point=None), np.full(len(rows), np.nan)
        for train, test in inner_splits(codes, groups, _INNER_FOLDS):
            inner, known, unseen = bare, training[train], training[test]
            try:
                if bare.covariates_read_labels:
                    inner, known, unseen = bare.fit_covariates(
                        cohort, rows[train], labels[train], rows[test]
                    )
                inner = inner.fit_classifier(cohort, rows[train], known, labels[train])
            except DataError:
                continue  # This part is too small to give any covariate; the others decide.
            leads[test] = self._lead(inner.predict(unseen).scores)
        protects_cases = self.rate == "sensitivity"
        own = ((codes == self.positive) == protects_cases) & ~np.isnan(leads)
        if len(np.unique(groups[own])) < 2:
            raise DataError(
                f"{option(f'min_{self.rate}', self.least)}: a training set has too few subjects to "
                "set a threshold on. Add subjects, or drop the option."
            )
        sign = 1 if protects_cases else -1
        return replace(self, threshold=sign * _floor(sign * leads[own], groups[own], self.least))

    def apply(self, said: Predictions) -> Predictions:
        """Move the scores so that the highest still wins. The probabilities stay as they are."""
        scores = said.scores.astype(float)
        if scores.shape[1] == 2:
            # Each keeps 0 as the score at which the call changes.
            scores += np.where(np.arange(2) == self.positive, -0.5, 0.5) * self.threshold
        else:
            scores[:, self.positive] -= self.threshold
        return replace(said, codes=scores.argmax(axis=1), scores=scores)

    def _lead(self, scores: np.ndarray) -> np.ndarray:
        return scores[:, self.positive] - np.delete(scores, self.positive, axis=1).max(axis=1)


def operating_point_of(settings: Validation, positive: int | None) -> OperatingPoint | None:
    if positive is not None and settings.min_sensitivity:
        return OperatingPoint(positive, "sensitivity", settings.min_sensitivity)
    if positive is not None and settings.min_specificity:
        return OperatingPoint(positive, "specificity", settings.min_specificity)
    return None


def _floor(values: np.ndarray, groups: np.ndarray, share: float) -> float:
    """What that share of new subjects will exceed on average, by one spectrum or by their mean.

    A new subject falls below the k-th lowest of n with probability k / (n + 1). Where even the
    lowest is too high, the prediction limit of a normal distribution reaches further.
    """
    members = np.unique(groups, return_inverse=True)[1]
    sizes = np.bincount(members)
    n, means = len(sizes), np.bincount(members, values) / sizes
    k = int((n + 1) * (1 - share) + 1e-9)
    if k:
        order = np.argsort(values)
        subjects_below = np.cumsum(1 / sizes[members[order]])
        by_spectrum = values[order][np.searchsorted(subjects_below, k - 0.5)]
        floor = min(np.sort(means)[k - 1], by_spectrum)
    else:
        reach = stdtrit(n - 1, share) * values.std(ddof=1) * np.sqrt(1 + 1 / n)
        floor = min(values.min(), values.mean() - reach)
    # Votes of trees tie, and a subject on the floor must count as above it.
    return float(floor - 1e-6 * max(1, abs(floor)))
