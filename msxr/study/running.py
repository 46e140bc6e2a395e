"""The main job: from a cohort to markers, an honest accuracy and a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from msxr.io.ingest.opening import open_cohort
from msxr.recipes.recipe import MzRange, RecipeSource, load_recipe, with_choice, with_validation
from msxr.study.conclusion import conclude
from msxr.study.result import Result
from msxr.study.study import draft_study, open_study


def run(
    cohort: xr.Dataset | str | Path,
    recipe: RecipeSource = "auto",
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
    where: Mapping[str, Any] | None = None,
    map: Mapping[Any, Any] | None = None,
    drop_outliers: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    split: str | None = None,
    permutations: int | None = None,
    classifier: Any = None,
    scratch: str | Path | None = None,
) -> Result:
    """Cross-validate a recipe, audit the cohort, rank the markers and train a final model."""
    loaded = load_recipe(recipe, settings=settings, mz_range=mz_range)
    loaded = with_choice(loaded, label=label, group=group, batch=batch, where=where, map=map)
    loaded = with_validation(
        loaded, drop_outliers=drop_outliers, positive=positive, folds=folds, repeats=repeats,
        seed=seed, split=split, permutations=permutations,
    )  # fmt: skip
    cohort = cohort if isinstance(cohort, xr.Dataset) else open_cohort(cohort)
    with open_study(draft_study(cohort, loaded, classifier), scratch) as study:
        return conclude(study)[0]
