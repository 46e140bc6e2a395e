"""All that a run found, as the plots and the report need it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from msxr.model.pipeline import Pipeline
from msxr.study.summary import Summary
from msxr.validation.audits.audit import AuditResult


@dataclass(frozen=True, repr=False)
class Findings:
    """What a run found.

    Parameters
    ----------
    summary
        What summary.json holds, starting with the `verdict`.
    markers
        The tested covariates by rank; `feature` names their column in `covariates`.
    predictions
        One row per held-out spectrum and repeat.
    quality
        One row per spectrum, labelled or not: its quality, and whether it was `used`.
    audits
        Their findings, with the evidence to plot.
    pipeline
        The fitted steps of the final model.
    covariates
        That model's (sample, feature) table, for the spectra that it learned from.
    class_means
        (class, mz) means of the preprocessed spectra; None for peak lists.
    sites
        The features step's own table, if any: the sites of PPC, or the wavelet candidates.
    site_heights
        The (sample, feature) peak heights behind it.
    subjects
        One call for each held-out subject.
    fits
        One row per fold: how many `covariates` its model had, and how many it `used`.
    rounds
        For AdaBoost, the training, inner and held-out error after each round; else None.
    test_predictions, test_subjects
        As `predictions` and `subjects`, for the test cohort if one was given.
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
    subjects: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    fits: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    rounds: pd.DataFrame | None = field(kw_only=True, default=None)
    test_predictions: pd.DataFrame | None = field(kw_only=True, default=None)
    test_subjects: pd.DataFrame | None = field(kw_only=True, default=None)

    @cached_property
    def typed_summary(self) -> Summary:
        """`summary` with attributes in place of keys, which editors and mypy know."""
        return Summary.model_validate(self.summary)

    @cached_property
    def grouped(self) -> bool:
        """Whether subjects were named. If not, each spectrum is taken for another subject."""
        return bool((self.quality["group"] != "").any())
