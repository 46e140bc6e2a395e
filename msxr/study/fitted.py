"""A recipe's fitted steps as estimators, and whether they can cope with a cohort."""

import logging
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import clone

from msxr.errors import DataError, UsageError
from msxr.features.base import Extractor, require_memory, step_name
from msxr.features.covariate_step import CovariateStep
from msxr.features.stored import StoredCovariates
from msxr.model.operating_point import operating_point_of
from msxr.model.pipeline import Pipeline
from msxr.recipes.catalogue import catalogue
from msxr.recipes.recipe import Recipe, Step
from msxr.runtime.plain import plain
from msxr.validation.design import Design


def _build(recipe: Recipe, section: str, step: Step | None) -> Any:
    if step is None:
        raise UsageError(
            f"Recipe {recipe.name} has no [{section}], so it can only preprocess. Add one; "
            "`msxr recipes standard` prints an example."
        )
    if step.name not in catalogue(section):
        raise UsageError(
            f"Recipe {recipe.name} was run with {step.name}, which is no step of msxr. Pass it "
            "again, as classifier=."
        )
    return catalogue(section)[step.name](**step.parameters)


def build_steps(recipe: Recipe) -> tuple[Extractor, list[CovariateStep]]:
    steps = [_build(recipe, "covariates", step) for step in recipe.covariates]
    return _build(recipe, "features", recipe.features), steps


def with_stored_covariates(recipe: Recipe, cohort: xr.Dataset) -> Recipe:
    """A cohort's own covariates take the place of the steps that would make them."""
    if "covariates" not in cohort:
        return recipe
    logging.getLogger("msxr").info(
        "The cohort holds covariates, so they replace the spectrum and features steps of recipe "
        "%s. To use those steps, drop the variable 'covariates'.",
        recipe.name,
    )
    description = f"The cohort's stored covariates, classified as in '{recipe.name}'"
    stored = Step(step_name(StoredCovariates), {})
    return replace(recipe, spectra=[], features=stored, description=description)


def with_stand_in(recipe: Recipe, stand_in: Any) -> Recipe:
    """The recipe with the classifier that is really used. Only msxr's own can be read back."""
    if stand_in is None:
        return recipe
    if isinstance(stand_in, type) or not all(
        hasattr(stand_in, method) for method in ("fit", "predict", "get_params")
    ):
        raise UsageError(
            f"classifier={stand_in!r} is no scikit-learn classifier. Give an instance, such as "
            "LogisticRegression(), or name one of msxr's in settings={'classifier.step': ...}."
        )
    kind, values = type(stand_in), plain(stand_in.get_params(deep=False))
    name = step_name(kind)
    if catalogue("classifier").get(name) is not kind:
        name = f"{kind.__module__.partition('._')[0]}.{kind.__name__}"
        values = {key: _for_toml(value) for key, value in values.items()}
    description = f"The covariates of '{recipe.name}', classified by {kind.__name__}"
    return replace(recipe, classifier=Step(name, values), description=description)


def _for_toml(value: Any) -> Any:
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and isfinite(value))
    ):
        return value
    return " ".join(repr(value).split())


def build_pipeline(recipe: Recipe, design: Design, stand_in: Any = None) -> Pipeline:
    features, steps = build_steps(recipe)
    if stand_in is None:
        classifier = _build(recipe, "classifier", recipe.classifier)
    else:
        classifier = clone(stand_in)
    if design.positive is not None and getattr(classifier, "positive", "") is None:
        classifier.positive = design.classes[design.positive]
    point = operating_point_of(recipe.validation, design.positive)
    return Pipeline(features, steps, classifier, operating_point=point)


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
    if not pipeline.streams:
        width = pipeline.features.expected_features(cohort["mz"].values)
        require_memory(len(design.codes), width, f"The step {step_name(type(pipeline.features))}")
