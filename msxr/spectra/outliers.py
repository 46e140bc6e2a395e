"""Spectra that stand apart from their cohort. No label is read, so dropping them leaks none."""

from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.columns import group_codes
from msxr.cohort.mapping import assign
from msxr.cohort.settling import settled
from msxr.cohort.variables import describe
from msxr.kernels.moments import unit_rows
from msxr.kernels.ranks import MAD_TO_SD
from msxr.runtime.blocks import compute
from msxr.spectra.quality import measure_quality

_LIMIT = 5.0
_FEWEST_SPECTRA = 8
_ROWS_AT_ONCE, _GROUPS_AT_ONCE = 4096, 65_536
_HELD_BYTES = 128 * 2**20
_PEERS, _CANDIDATE_PEERS = 3, 2000
_TELLING_MATCHES = 10
_MEASURED = ("qc_tic", "qc_noise", "qc_saturation", "qc_flat", "fingerprint")
_OTHERS = ("peak_count", "align_matches", "align_residual_ppm")
# No kind of sample causes these, however many spectra share them.
_NEVER_EXCUSED = ("saturation", "agreement")


def assess_quality(cohort: xr.Dataset) -> xr.Dataset:
    """Add `qc_agreement`, `qc_outlier` and `qc_reason`. Computes at once, a block at a time.

    Agreement is the correlation of a spectrum's fingerprint with the sum of the others' in its
    `group`. A spectrum is an outlier if it is flat, was left unwarped when most were aligned, or
    lies five robust standard deviations from the cohort's median in TIC, noise or peak count, or as
    far on the bad side in saturation, alignment residual or agreement.

    A sound spectrum of an unusual kind is no outlier. So TIC, noise, peak count and alignment
    count only if they also set it apart from its peers: the three subjects most like it.

    Parameters
    ----------
    cohort
        Raw or preprocessed spectra. Preprocessed ones are also judged by peaks and alignment.

    Returns
    -------
    xarray.Dataset
        Nothing is dropped. Select with `cohort.isel(sample=~cohort.qc_outlier.values)`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> assess_quality(make_cohort([1, 2, 3], [[1, 5, 2], [0, 0, 0]])).qc_reason.values
    array(['', 'flat'], dtype=object)
    """
    cohort = settled(cohort)
    if not all(name in cohort for name in _MEASURED):
        cohort = measure_quality(cohort)
    values = {n: cohort.variables[n].data for n in (*_MEASURED, *_OTHERS) if n in cohort}
    small = {name: data for name, data in values.items() if data.nbytes <= _HELD_BYTES}
    values |= compute(small, description="Checking quality")[0]
    groups, live = group_codes(cohort), ~np.asarray(values["qc_flat"], bool)
    agreement = _agreement(values["fingerprint"], groups, live)
    reasons = np.where(live, "", ";flat").astype(object)
    for reason, flagged in _flags(values, agreement, groups, live).items():
        reasons[flagged] += ";" + reason
    reasons = np.array([reason[1:] for reason in reasons], object)
    found = {"qc_agreement": agreement, "qc_outlier": reasons != "", "qc_reason": reasons}
    return describe(assign(cohort, {name: values[name] for name in _MEASURED} | found))


def _flags(
    values: dict[str, Any], agreement: np.ndarray, groups: np.ndarray, live: np.ndarray
) -> dict[str, np.ndarray]:
    """The rows that each measure marks."""
    distances = _distances(values, agreement, live)
    rows = np.flatnonzero(np.any([abs(d) > _LIMIT for d in distances.values()], axis=0))
    peers, close = _peers(values["fingerprint"], rows, groups, live)
    flags = {}
    for reason, distance in distances.items():
        own, theirs = distance[rows], np.median(distance[peers], axis=1)
        marked = abs(own) > _LIMIT
        if reason not in _NEVER_EXCUSED:
            marked &= ~(close & (abs(own - theirs) < np.minimum(abs(theirs), _LIMIT)))
        if reason in ("unaligned", "alignment"):
            # Spectra that share few peaks with the reference match it by chance, or not at all.
            matches = values["align_matches"]
            telling = min(_TELLING_MATCHES, 0.75 * matches.max())
            marked &= ~(close & (np.median(matches[peers], axis=1) < telling))
        flags[reason] = rows[marked]
    return flags


