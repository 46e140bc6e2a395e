"""What fitted steps share: the covariate table, and scikit-learn's estimator rules."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import psutil
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.columns import as_text, column, group_codes
from msxr.cohort.variables import require_peaks, require_profiles, validate
from msxr.errors import DataError, listing
from msxr.runtime.citations import Citation
from msxr.runtime.parameters import check_parameters

# A run holds the table, its training part, and working copies in two folds at once.
_TABLE_COPIES = 5


def covariate_table(
    values: np.ndarray,
    cohort: xr.Dataset | xr.DataArray,
    mz: np.ndarray,
    kind: str | Sequence[str] | np.ndarray,
) -> xr.DataArray:
    """Wrap (sample, feature) values, carrying over the cohort's per-sample coordinates."""
    kinds = np.broadcast_to(np.asarray(kind, object), len(mz))
    names = [f"{k}@{m:.4f}" for k, m in zip(kinds.tolist(), mz.tolist(), strict=True)]
    coords: dict[Any, Any] = {
        name: values
        for name, values in cohort.coords.variables.items()
        if values.dims == ("sample",)
    }
    coords |= {
        "feature": np.array(names, object),
        "feature_mz": ("feature", mz),
        "feature_kind": ("feature", kinds),
    }
    return xr.DataArray(
        values.astype(np.float32, copy=False), coords, ("sample", "feature"), "covariates"
    )


def require_memory(rows: int, features: int, step: str) -> None:
    """Refuse a covariate table that this machine cannot work on."""
    needed, free = 4 * rows * features * _TABLE_COPIES, psutil.virtual_memory().available
    if needed > free:
        raise DataError(
            f"{step} would need about {needed / 1e9:.1f} GB for {rows:,} spectra by {features:,} "
            f"covariates, and {free / 1e9:.1f} GB is free. Narrow --mz-range, or use a recipe "
            "with fewer covariates, such as 'auto' or 'classwise-peaks'."
        )


class FittedStep(BaseEstimator):
    """A step that learns from a cohort.

    Subclasses are declared with `@fitted_step`. What they learn ends in `_` and is arrays, JSON
    values or other fitted steps, since that is all a saved model can hold.
    """

    recipe_name: ClassVar[str]
    phrase: ClassVar[str] = ""
    citations: ClassVar[Sequence[Citation]] = ()
    two_classes_only: ClassVar[bool] = False

    @property
    def reads_labels(self) -> bool:
        return True

    def note(self) -> str:
        """What a user should know of the fit, in a sentence or two; empty if nothing."""
        return ""

    def _check_parameters(self) -> None:
        check_parameters(type(self), self.get_params(deep=False), type(self).__name__)

    def _encode(self, data: xr.Dataset | xr.DataArray, y: Any) -> np.ndarray:
        """Learn `classes_` from `y`, or else from `label`, and return each spectrum's index."""
        name = type(self).__name__
        labels = column(data, "label") if y is None else as_text(y)
        if len(labels) != data.sizes["sample"] or (labels == "").any():
            raise DataError(f"{name} needs a label for every spectrum. Select the labelled ones.")
        self.classes_, codes = np.unique(labels, return_inverse=True)
        self.check_classes(self.classes_)
        return codes

    def check_classes(self, classes: np.ndarray) -> None:
        name = type(self).__name__
        if len(classes) < 2:
            raise DataError(f"{name} needs two classes, and got one class: {listing(classes)}.")
        if self.two_classes_only and len(classes) > 2:
            raise DataError(
                f"{name} needs exactly two classes, and got {len(classes)}: {listing(classes)}. "
                "Keep two of them, or use a recipe for any number, such as 'auto' or 'ppc'."
            )


class Extractor(FittedStep):
    """Turns a cohort into covariates. `transform` treats each spectrum on its own.

    One that picks its covariates by their labels learns `searched_`, the number of candidates
    that it chose among, so that q values can pay for the search.
    """

    cheap_to_refit: ClassVar[bool] = False
    """Whether an inner cross-validation that refits this step may repeat more than once."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The cohort's variables that this step reads."""
        raise NotImplementedError

    def fit(self, cohort: xr.Dataset, y: Any = None) -> Self:
        """Learn from a cohort. Labels are `y`, or else the cohort's own."""
        self._check_parameters()
        validate(cohort)
        self._require(cohort)
        self._fit(cohort, self._encode(cohort, y) if self.reads_labels else None)
        return self

    def transform(self, cohort: xr.Dataset) -> xr.DataArray:
        """The (sample, feature) covariates of a cohort."""
        check_is_fitted(self)
        validate(cohort)
        self._require(cohort)
        return self._transform(cohort)

    def fit_transform(self, cohort: xr.Dataset, y: Any = None) -> xr.DataArray:
        return self.fit(cohort, y).transform(cohort)

    def refit_values(self, cohort: xr.Dataset, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Fit on some rows of a cohort known to be valid, and give all rows' bare covariates.

        An inner cross-validation does this thousands of times, where labelling would cost most.
        """
        training = cohort.isel(sample=rows)
        self._fit(training, self._encode(training, y) if self.reads_labels else None)
        return self._values(cohort)

    def _values(self, cohort: xr.Dataset) -> np.ndarray:
        return self._transform(cohort).values

    def expected_features(self, mz: np.ndarray) -> int:
        """A generous guess at the table's width on this axis, to check memory before a run."""
        return len(mz) // 20

    def _require(self, cohort: xr.Dataset) -> None:
        if "intensity" in self.needs:
            require_profiles(cohort, type(self).__name__)
        if "peak_mz" in self.needs:
            require_peaks(cohort, type(self).__name__)

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        """`codes` index `classes_`; they are None unless the step reads labels."""
        raise NotImplementedError

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        raise NotImplementedError


def check_features(fitted: np.ndarray, covariates: xr.DataArray, step: str) -> None:
    """Refuse covariates whose coordinates differ from those that a step was fitted on."""
    given = covariates.coords["feature"].values if "feature" in covariates.coords else []
    if not np.array_equal(fitted, given):
        strangers = [name for name in given if name not in set(fitted)]
        detail = (
            f"it has not seen {listing(strangers, 3)}" if strangers else "order or count differ"
        )
        raise DataError(
            f"{step} was fitted on other features ({detail}). "
            "Make the covariates with the same fitted features step."
        )


class CovariateStep(FittedStep):
    """Turns covariates into covariates: a selection or a correction."""

    def fit(self, covariates: xr.DataArray, y: Any = None) -> Self:
        self._check_parameters()
        self.features_ = as_text(covariates["feature"].values)
        self._fit(covariates, self._encode(covariates, y) if self.reads_labels else None)
        return self

    def transform(self, covariates: xr.DataArray) -> xr.DataArray:
        check_is_fitted(self)
        check_features(self.features_, covariates, type(self).__name__)
        return self._transform(covariates)

    def fit_transform(self, covariates: xr.DataArray, y: Any = None) -> xr.DataArray:
        return self.fit(covariates, y).transform(covariates)

    def _fit(self, covariates: xr.DataArray, codes: Any) -> None:
        raise NotImplementedError

    def _transform(self, covariates: xr.DataArray) -> xr.DataArray:
        raise NotImplementedError


class Selector(CovariateStep):
    """Keeps the columns that `_select` picks."""

    def _fit(self, covariates: xr.DataArray, codes: Any) -> None:
        self.kept_ = np.sort(self._select(covariates.values, codes, group_codes(covariates)))

    def _transform(self, covariates: xr.DataArray) -> xr.DataArray:
        return covariates.isel(feature=self.kept_)

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        raise NotImplementedError
