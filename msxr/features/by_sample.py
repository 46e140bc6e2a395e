"""A cohort in scikit-learn's tools, which split rows of `X` and know nothing of a Dataset.

`X` is the spectra's ids, and these two look the spectra and their subjects up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.columns import as_text, column, group_codes, settle_roles
from msxr.errors import DataError, UsageError, listing
from msxr.features.base import Extractor
from msxr.runtime.parameters import Folds, Seed, check_parameters


class BySample(BaseEstimator):
    """The first step of a scikit-learn pipeline: covariates from ids, refitted in each fold.

    Parameters
    ----------
    features
        A features step, fitted or not. Each `fit` learns a copy, `features_`, from only the
        spectra and the labels that it is given. A grid names its keys `bysample__features__KEY`.
    cohort
        The preprocessed spectra, for training and testing alike. Load them first if they fit in
        memory, or every fold preprocesses them again.
    """

    def __init__(self, features: Extractor, cohort: xr.Dataset) -> None:
        self.features, self.cohort = features, cohort

    def __sklearn_clone__(self) -> Self:
        return type(self)(clone(self.features), self.cohort)  # `clone` would copy the spectra.

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return f"BySample({self.features!r}, <{self.cohort.sizes['sample']:,} spectra>)"

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the features step on some of the spectra.

        Parameters
        ----------
        X
            Their ids, from `cohort.sample.values`.
        y
            Their classes. The cohort's own labels are never read.

        Returns
        -------
        BySample
            The step itself.
        """
        self.features_ = clone(self.features).fit(self._spectra(X), y)
        return self

    def transform(self, X: Any) -> xr.DataArray:
        """The covariates of some of the spectra.

        Parameters
        ----------
        X
            Their ids.

        Returns
        -------
        xarray.DataArray
            The (sample, feature) table, with `group` and `batch` for the steps that follow.
        """
        check_is_fitted(self)
        return self.features_.transform(self._spectra(X))

    def fit_transform(self, X: Any, y: Any = None) -> xr.DataArray:
        """Fit on some of the spectra, and give their covariates.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        xarray.DataArray
            The (sample, feature) table.
        """
        return self.fit(X, y).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the covariates.

        Parameters
        ----------
        input_features
            Not used. scikit-learn's pipelines pass it.

        Returns
        -------
        numpy.ndarray
        """
        check_is_fitted(self)
        return self.features_.get_feature_names_out()

    def _spectra(self, ids: Any) -> xr.Dataset:
        return self.cohort.drop_vars("label", errors="ignore").isel(sample=_rows(self.cohort, ids))


@dataclass(eq=False)
class SubjectFolds:
    """A `cv` for scikit-learn: stratified folds that keep the spectra of each `group` together.

    It finds the groups by the ids in `X`, so it needs no `groups=`, and works when nested too.

    Parameters
    ----------
    cohort
        The cohort that the ids are from. A spectrum with no group is its own subject.
    folds
        How many. Five suits most cohorts; no class should have fewer subjects.
    seed
        Fixes how the subjects are shuffled.
    """

    cohort: xr.Dataset = field(repr=False)
    folds: Folds = field(default=5, kw_only=True)
    seed: Seed = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        check_parameters(SubjectFolds, {"folds": self.folds, "seed": self.seed}, "SubjectFolds")
        # scikit-learn copies a `cv`, so only the columns are kept.
        columns = [name for name in ("sample", "group") if name in self.cohort.variables]
        self.cohort = settle_roles(
            self.cohort.reset_coords()[columns].assign_attrs(self.cohort.attrs)
        )

    def split(self, X: Any, y: Any, groups: Any = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Give the positions in `X` of each fold's training and test spectra.

        Parameters
        ----------
        X
            The spectra's ids, or their covariates as a DataArray.
        y
            Their classes.
        groups
            Leave it out: the cohort's `group` is used.

        Returns
        -------
        iterator of (numpy.ndarray, numpy.ndarray)
        """
        if groups is not None:
            raise UsageError("SubjectFolds takes the groups from its cohort. Leave out groups=.")
        ids = X["sample"].values if isinstance(X, xr.DataArray) else X
        subjects = group_codes(self.cohort)[_rows(self.cohort, ids)]
        # Here, since it brings sklearn.metrics along, and a run needs neither.
        from sklearn.model_selection import StratifiedGroupKFold

        splitter = StratifiedGroupKFold(self.folds, shuffle=True, random_state=self.seed)
        return iter(splitter.split(subjects, np.asarray(y), subjects))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds.

        Parameters
        ----------
        X, y, groups
            Not used. scikit-learn passes them.

        Returns
        -------
        int
        """
        return self.folds


def _rows(cohort: xr.Dataset, ids: Any) -> np.ndarray:
    if isinstance(ids, xr.Dataset) or np.ndim(ids) != 1:
        raise UsageError("X must be the spectra's ids here. Give cohort.sample.values.")
    wanted = as_text(ids)
    rows = pd.Index(column(cohort, "sample")).get_indexer(pd.Index(wanted))
    if (rows < 0).any():
        raise DataError(
            f"The cohort has no spectra called {listing(wanted[rows < 0], 3)}. For new spectra, "
            "preprocess them alike, and put them in with set_params(bysample__cohort=...)."
        )
    return rows
