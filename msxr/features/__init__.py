"""Fitted steps that turn a cohort into covariates, and covariates into fewer or cleaner ones.

In a recipe, a step's name is its class's name in snake case.
"""

from msxr.features.batches import CorrectBatches
from msxr.features.binned_peaks import BinnedPeaks
from msxr.features.bins import Bins
from msxr.features.by_sample import BySample, SubjectFolds
from msxr.features.common_peaks import CommonPeaks
from msxr.features.contrasts import PeakContrasts, height_quartiles
from msxr.features.panel import Panel
from msxr.features.peaks_and_bins import PeaksAndBins
from msxr.features.profiles import Points, WaveletCoefficients
from msxr.features.selection import RecursiveSvm, SvmRfe, TopT
from msxr.features.statistics import marker_tests
from msxr.features.wavelets import WaveletMarkers

__all__ = [
    "BinnedPeaks",
    "Bins",
    "BySample",
    "CommonPeaks",
    "CorrectBatches",
    "Panel",
    "PeakContrasts",
    "PeaksAndBins",
    "Points",
    "RecursiveSvm",
    "SubjectFolds",
    "SvmRfe",
    "TopT",
    "WaveletCoefficients",
    "WaveletMarkers",
    "height_quartiles",
    "marker_tests",
]
