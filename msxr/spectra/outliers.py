"""Spectra that stand apart from their cohort."""

import numpy as np
import xarray as xr

from msxr.cohort.columns import group_codes
from msxr.cohort.variables import describe, validate
from msxr.kernels.ranks import MAD_TO_SD
from msxr.runtime.blocks import compute
from msxr.spectra.quality import measure_quality
from msxr.spectra.step import assign

_LIMIT = 5.0
_FEWEST_SPECTRA = 8
_ROWS_AT_ONCE = 4096
_MEASURED = ("qc_tic", "qc_noise", "qc_saturation", "qc_flat", "fingerprint")
_OTHERS = ("peak_count", "align_matches", "align_residual_ppm")


def assess_quality(cohort: xr.Dataset) -> xr.Dataset:
    """Add `qc_agreement`, `qc_outlier` and `qc_reason`. Computes at once, a block at a time.

    Agreement is the correlation of a spectrum's fingerprint with the sum of the others' in its
    `group`. A spectrum is an outlier if it is flat, was left unwarped when most were aligned, or
    lies five robust standard deviations from the cohort's median in TIC, noise or peak count, or as
    far on the bad side in saturation, alignment residual or agreement. Nothing is dropped: select
    with `cohort.isel(sample=~cohort.qc_outlier.values)`.

    >>> from msxr import make_cohort
    >>> assess_quality(make_cohort([1, 2, 3], [[1, 5, 2], [0, 0, 0]])).qc_reason.values
    array(['', 'flat'], dtype=object)
    """
    validate(cohort)
    if not all(name in cohort for name in _MEASURED):
        cohort = measure_quality(cohort)
    names = [name for name in (*_MEASURED, *_OTHERS) if name in cohort]
    (values,) = compute(
        {n: cohort.variables[n].data for n in names}, description="Checking quality"
    )
    agreement = _agreement(values["fingerprint"], group_codes(cohort), values["qc_flat"])
    reasons = np.full(cohort.sizes["sample"], "", object)
    for reason, flagged in _flags(values, agreement).items():
        reasons[flagged] += ";" + reason
    reasons = np.array([reason[1:] for reason in reasons], object)
    found = {"qc_agreement": agreement, "qc_outlier": reasons != "", "qc_reason": reasons}
    return describe(assign(cohort, {name: values[name] for name in _MEASURED} | found))


def _flags(values: dict[str, np.ndarray], agreement: np.ndarray) -> dict[str, np.ndarray]:
    live = ~values["qc_flat"].astype(bool)

    def score(measure: np.ndarray, least_spread: float) -> np.ndarray:
        # The least spread keeps a very even cohort from making outliers of trifles.
        known = live & np.isfinite(measure)
        if known.sum() < _FEWEST_SPECTRA:
            return np.zeros(len(measure))
        distance = np.where(known, measure - np.median(measure[known]), 0)
        return distance / max(MAD_TO_SD * np.median(abs(distance[known])), least_spread)

    def logarithm(measure: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(measure, 1e-30, dtype=np.float64))

    flags = {
        "flat": ~live,
        "tic": abs(score(logarithm(values["qc_tic"]), 0.25)) > _LIMIT,
        "noise": abs(score(logarithm(values["qc_noise"]), 0.15)) > _LIMIT,
        "saturation": score(np.sqrt(values["qc_saturation"]), 0.01) > _LIMIT,
    }
    if "peak_count" in values:
        flags["peak_count"] = abs(score(np.log1p(values["peak_count"]), 0.15)) > _LIMIT
    if "align_matches" in values:
        unwarped = live & (values["align_matches"] == 0)
        flags["unaligned"] = unwarped & (unwarped.sum() < live.sum() / 2)
    if "align_residual_ppm" in values:
        flags["alignment"] = score(np.log(values["align_residual_ppm"] + 10), 0.25) > _LIMIT
    flags["agreement"] = score(np.log(1.02 - agreement), 0.25) > _LIMIT
    return flags


def _agreement(fingerprints: np.ndarray, groups: np.ndarray, flat: np.ndarray) -> np.ndarray:
    agreement = np.full(len(groups), np.nan, np.float32)
    rows = np.flatnonzero(~flat.astype(bool))
    rows = rows[np.bincount(groups[rows])[groups[rows]] > 1]
    members = np.unique(groups[rows], return_inverse=True)[1]
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows), _ROWS_AT_ONCE)]
    sums = np.zeros((members.max(initial=-1) + 1, fingerprints.shape[1]), np.float32)
    for part in parts:
        np.add.at(sums, members[part], _standardized(fingerprints[rows[part]]))
    for part in parts:
        own = _standardized(fingerprints[rows[part]])
        agreement[rows[part]] = (own * _standardized(sums[members[part]] - own)).sum(axis=1)
    return np.clip(agreement, -1, 1)


def _standardized(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)
