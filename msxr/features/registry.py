"""Fitted steps by the names that recipes and models call them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

from msxr.features.base import FittedStep, step_name
from msxr.runtime.citations import Citation
from msxr.runtime.registry import Registry

StepClass = TypeVar("StepClass", bound=type[FittedStep])

FITTED_STEPS: Registry[type[FittedStep]] = Registry(
    "fitted step", "msxr.features", "msxr.classifiers"
)


@dataclass_transform(kw_only_default=True, eq_default=False)
def fitted_step(
    phrase: str, *, citations: Sequence[Citation] = (), name: str | None = None
) -> Callable[[StepClass], StepClass]:
    """Register a subclass of `Extractor`, `CovariateStep` or `Classifier` for recipes and models.

    The class becomes a dataclass. Its fields are the recipe's keys, and are checked against their
    annotations. What it learns ends in `_`, and is arrays, JSON values or other fitted steps.

    Parameters
    ----------
    phrase
        What the methods paragraph calls the step, such as "binned peaks".
    citations
        The works that it follows.
    name
        Its name in recipes. By default, the class's name in snake case.

    Returns
    -------
    callable
        The decorator.
    """

    def register(step: StepClass) -> StepClass:
        dataclass(kw_only=True, repr=False, eq=False)(step)
        step.phrase, step.citations = phrase, citations
        step.recipe_name = name or step_name(step)
        FITTED_STEPS.add(step.recipe_name, step, step.__module__)
        return step

    return register
