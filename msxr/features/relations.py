"""Which covariates measure the same analyte: its flanks, charge states, adducts and isotopes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from msxr.features.class_tests import is_binary
from msxr.features.visits import sample_subjects
from msxr.kernels.moments import class_moments, reciprocal

SLICES = ("bin", "point")
"""Kinds of covariate that cut one peak into several."""

_PROTON, _NEUTRON = 1.0073, 1.0029
_CHARGES = np.array([2, 3])
# Sodium, potassium, two sodiums; the matrices DHB less water, CHCA, sinapinic acid less water and
# whole. Were the tolerance to keep growing with the mass, every gain would fit one of them.
_ADDUCTS = np.array([21.982, 37.956, 43.964, 136.016, 189.043, 206.058, 224.068])
_ADDUCT_TOLERANCES = np.minimum(_ADDUCTS / 5, 15)
_ISOTOPES, _ISOTOPE_TOLERANCE = _NEUTRON * np.arange(1, 5), 0.1
_MASS_TOLERANCE = 0.002
# Shares of the m/z. Only what lies below `_FLOOR` of a peak's height is a flank in the outer half.
_FLANK_REACHES, _PEAK_FLANK_REACH, _FLOOR = (0.02, 0.04, 0.08), 0.005, 0.1
_CORRELATED, _CLOSELY_CORRELATED = 0.5, 0.7
# Standard scores that a correlation must reach. What is no peak itself is usually a flank.
_CLEAR, _CLEAR_BESIDE_A_PEAK = 3.0, 1.5
# A covariate explains no other whose standard score is so much better than its own.
_COMPARABLE = 0.7
_NOTABLE = 2.5
_ROWS = 1000


@dataclass(frozen=True)
class Covariation:
    """How columns vary within the classes, and how the classes differ in them.

    `residuals` is (column, spectrum), of unit length. `offsets` is (column, class), in standard
    errors. `freedom` counts subjects, since replicates add little.
    """

    residuals: np.ndarray
    offsets: np.ndarray
    heights: np.ndarray
    freedom: int

    @classmethod
    def of(
        cls, x: np.ndarray, codes: np.ndarray, groups: np.ndarray, scale: np.ndarray | None
    ) -> "Covariation":
        """`scale` is what all of a spectrum's columns share, and so proves no relation."""
        rows = sample_subjects(codes, groups, _ROWS)
        x, codes, groups = np.array(x[rows], np.float32), codes[rows], groups[rows]
        binary = is_binary(x)
        if scale is not None:
            x[:, ~binary] /= scale[rows, None]
        moments = class_moments(x, codes)
        x -= moments.means.astype(np.float32)[codes]
        if scale is not None:
            shared = np.log(scale[rows])
            shared -= (np.bincount(codes, shared) / moments.sizes)[codes]
            shared = (shared * reciprocal(np.linalg.norm(shared))).astype(np.float32)
            x -= np.outer(shared, shared @ x)
        lengths = np.linalg.norm(x, axis=0)
        x *= reciprocal(lengths).astype(np.float32)
        subjects = np.array([len(np.unique(groups[codes == k])) for k in range(len(moments.sizes))])
        errors = np.outer(lengths, 1 / np.sqrt(subjects * len(x)))
        offsets = (moments.means - moments.mean).T * reciprocal(errors)
        freedom = max(int(subjects.sum()) - len(subjects) - 2, 1)
        return cls(np.ascontiguousarray(x.T), offsets, np.where(binary, 0, moments.mean), freedom)

    def follows(
        self, parent: int, others: np.ndarray, clear: np.ndarray | float, notable: np.ndarray
    ) -> np.ndarray:
        """The others' correlations with a parent, or 0 where they could be markers of their own.

        A weak correlation counts if it leaves nothing of the class difference to explain.
        """
        r = np.clip(self.residuals[others] @ self.residuals[parent], -0.9999, 0.9999)
        own, theirs = self.offsets[parent], self.offsets[others]
        left_over = ((theirs - np.outer(r, own)) ** 2).sum(axis=1) / (1 - r**2)
        limit = special.chdtri(len(own) - 1, 1e-3) * (1 + own @ own / self.freedom)
        related = np.abs(np.arctanh(r)) * np.sqrt(self.freedom) > clear
        related &= (np.abs(r) >= _CORRELATED) | (left_over < limit)
        related &= ~notable | (r * (theirs @ own) > 0)
        return np.where(related, r, 0)


