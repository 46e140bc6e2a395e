"""Covariates that the cohort already holds."""

from typing import Any

import xarray as xr

from msxr.cohort.columns import as_text
from msxr.cohort.derived import makers
from msxr.errors import DataError
from msxr.features.base import Extractor, check_features
from msxr.features.registry import fitted_step
from msxr.runtime.blocks import compute


# mypy may reach this module before the registry, since the package's stub ties all into one cycle.
@fitted_step("the table stored with the cohort")  # type: ignore[has-type, unused-ignore]
class StoredCovariates(Extractor):
    """The cohort's own `covariates`, which `run` takes in place of a recipe's features step.

    They were made once and cannot be made again in each fold, so those that a step chose by the
    labels are refused.
    """

    @property
    def reads_labels(self) -> bool:
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("covariates", "feature", "feature_mz", "feature_kind", "intensity", "peak_mz")

    def _require(self, cohort: xr.Dataset) -> None:
        if "covariates" not in cohort:
            raise DataError(
                "The model learned from stored covariates, and these spectra have none. Preprocess "
                "them as the training spectra were, and call msxr.extract_covariates with the same "
                "fitted step. A model that takes raw spectra needs a recipe with a features step."
            )
        if absent := [name for name in ("feature", "feature_mz") if name not in cohort.coords]:
            raise DataError(
                f"The cohort's covariates lack the coordinate '{absent[0]}'. Make them with "
                "msxr.extract_covariates."
            )
        for maker in makers(cohort["covariates"]) or ():
            if maker["reads_labels"]:
                raise DataError(
                    f"The cohort's covariates come from {maker['step']}, which read the labels. It "
                    "has seen the spectra that would be held out, so the accuracy would be too "
                    "high. Drop them with cohort.drop_vars('covariates'), and name that step in "
                    "the recipe, which refits it in each fold."
                )

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        self.features_ = as_text(cohort["feature"].values)

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        check_features(self.features_, cohort["covariates"], "The model")
        table: xr.DataArray = compute(cohort["covariates"].astype("float32"))[0]
        if "feature_kind" not in table.coords:
            table = table.assign_coords(feature_kind=("feature", ["stored"] * table.shape[1]))
        return table
