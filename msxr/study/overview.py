"""What a cohort holds, and how good its spectra are."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.columns import column, sample_columns
from msxr.cohort.history import history
from msxr.spectra import assess_quality

_MEASURES = (
    "qc_tic", "qc_noise", "qc_saturation", "peak_count", "align_residual_ppm", "qc_agreement",
)  # fmt: skip


def overview(cohort: xr.Dataset) -> dict[str, Any]:
    """Size, axis, classes, groups, batches, quality and history, as JSON values."""
    assessed, mz = assess_quality(cohort), cohort["mz"].values
    quality = {}
    for name in _MEASURES:
        values = assessed[name].values.astype(float) if name in assessed else np.empty(0)
        if len(values := values[np.isfinite(values)]):
            parts = np.quantile(values, [0, 0.5, 1]).tolist()
            quality[name] = dict(zip(("min", "median", "max"), parts, strict=True))
    labels, flagged = column(cohort, "label"), assessed["qc_outlier"].values
    ids, reasons = column(cohort, "sample")[flagged], column(assessed, "qc_reason")[flagged]
    flags = (flag for text in column(cohort, "source_flags") for flag in text.split(";"))
    return {
        "spectra": cohort.sizes["sample"],
        "points": len(mz) if "intensity" in cohort else None,
        "mz_range": [float(mz[0]), float(mz[-1])],
        "variables": [str(name) for name in cohort.data_vars],
        "columns": sample_columns(cohort),
        "classes": _counts(labels),
        "unlabelled": int((labels == "").sum()),
        "groups": len(_counts(column(cohort, "group"))),
        "batches": _counts(column(cohort, "batch")),
        "source_flags": _counts(flags),
        "quality": quality,
        "outliers": dict(zip(ids, reasons, strict=True)),
        "history": history(cohort),
        "truth": cohort.attrs.get("truth"),
    }


def _counts(values: Any) -> dict[str, int]:
    return dict(sorted(Counter(value for value in values if value).items()))