def _distances(
    values: dict[str, Any], agreement: np.ndarray, live: np.ndarray
) -> dict[str, np.ndarray]:
    """From the median, in robust standard deviations. The good side of a measure counts as 0."""

    def distance(measure: np.ndarray, least_spread: float) -> np.ndarray:
        # The least spread keeps a very even cohort from making outliers of trifles.
        known = live & np.isfinite(measure)
        if known.sum() < _FEWEST_SPECTRA:
            return np.zeros(len(measure))
        offset = np.where(known, measure - np.median(measure[known]), 0)
        return offset / max(MAD_TO_SD * np.median(abs(offset[known])), least_spread)

    def logarithm(measure: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(measure, 1e-30, dtype=np.float64))

    found = {
        "tic": distance(logarithm(values["qc_tic"]), 0.25),
        "noise": distance(logarithm(values["qc_noise"]), 0.15),
        "saturation": distance(np.sqrt(values["qc_saturation"]), 0.01).clip(0),
    }
    if "peak_count" in values:
        found["peak_count"] = distance(np.log1p(values["peak_count"]), 0.15)
    if "align_matches" in values:
        unwarped = live & (values["align_matches"] == 0)
        found["unaligned"] = np.where(unwarped & (unwarped.sum() < live.sum() / 2), 2 * _LIMIT, 0)
        if "align_residual_ppm" in values:
            found["alignment"] = distance(np.log(values["align_residual_ppm"] + 10), 0.25).clip(0)
    found["agreement"] = distance(np.log(1.02 - agreement), 0.25).clip(0)
    return found


def _peers(
    fingerprints: Any, rows: np.ndarray, groups: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `rows`, a spectrum of each of the subjects most like it, and whether they are
    as like it as peers usually are. Failed spots hold noise, and so resemble nothing."""
    peers, close = np.zeros((len(rows), _PEERS), int), np.zeros(len(rows), bool)
    if not len(rows):
        return peers, close
    drawn = np.random.default_rng(0).permutation(np.flatnonzero(live))
    one_each = drawn[np.sort(np.unique(groups[drawn], return_index=True)[1])]
    candidates = np.sort(one_each[:_CANDIDATE_PEERS])
    if len(candidates) < _FEWEST_SPECTRA:
        return peers, close
    shapes = unit_rows(np.asarray(fingerprints[candidates]))

    def nearest(own: np.ndarray, subjects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        likeness = np.where(subjects[:, None] == groups[candidates], -1, own @ shapes.T)
        best = np.argpartition(-likeness, _PEERS, axis=1)[:, :_PEERS]
        return candidates[best], np.median(np.take_along_axis(likeness, best, axis=1), axis=1)

    usual = np.log(1.02 - nearest(shapes, groups[candidates])[1])
    spread = max(MAD_TO_SD * np.median(abs(usual - np.median(usual))), 0.25)
    for part in _parts(len(rows)):
        own = unit_rows(np.asarray(fingerprints[rows[part]]))
        peers[part], likeness = nearest(own, groups[rows[part]])
        close[part] = np.log(1.02 - likeness) < np.median(usual) + _LIMIT * spread
    return peers, close


def _agreement(fingerprints: Any, groups: np.ndarray, live: np.ndarray) -> np.ndarray:
    agreement = np.full(len(groups), np.nan, np.float32)
    replicated = np.flatnonzero(live & (np.bincount(groups, live)[groups] > 1))
    turns, places = np.divmod(
        np.unique(groups[replicated], return_inverse=True)[1], _GROUPS_AT_ONCE
    )
    for turn in np.unique(turns):
        rows, members = replicated[turns == turn], places[turns == turn]
        sums = np.zeros((members.max() + 1, fingerprints.shape[1]), np.float32)
        for part in _parts(len(rows)):
            np.add.at(sums, members[part], unit_rows(np.asarray(fingerprints[rows[part]])))
        for part in _parts(len(rows)):
            own = unit_rows(np.asarray(fingerprints[rows[part]]))
            agreement[rows[part]] = (own * unit_rows(sums[members[part]] - own)).sum(axis=1)
    return np.clip(agreement, -1, 1)


def _parts(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]
