"""Fitted steps from covariates to covariates: selections and corrections."""

from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.columns import as_text, group_codes
from msxr.cohort.derived import made_by, makers
from msxr.errors import DataError
from msxr.features.base import FittedStep, check_features


def _as_table(covariates: Any, step: str) -> xr.DataArray:
    if isinstance(covariates, xr.DataArray) and set(covariates.dims) == {"sample", "feature"}:
        table = covariates.transpose("sample", "feature")
    elif isinstance(covariates, xr.DataArray | xr.Dataset) or np.ndim(covariates) != 2:
        raise DataError(f"{step} takes a (sample, feature) table. Make one with a features step.")
    else:
        values = np.asarray(covariates, np.float32)
        names = getattr(covariates, "columns", [f"x{i}" for i in range(values.shape[1])])
        table = xr.DataArray(values, {"feature": as_text(names)}, ("sample", "feature"))
    table = table.compute() if table.chunks else table
    if not np.isfinite([table.values.min(initial=0), table.values.max(initial=0)]).all():
        raise DataError(f"{step}: the covariates hold NaN or infinity. Extract them again.")
    return table


class CovariateStep(FittedStep):
    """Turns covariates into covariates: a selection or a correction.

    A subclass defines `_fit` and `_transform`, and `reads_labels` if that is False.
    """

    def fit(self, covariates: Any, y: Any = None) -> Self:
        """Learn from the covariates of training spectra.

        Parameters
        ----------
        covariates
            A (sample, feature) DataArray, whose `group` and `batch` are then used; or a DataFrame
            or array.
        y
            Each spectrum's class. By default, the DataArray's `label`.

        Returns
        -------
        CovariateStep
            The step itself.
        """
        self._check_parameters()
        table = _as_table(covariates, type(self).__name__)
        self.features_ = as_text(table["feature"].values)
        self._fit(table, self._encode(table, y) if self.reads_labels else None)
        return self

    def transform(self, covariates: Any) -> Any:
        """Apply what was learned.

        Parameters
        ----------
        covariates
            The same features as in `fit`, in the same order.

        Returns
        -------
        xarray.DataArray or numpy.ndarray
            A DataArray for a DataArray, and else an array.
        """
        check_is_fitted(self)
        table = _as_table(covariates, type(self).__name__)
        check_features(self.features_, table, type(self).__name__)
        result = self._transform(table)
        if not isinstance(covariates, xr.DataArray):
            return result.values
        earlier = makers(table)
        return result if earlier is None else made_by(result, [*earlier, self._as_maker()])

    def fit_transform(self, covariates: Any, y: Any = None) -> Any:
        """Learn from covariates, and apply that to them.

        Parameters
        ----------
        covariates, y
            As for `fit`.

        Returns
        -------
        xarray.DataArray or numpy.ndarray
            As from `transform`.
        """
        return self.fit(covariates, y).transform(covariates)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the covariates that `transform` gives.

        Parameters
        ----------
        input_features
            Names for the columns that it was fitted on. By default, their own.

        Returns
        -------
        numpy.ndarray
        """
        check_is_fitted(self)
        names = self.features_ if input_features is None else as_text(input_features)
        if len(names) != len(self.features_):
            raise DataError(f"input_features needs {len(self.features_):,} names.")
        return self._names_out(names)

    def _names_out(self, names: np.ndarray) -> np.ndarray:
        return names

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

    def _names_out(self, names: np.ndarray) -> np.ndarray:
        return names[self.kept_]

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        raise NotImplementedError
