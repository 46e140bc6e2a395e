"""Markers and honest accuracy from MALDI- and SELDI-TOF cohorts.

Names load on first use, so that `msxr --help` imports no scientific library.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ["DataError", "MsxrError", "MsxrWarning", "UsageError"],
    "cohort.build": ["make_cohort"],
    "cohort.simulation": ["simulate"],
    "io.readers": ["Spectrum", "read_spectra"],
    "io.opening": ["open_cohort"],
    "io.store": ["check_store", "save_cohort"],
    "io.convert": ["convert"],
    "io.updating": ["replace_sheet"],
    "io.export": ["export"],
    "spectra": [
        "align",
        "assess_quality",
        "average_replicates",
        "denoise_wavelet",
        "detect_peaks",
        "estimate_baseline",
        "estimate_noise",
        "inverse_swt",
        "keep_monoisotopic",
        "measure_quality",
        "normalize",
        "peak_matrix",
        "remove_baseline",
        "resample",
        "smooth",
        "swt",
        "transform_intensity",
        "trim",
    ],
    "recipes.recipe": ["load_recipe"],
    "recipes.preprocessing": ["process"],
    "recipes.running": ["run"],
    "recipes.comparison": ["compare"],
    "recipes.model": ["load_model"],
    "recipes.prediction": ["predict"],
}
_SUBMODULES = ("classifiers", "features", "plot")  # fmt: skip
_MODULE = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULE)


def __getattr__(name: str) -> Any:
    if name in _MODULE:
        return getattr(import_module(f"msxr.{_MODULE[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"msxr.{name}")
    raise AttributeError(f"module 'msxr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
