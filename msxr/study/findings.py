"""All that a run found, as the plots and the report need it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from msxr.model.pipeline import Pipeline
from msxr.validation.audits.audit import AuditResult


@dataclass(frozen=True, repr=False)
class Findings:
    """
    summary      what summary.json holds
    markers      the ranked markers; `feature` names their column in `covariates`
    predictions  one row per held-out spectrum and repeat
    quality      one row per spectrum, labelled or not: its QC, and whether it was `used`
    audits       their verdicts, with the evidence to plot
    pipeline     the fitted steps of the final model
    covariates   that model's (sample, feature) table, for the spectra it learned from
    class_means  (class, mz) means of the preprocessed spectra; None for peak lists
    sites        every site with its contrast, where the features step has such a table
    site_heights the (sample, feature) peak heights behind it
    """

    summary: dict[str, Any]
    markers: pd.DataFrame
    predictions: pd.DataFrame
    quality: pd.DataFrame
    audits: list[AuditResult]
    pipeline: Pipeline
    covariates: xr.DataArray
    class_means: xr.DataArray | None
    sites: pd.DataFrame | None
    site_heights: xr.DataArray | None
