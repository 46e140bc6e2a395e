"""Fitted steps that turn a cohort into covariates, and covariates into fewer or cleaner ones.

In a recipe, a step's name is its class's name in snake case.
"""

from msxr.features.batches import CorrectBatches
from msxr.features.bins import Bins
from msxr.features.common_peaks import CommonPeaks
from msxr.features.panel import Panel
from msxr.features.statistics import marker_tests

__all__ = [
    "Bins",
    "CommonPeaks",
    "CorrectBatches",
    "Panel",
    "marker_tests",
]
