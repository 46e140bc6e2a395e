"""A recipe's fitted steps as estimators, and whether they can cope with a cohort."""

from typing import Any

import numpy as np
import xarray as xr

from msxr.errors import DataError, UsageError
from msxr.features.base import CovariateStep, Extractor, require_memory
from msxr.model.pipeline import Pipeline
from msxr.recipes.catalogue import catalogue, step_name
from msxr.recipes.recipe import Recipe, Step
from msxr.validation.design import Design


def _build(recipe: Recipe, section: str, step: Step | None) -> Any:
    if step is None:
        raise UsageError(
            f"Recipe {recipe.name} has no [{section}], so it can only preprocess. Add one; "
            "`msxr recipes standard` prints an example."
        )
    return catalogue(section)[step.name](**step.parameters)


def build_steps(recipe: Recipe) -> tuple[Extractor, list[CovariateStep]]:
    steps = [_build(recipe, "covariates", step) for step in recipe.covariates]
    return _build(recipe, "features", recipe.features), steps


def build_pipeline(recipe: Recipe, design: Design, stand_in: Any = None) -> Pipeline:
    features, steps = build_steps(recipe)
    if stand_in is not None:
        return Pipeline(features, steps, stand_in)
    classifier = _build(recipe, "classifier", recipe.classifier)
    if design.positive is not None and getattr(classifier, "positive", "") is None:
        classifier.positive = design.classes[design.positive]
    return Pipeline(features, steps, classifier)


def check_feasible(pipeline: Pipeline, cohort: xr.Dataset, design: Design) -> None:
    """Say what is bound to fail before any spectrum is read. `cohort` is lazily preprocessed."""
    pipeline.features._require(cohort)
    for step in pipeline.steps:
        step.check_classes(np.asarray(design.classes))
        if len(design.final) > (most := getattr(step, "most_spectra", np.inf)):
            raise DataError(
                f"The step {step_name(type(step))} takes at most {most:,} spectra, and "
                f"here are {len(design.final):,}. Use a recipe that scales, such as 'auto'."
            )
    width = pipeline.features.expected_features(cohort["mz"].values)
    require_memory(len(design.codes), width, f"The step {step_name(type(pipeline.features))}")
