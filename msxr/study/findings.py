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
    """The part of a `Result` that can be drawn. That class describes each field."""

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
