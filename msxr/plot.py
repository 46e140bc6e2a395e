"""Plots of cohorts and results, drawn with matplotlib.

Each draws on `ax` and returns it. Without one it makes a figure outside pyplot, which a notebook
shows and `ax.figure.savefig` writes.
"""

from msxr.report.accuracy_plots import (
    accuracies,
    calibration,
    confusion,
    learning_curve,
    precision_recall,
    roc,
    scores,
    subgroups,
)
from msxr.report.audit_plots import audit
from msxr.report.cohort_plots import dendrogram, pca, quality
from msxr.report.contrast_plots import (
    false_discoveries,
    heat_map,
    height_histogram,
    height_sheet,
    site_spectra,
)
from msxr.report.marker_plots import marker_auc, marker_box, marker_means, marker_roc, volcano
from msxr.report.method_plots import (
    boosting_error,
    boosting_misses,
    density,
    elimination_error,
    error_by_sites,
    pattern_function,
    shrinkage_error,
    sites_by_fold,
    wavelet_alpha,
    wavelet_error,
    wavelet_votes,
)
from msxr.report.spectrum_plots import alignment, before_after, class_means, gel, spectra

__all__ = [
    "accuracies",
    "alignment",
    "audit",
    "before_after",
    "boosting_error",
    "boosting_misses",
    "calibration",
    "class_means",
    "confusion",
    "dendrogram",
    "density",
    "elimination_error",
    "error_by_sites",
    "false_discoveries",
    "gel",
    "heat_map",
    "height_histogram",
    "height_sheet",
    "learning_curve",
    "marker_auc",
    "marker_box",
    "marker_means",
    "marker_roc",
    "pattern_function",
    "pca",
    "precision_recall",
    "quality",
    "roc",
    "scores",
    "shrinkage_error",
    "site_spectra",
    "sites_by_fold",
    "spectra",
    "subgroups",
    "volcano",
    "wavelet_alpha",
    "wavelet_error",
    "wavelet_votes",
]
