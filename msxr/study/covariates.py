"""A cohort's covariate table, for export."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from msxr.errors import MsxrWarning, UsageError
from msxr.model.model import load_model
from msxr.model.preprocessing import computed, process
from msxr.model.replay import preprocess_like_training, slabs
from msxr.recipes.recipe import load_recipe
from msxr.study.fitted import build_steps


def covariates_of(
    cohort: xr.Dataset,
    *,
    model: str | Path | None = None,
    recipe: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """The covariates that a saved model reads, or that a recipe fitted to this cohort gives."""
    if model is not None and recipe is None and not settings:
        saved = load_model(model)
        cohort = preprocess_like_training(saved, cohort)
        table = xr.concat([saved.pipeline.transform(s) for s in slabs(saved, cohort)], "sample")
        known = {k: v for k, v in cohort.coords.items() if v.dims == ("sample",) and not v.chunks}
        return table.assign_coords(known)
    if recipe is None or model is not None:
        raise UsageError("For covariates give either --model, or --recipe with any --set.")
    loaded = load_recipe(recipe, settings=settings)
    features, steps = build_steps(loaded)
    if any(step.reads_labels for step in (features, *steps)):
        warnings.warn(
            f"Recipe {loaded.name} chooses its covariates by the labels of all these spectra. Any "
            "accuracy that you cross-validate on this table will be too high; use `msxr run`.",
            MsxrWarning,
            stacklevel=2,
        )
    with computed(process(cohort, loaded), None) as spectra:
        table = features.fit_transform(spectra)
    for step in steps:
        table = step.fit_transform(table)
    return table
