"""Every step that a recipe can name, section by section."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any


def step_name(estimator: type) -> str:
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", estimator.__name__).lower()
    return name.replace("ada_boost", "adaboost")


@cache
def catalogue(section: str) -> dict[str, Callable[..., Any]]:
    """The steps of `spectra`, `features`, `covariates` or `classifier`, by name."""
    if section == "spectra":
        from msxr.spectra import STEPS

        return STEPS
    from msxr import classifiers, features
    from msxr.classifiers.base import Classifier
    from msxr.features.base import CovariateStep, Extractor

    module, kind = {
        "features": (features, Extractor),
        "covariates": (features, CovariateStep),
        "classifier": (classifiers, Classifier),
    }[section]
    public = [getattr(module, name) for name in module.__all__]
    return {step_name(c): c for c in public if isinstance(c, type) and issubclass(c, kind)}
