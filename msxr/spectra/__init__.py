"""Spectrum steps: lazy functions from cohort to cohort that see one spectrum and no label."""

from msxr.spectra.alignment import align
from msxr.spectra.axis import resample, select_mz, trim
from msxr.spectra.baselines import estimate_baseline, remove_baseline
from msxr.spectra.intensity import normalize, transform_intensity
from msxr.spectra.isotopes import keep_monoisotopic
from msxr.spectra.outliers import assess_quality
from msxr.spectra.peaks import detect_peaks, estimate_noise, filter_peaks, peak_matrix
from msxr.spectra.quality import measure_quality
from msxr.spectra.replicates import average_replicates
from msxr.spectra.smoothing import smooth
from msxr.spectra.step import STEPS, check_step, needs_profiles, resolve
from msxr.spectra.wavelets import denoise_wavelet, inverse_swt, swt

__all__ = [
    "STEPS",
    "align",
    "assess_quality",
    "average_replicates",
    "check_step",
    "denoise_wavelet",
    "detect_peaks",
    "estimate_baseline",
    "estimate_noise",
    "filter_peaks",
    "inverse_swt",
    "keep_monoisotopic",
    "measure_quality",
    "needs_profiles",
    "normalize",
    "peak_matrix",
    "remove_baseline",
    "resample",
    "resolve",
    "select_mz",
    "smooth",
    "swt",
    "transform_intensity",
    "trim",
]
