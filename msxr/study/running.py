"""The main job: from a cohort to markers, an honest accuracy and a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from msxr.io.ingest.opening import open_cohort
from msxr.recipes.recipe import MzRange, RecipeSource, load_recipe, with_validation
from msxr.study.conclusion import conclude
from msxr.study.result import Result
from msxr.study.study import draft_study, open_study


def run(
    cohort: xr.Dataset | str | Path,
    recipe: RecipeSource = "auto",
    *,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    classifier: Any = None,
    scratch: str | Path | None = None,
) -> Result:
    """Cross-validate a recipe, audit the cohort, rank the markers and train a final model.

    `settings` change recipe keys, as in `{"validation.permutations": 99}`. `positive`, `folds`,
    `repeats` and `seed` are short for those keys of [validation]. Any scikit-learn `classifier`
    can stand in for the recipe's. A large cohort's preprocessed spectra wait in a temporary store
    under `scratch`, which a cluster's workers must be able to reach.
    """
    loaded = load_recipe(recipe, settings=settings, mz_range=mz_range)
    loaded = with_validation(loaded, positive=positive, folds=folds, repeats=repeats, seed=seed)
    cohort = cohort if isinstance(cohort, xr.Dataset) else open_cohort(cohort)
    with open_study(draft_study(cohort, loaded, classifier), scratch) as study:
        return conclude(study)[0]
