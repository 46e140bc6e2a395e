"""Spectrum steps: lazy functions from cohort to cohort that see one spectrum and no label."""

from msxr.spectra.axis import resample, trim
from msxr.spectra.baselines import estimate_baseline, remove_baseline
from msxr.spectra.intensity import normalize, transform_intensity
from msxr.spectra.peaks import detect_peaks, estimate_noise, peak_matrix
from msxr.spectra.quality import measure_quality
from msxr.spectra.smoothing import smooth
from msxr.spectra.step import STEPS, check_step, resolve

__all__ = [
    "STEPS",
    "check_step",
    "detect_peaks",
    "estimate_baseline",
    "estimate_noise",
    "measure_quality",
    "normalize",
    "peak_matrix",
    "remove_baseline",
    "resample",
    "resolve",
    "smooth",
    "transform_intensity",
    "trim",
]