def find_relations(
    mz: np.ndarray, sliced: np.ndarray, strength: np.ndarray, covariation: Covariation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's relation ("" if none), its independent parent, and the column of its own peak.

    An independent column is its own parent.
    `sliced` marks the `SLICES`, and `strength` is each column's evidence as a standard score.
    """
    peak = _gather_flanks(mz, sliced, strength, covariation)
    relation, parent = np.full(len(mz), "", object), np.arange(len(mz))
    heads = np.flatnonzero((peak == parent) & (strength > _NOTABLE * _COMPARABLE))
    heads = heads[np.lexsort((mz[heads], -covariation.heights[heads]))]
    for place, head in enumerate(heads):
        kinds = mass_relation(mz[head], mz[heads], sliced[head] | sliced[heads])
        fits = (kinds != "") & (relation[heads] == "") & (heads != parent[head])
        fits &= _COMPARABLE * strength[heads] <= strength[head]
        # An adduct is lower than its parent and has none of its own, or chains would form.
        may_be_adduct = (np.arange(len(heads)) > place) & (relation[head] == "")
        fits &= (kinds != "adduct") | may_be_adduct
        if fits.any():
            others = heads[fits]
            related = covariation.follows(head, others, _CLEAR, strength[others] > _NOTABLE) > 0
            relation[others[related]] = kinds[fits][related]
            parent[np.isin(parent, others[related])] = parent[head]
    flank = (peak != np.arange(len(mz))) & (relation[peak] == "")
    return np.where(flank, "flank", relation[peak]), parent[peak], peak


def mass_relation(
    parent: np.ndarray | float, satellite: np.ndarray | float, sliced: np.ndarray
) -> np.ndarray:
    """The relation that two masses allow, or "". The m/z of a slice is less exact than a peak's."""
    parents, satellites = np.asarray(parent)[..., None], np.asarray(satellite)[..., None]
    tolerance = _MASS_TOLERANCE * np.abs(satellites) * np.where(sliced, 1.5, 1)[..., None]
    gain, charged = satellites - parents, (parents + (_CHARGES - 1) * _PROTON) / _CHARGES
    rules = [
        (np.abs(gain - _ISOTOPES) <= _ISOTOPE_TOLERANCE).any(axis=-1) & ~sliced,
        (np.abs(gain - _ADDUCTS) <= np.minimum(tolerance, _ADDUCT_TOLERANCES)).any(axis=-1),
        (np.abs(satellites - charged) <= tolerance).any(axis=-1),
    ]
    return np.select(rules, ["isotope", "adduct", "charge"], "")


def _gather_flanks(
    mz: np.ndarray, sliced: np.ndarray, strength: np.ndarray, covariation: Covariation
) -> np.ndarray:
    """The column that stands for each one's peak: a peak before a slice, and the tallest first."""
    peak, waiting = np.arange(len(mz)), np.ones(len(mz), bool)
    by_mz = np.argsort(mz, kind="stable")
    rising, evidence = mz[by_mz], np.maximum(strength, _NOTABLE)
    for head in np.lexsort((-strength, -covariation.heights, sliced)):
        if not waiting[head]:
            continue
        waiting[head] = False
        for reach in _FLANK_REACHES:
            limits = mz[head] + abs(mz[head]) * np.array([-reach, reach])
            near = by_mz[slice(*np.searchsorted(rising, limits))]
            outshone = (peak[near] == near) & (evidence[near] < _COMPARABLE * evidence[head])
            explicable = waiting[near] & (_COMPARABLE * evidence[near] <= evidence[head])
            near = near[outshone | explicable]
            if not len(near):
                break
            distance = np.abs(mz[near] - mz[head]) / abs(mz[head])
            # Baseline removal lets a tall peak shift the floor well beyond its own foot.
            low = covariation.heights[near] < _FLOOR * covariation.heights[head]
            clear = np.where(sliced[near] | low, _CLEAR_BESIDE_A_PEAK, _CLEAR)
            r = np.abs(covariation.follows(head, near, clear, strength[near] > _NOTABLE))
            close = distance <= np.where(sliced[near], reach / 2, _PEAK_FLANK_REACH)
            follows_closely = (r >= _CLOSELY_CORRELATED) & (distance <= reach / 2)
            flank = (r > 0) & (close | low | follows_closely)
            if (peaks := flank & ~sliced[near]).any():
                flank[peaks] = ~_may_be_an_ion(mz[head], mz[near[peaks]], r[peaks])
            peak[np.isin(peak, near[flank])], waiting[near[flank]] = head, False
            # Look further if the peak, or a run of shifted floor, fills this reach.
            wide = (flank & follows_closely & (distance > reach / 3)).any()
            shifted = flank & low & (strength[near] > _NOTABLE) & (distance > 0.7 * reach)
            if not wide and shifted.sum() < 2:
                break
    return peak


def _may_be_an_ion(head: float, peaks: np.ndarray, r: np.ndarray) -> np.ndarray:
    """An adduct or isotope lies as near as a flank, and is left for the rule that names it."""
    exact = np.zeros(len(peaks), bool)
    kinds = mass_relation(np.minimum(head, peaks), np.maximum(head, peaks), exact)
    return (r >= _CORRELATED) & ((kinds == "isotope") | ((kinds == "adduct") & (peaks > head)))
