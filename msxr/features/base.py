"""What fitted steps share: the covariate table, and scikit-learn's estimator rules."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import psutil
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.columns import as_text, column, settle_roles
from msxr.cohort.derived import DERIVED, Maker, made_by, without
from msxr.cohort.settling import settled
from msxr.cohort.variables import require_peaks, require_profiles
from msxr.errors import DataError, listing
from msxr.runtime.advice import option
from msxr.runtime.citations import Citation
from msxr.runtime.parameters import check_parameters
from msxr.runtime.plain import plain

# A run holds the table, its training part, and working copies in two folds at once.
_TABLE_COPIES = 5
_ANY_AXIS = np.array([-1e9, 1e9])


def covariate_table(
    values: np.ndarray,
    cohort: xr.Dataset | xr.DataArray,
    mz: np.ndarray,
    kind: str | Sequence[str] | np.ndarray,
) -> xr.DataArray:
    """Label a table of covariates, as an extractor's `_transform` must.

    Parameters
    ----------
    values
        One row for each spectrum, and one column for each covariate.
    cohort
        The spectra. Their columns are carried over.
    mz
        Each covariate's m/z.
    kind
        A word for how a covariate is read, such as "height"; or one for each. With the m/z it
        makes the covariate's name, which must be unique.

    Returns
    -------
    xarray.DataArray
    """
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
    # Through a Dataset, since a DataArray would copy every name one by one.
    table = {"covariates": (("sample", "feature"), values.astype(np.float32, copy=False))}
    return xr.Dataset(table, coords)["covariates"]


def require_memory(rows: int, features: int, step: str) -> None:
    """Refuse a covariate table that this machine cannot work on."""
    needed, free = 4 * rows * features * _TABLE_COPIES, psutil.virtual_memory().available
    if needed > free:
        raise DataError(
            f"{step} would need about {needed / 1e9:.1f} GB for {rows:,} spectra by {features:,} "
            f"covariates, and {free / 1e9:.1f} GB is free. Narrow {option('mz_range')}, or use a "
            "recipe with fewer covariates, such as 'auto' or 'classwise-peaks'."
        )


def step_name(step: type) -> str:
    """A class's name in recipes. A subclass does not inherit it."""
    snake_case = re.sub(r"(?<!^)(?=[A-Z])", "_", step.__name__).lower()
    return str(vars(step).get("recipe_name", snake_case))


def blank_spectrum(mz: np.ndarray) -> xr.Dataset:
    """A cohort of one spectrum with no signal, to learn a table's columns without any work."""
    no_peak = (("sample", "peak"), np.full((1, 1), np.nan))
    data = {
        "intensity": (("sample", "mz"), np.zeros((1, len(mz)), np.float32)),
        **dict.fromkeys(("peak_mz", "peak_height", "peak_snr"), no_peak),
        "peak_count": ("sample", np.zeros(1, np.int32)),
    }
    return xr.Dataset(data, {"sample": np.array(["blank"], object), "mz": mz})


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

    def _as_maker(self) -> Maker:
        parameters = plain(self.get_params(deep=False))
        return Maker(
            step=step_name(type(self)), parameters=parameters, reads_labels=self.reads_labels
        )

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
        """Raise DataError if the step cannot tell these classes apart.

        Parameters
        ----------
        classes
            The distinct labels.
        """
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

    A subclass defines `needs`, `_fit` and `_transform`, and `reads_labels` if that is False. If
    it works only on the axis that it was fitted on, it learns that as `axis_`.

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
        """Learn from a cohort.

        Parameters
        ----------
        cohort
            Preprocessed training spectra, lazy or in memory. Leave out those you will test on.
        y
            Each spectrum's class. By default, the cohort's `label`.

        Returns
        -------
        Extractor
            The step itself.
        """
        return self._fit_settled(self._settled(cohort), y)

    def _fit_settled(self, cohort: xr.Dataset, y: Any = None) -> Self:
        """A run settles its cohort once. Doing so in every fold would cost more than the fit."""
        self._check_parameters()
        self._require(cohort)
        self._fit(cohort, self._encode(cohort, y) if self.reads_labels else None)
        return self

    def transform(self, cohort: xr.Dataset) -> xr.DataArray:
        """Compute a cohort's covariates. `msxr.extract_covariates` gives them lazily.

        Parameters
        ----------
        cohort
            Spectra that were preprocessed as the training spectra were.

        Returns
        -------
        xarray.DataArray
            The (sample, feature) table, with the cohort's columns as coordinates.
        """
        check_is_fitted(self)
        return self._transform_settled(self._settled(cohort))

    def _transform_settled(self, cohort: xr.Dataset) -> xr.DataArray:
        self._require(cohort)
        return made_by(self._transform(cohort), [self._as_maker()])

    def fit_transform(self, cohort: xr.Dataset, y: Any = None) -> xr.DataArray:
        """Learn from a cohort, and compute its covariates.

        Parameters
        ----------
        cohort, y
            As for `fit`.

        Returns
        -------
        xarray.DataArray
            The (sample, feature) table.
        """
        return self.fit(cohort, y).transform(cohort)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the covariates, such as `height@2500.1234`.

        Parameters
        ----------
        input_features
            Not used. scikit-learn's pipelines pass it.

        Returns
        -------
        numpy.ndarray
            The `feature` coordinate of what `transform` gives.
        """
        axis = getattr(self, "axis_", _ANY_AXIS)
        return as_text(self.transform(blank_spectrum(axis))["feature"].values)

    def refit_values(self, cohort: xr.Dataset, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Fit on some rows, and give all rows' bare covariates.

        An inner cross-validation does this thousands of times, where labelling would cost most.

        Parameters
        ----------
        cohort
            A cohort that has been through `fit` or `transform` as it is. It is not checked.
        rows
            The positions of the training spectra.
        y
            Their classes.

        Returns
        -------
        numpy.ndarray
            The (sample, feature) values.
        """
        training = cohort.isel(sample=rows)
        self._fit(training, self._encode(training, y) if self.reads_labels else None)
        return self._values(cohort)

    def _values(self, cohort: xr.Dataset) -> np.ndarray:
        return self._transform(cohort).values

    def expected_features(self, mz: np.ndarray) -> int:
        """A generous guess at the table's width, to check memory before a run.

        Parameters
        ----------
        mz
            The axis of the preprocessed spectra.

        Returns
        -------
        int
        """
        return len(mz) // 20

    def _settled(self, cohort: xr.Dataset) -> xr.Dataset:
        if not isinstance(cohort, xr.Dataset):
            raise DataError(
                f"{type(self).__name__} takes a cohort, and got a {type(cohort).__name__}, not an "
                "xarray Dataset. In scikit-learn's tools, wrap it in msxr.features.BySample."
            )
        unused = [name for name in DERIVED if name not in self.needs]
        return settle_roles(settled(without(cohort, unused)))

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
