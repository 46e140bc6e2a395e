"""Every step that a recipe can name, section by section."""

from collections.abc import Callable
from typing import Any

from msxr.spectra.step import STEPS


def step_name(estimator: type) -> str:
    from msxr.features import registry

    return registry.step_name(estimator)


def catalogue(section: str) -> dict[str, Callable[..., Any]]:
    """The steps of `spectra`, `features`, `covariates` or `classifier`, by name."""
    if section == "spectra":
        return dict(STEPS)
    from msxr.classifiers.base import Classifier
    from msxr.features.base import Extractor
    from msxr.features.covariate_step import CovariateStep
    from msxr.features.registry import FITTED_STEPS

    kind = {"features": Extractor, "covariates": CovariateStep, "classifier": Classifier}[section]
    return {name: step for name, step in FITTED_STEPS.items() if issubclass(step, kind)}


def plugin_of(section: str, name: str) -> str | None:
    """The package or script that provides a known step; None for msxr's own."""
    if section == "spectra":
        return STEPS.plugin_of(name)
    from msxr.features.registry import FITTED_STEPS

    return FITTED_STEPS.plugin_of(name)
