"""A study's markers, from its final model's covariates."""

from typing import Any

import pandas as pd
import xarray as xr

from msxr.model.pipeline import Pipeline
from msxr.study.markers import marker_table
from msxr.study.study import Study
from msxr.validation.choices import choose_panel
from msxr.validation.crossval import Outcome


def find_markers(
    study: Study, outcome: Outcome, final: Pipeline, training: xr.Dataset, table: xr.DataArray
) -> tuple[pd.DataFrame, pd.DataFrame | None, xr.DataArray | None]:
    design, settings = study.design, study.recipe.validation
    labels = design.labels[design.final]
    # Copies count as one subject in the tests, as they do in the folds.
    by_subject = table.assign_coords(group=("sample", design.groups[design.final].astype(str)))
    panel = choose_panel(table, labels, settings.panel_size)
    searched = getattr(final.features, "searched_", None) or _width(final, table)
    markers = marker_table(
        by_subject, final.importances(table), outcome.chosen, panel,
        settings.marker_test, searched,
    )  # fmt: skip
    sites = heights = None
    if hasattr(final.features, "site_table") and hasattr(final.features, "heights"):
        sites = final.features.site_table(training, seed=settings.seed)
        heights = final.features.heights(training)
    return markers, sites, heights


def _width(final: Any, table: xr.DataArray) -> int:
    """How many covariates there were before any selection."""
    return len(final.covariates[0].features_) if final.covariates else table.sizes["feature"]
