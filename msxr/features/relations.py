"""Which covariates measure the same analyte: its flanks, charge states, adducts and isotopes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from msxr.features.class_tests import is_binary
from msxr.features.visits import sample_subjects
from msxr.kernels.moments import class_moments, reciprocal

SLICES = ("bin", "point")
"""Kinds of covariate that cut one peak into several."""
FOOT = 0.04
"""As a share of the m/z. A flank that lies further from its peak is only shifted baseline."""

_PROTON, _NEUTRON = 1.0073, 1.0029
_CHARGES = np.array([2, 3])
# Sodium, potassium, two sodiums; the matrices DHB less water, CHCA, sinapinic acid less water and
# whole. Were the tolerance to keep growing with the mass, every gain would fit one of them.
_ADDUCTS = np.array([21.982, 37.956, 43.964, 136.016, 189.043, 206.058, 224.068])
_ADDUCT_TOLERANCES = np.minimum(_ADDUCTS / 5, 15)
_ISOTOPES, _ISOTOPE_TOLERANCE = _NEUTRON * np.arange(1, 5), 0.1
_MASS_TOLERANCE = 0.002
# Charge states lie far apart on the axis, so an error of calibration does not cancel.
_CHARGE_SLACK = 1.5
# How far a flank may lie, as a share of the m/z; and how low it must be to lie in a shadow.
_PEAK_REACH, _SLICE_REACH, _SHADOW_REACH, _WIDEST_SHADOW, _LOW = 0.005, 0.01, 0.1, 0.2, 0.25
_ABOVE_FLOOR = 1.5
_CORRELATED, _CLOSELY_CORRELATED = 0.5, 0.7
# Standard scores that a correlation must reach. What is no peak itself is usually a flank.
_PLAIN, _CLEAR, _CLEAR_IN_A_SHADOW, _CLEAR_FOR_A_SLICE = 4.0, 3.0, 2.0, 1.5
# A covariate explains no other whose standard score is so much better than its own.
_COMPARABLE = 0.7
_NOTABLE = 2.5
# A baseline does not follow a peak in a straight line, so the slope between the classes may be
# steeper than that within them.
_CURVED = 1.5
# A faint shadow is significant among many spectra, and its correlation needs as many to show.
_FEWEST_ROWS, _CELLS = 1000, 30_000_000


@dataclass(frozen=True)
class Covariation:
    """How columns vary within the classes, and how the classes differ in them.

    `residuals` is (column, spectrum), of unit length. `offsets` is (column, class), in standard
    errors. A `dense` column is hardly ever 0, as in a profile. `freedom` counts subjects.
    """

    residuals: np.ndarray
    offsets: np.ndarray
    heights: np.ndarray
    dense: np.ndarray
    freedom: int

    @classmethod
    def of(
        cls, x: np.ndarray, codes: np.ndarray, groups: np.ndarray, scale: np.ndarray | None
    ) -> "Covariation":
        """`scale` is what all of a spectrum's columns share, and so proves no relation."""
        rows = sample_subjects(codes, groups, max(_FEWEST_ROWS, _CELLS // x.shape[1]))
        x, codes, groups = np.array(x[rows], np.float32), codes[rows], groups[rows]
        binary, dense = is_binary(x), np.count_nonzero(x, axis=0) > 0.9 * len(x)
        if scale is not None:
            x[:, ~binary] /= scale[rows, None]
        moments = class_moments(x, codes)
        x -= moments.means.astype(np.float32)[codes]
        if scale is not None:
            shared = np.log(scale[rows])
            shared -= (np.bincount(codes, shared) / moments.sizes)[codes]
            shared = (shared / (np.linalg.norm(shared) or 1)).astype(np.float32)
            x -= np.outer(shared, shared @ x)
        lengths = np.linalg.norm(x, axis=0)
        x *= reciprocal(lengths).astype(np.float32)
        subjects = np.array([len(np.unique(groups[codes == k])) for k in range(len(moments.sizes))])
        errors = np.outer(lengths, 1 / np.sqrt(subjects * len(x)))
        offsets = (moments.means - moments.mean).T * reciprocal(errors)
        freedom = max(int(subjects.sum()) - len(subjects) - 2, 1)
        heights = np.where(binary, 0, moments.mean)
        return cls(np.ascontiguousarray(x.T), offsets, heights, dense & ~binary, freedom)

    def following(self, parent: int, others: np.ndarray, notable: np.ndarray) -> "Following":
        """`notable` marks the others whose class difference is clear enough to have a direction."""
        r = np.clip(self.residuals[others] @ self.residuals[parent], -0.9999, 0.9999)
        own, theirs = self.offsets[parent], self.offsets[others]
        slope = theirs @ own / max(own @ own, 1e-12)
        # A correlation may account for more of the difference than there is.
        accounted = np.clip(slope, _CURVED * np.minimum(r, 0), _CURVED * np.maximum(r, 0))
        left_over = ((theirs - np.outer(accounted, own)) ** 2).sum(axis=1) / (1 - r**2)
        limit = special.chdtri(len(own) - 1, 1e-3) * (1 + own @ own / self.freedom)
        explained = (np.abs(r) >= _CORRELATED) | (left_over < limit)
        lean = np.abs(np.arctanh(r)) * np.sqrt(self.freedom) * (~notable | (r * slope > 0))
        return Following(r, lean, lean * explained)


@dataclass(frozen=True)
class Following:
    """Some columns' correlation `r` with a parent, within the classes, and its standard score.

    That score is `lean`, or 0 where the class difference runs against the correlation. `score` is
    also 0 where the difference is more than a weak correlation explains.
    """

    r: np.ndarray
    lean: np.ndarray
    score: np.ndarray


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
    for place, head in enumerate(heads.tolist()):
        kinds = mass_relation(mz[head], mz[heads], sliced[head] | sliced[heads])
        fits = (kinds != "") & (relation[heads] == "") & (heads != parent[head])
        fits &= _COMPARABLE * strength[heads] <= strength[head]
        # An adduct is lower than its parent and has none of its own, or chains would form.
        may_be_adduct = (np.arange(len(heads)) > place) & (relation[head] == "")
        fits &= (kinds != "adduct") | may_be_adduct
        if fits.any():
            others = heads[fits]
            following = covariation.following(head, others, strength[others] > _NOTABLE)
            related = (following.r > 0) & (following.score > _CLEAR)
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
        (np.abs(satellites - charged) <= _CHARGE_SLACK * tolerance).any(axis=-1),
    ]
    return np.select(rules, ["isotope", "adduct", "charge"], "")


def _gather_flanks(
    mz: np.ndarray, sliced: np.ndarray, strength: np.ndarray, covariation: Covariation
) -> np.ndarray:
    """The column that stands for each one's peak: a peak before a slice, and the tallest first."""
    peak, waiting = np.arange(len(mz)), np.ones(len(mz), bool)
    by_mz = np.argsort(mz, kind="stable")
    notable, heights = strength > _NOTABLE, covariation.heights
    reach = np.abs(mz) * np.where(notable, _WIDEST_SHADOW, _SLICE_REACH)
    starts, stops = np.searchsorted(mz[by_mz], [mz - reach, mz + reach])
    evidence = np.maximum(strength, _NOTABLE)
    for head in np.lexsort((-strength, -heights, sliced)):
        if not waiting[head]:
            continue
        waiting[head], near = False, by_mz[starts[head] : stops[head]]
        levels = np.sort(heights[near][covariation.dense[near]])
        floor = levels[len(levels) // 10] if len(levels) else 0
        outshone = (peak[near] == near) & (evidence[near] < _COMPARABLE * evidence[head])
        near = near[outshone | (waiting[near] & (_COMPARABLE * evidence[near] <= evidence[head]))]
        if not len(near):
            continue
        following = covariation.following(head, near, notable[near])
        distance = np.abs(mz[near] - mz[head]) / abs(mz[head])
        low = covariation.dense[near] & (heights[near] < _LOW * heights[head])
        # A real peak is too tall for a far baseline to make much of a difference to it.
        bare = heights[near] <= _ABOVE_FLOOR * floor
        low &= (distance <= FOOT) | bare | (strength[near] < _LOW * strength[head])
        flank = _on_the_peak(following, distance, sliced[near])
        flank |= _in_the_shadow(following, distance, low, bare, notable[near])
        if flank.any() and (peaks := near[~sliced[near] & (following.r >= _CORRELATED)]).size:
            for ion in mz[peaks][_may_be_an_ion(mz[head], mz[peaks])]:
                flank &= np.abs(mz[near] - ion) / abs(ion) >= np.minimum(distance, _PEAK_REACH)
        peak[near[flank]], waiting[near[flank]] = head, False
    while not np.array_equal(peak, peak[peak]):  # An outshone column brings its flanks along.
        peak = peak[peak]
    return peak


def _on_the_peak(following: Following, distance: np.ndarray, sliced: np.ndarray) -> np.ndarray:
    closely = (following.score > _CLEAR) & (np.abs(following.r) >= _CLOSELY_CORRELATED)
    reach = _SLICE_REACH
    # A peak that is wider than the reach shows in close correlation all the way out.
    while (closely & sliced & (distance > 0.7 * reach) & (distance <= reach)).any():
        reach *= 1.4
    slices = sliced & (following.score > _CLEAR_FOR_A_SLICE)
    peaks = (following.score > _CLEAR) & (distance <= _PEAK_REACH)
    return peaks | ((slices | closely) & (distance <= reach))


def _in_the_shadow(
    following: Following,
    distance: np.ndarray,
    low: np.ndarray,
    bare: np.ndarray,
    notable: np.ndarray,
) -> np.ndarray:
    """Baseline removal lets a tall peak shift the floor far beyond its own foot.

    Once two low columns show how far that goes, the others there need only lean the same way.
    Two peaks may share the shift of a `bare` floor, so one need not explain all of it.
    """
    shifted = low & (following.score > np.where(notable, _CLEAR_IN_A_SHADOW, _PLAIN))
    low = low & notable
    inside = shifted & (distance <= _SHADOW_REACH)
    if inside.sum() < 2:
        return inside & low & (following.score > _NOTABLE)
    reach = 0.0
    while 1.5 * distance[inside].max() > reach:
        reach = 1.5 * distance[inside].max()
        inside = shifted & (distance <= reach)
    follows = (following.score > 0) | (bare & (following.lean > _CLEAR_FOR_A_SLICE))
    return low & follows & (distance <= reach)


def _may_be_an_ion(head: float, peaks: np.ndarray) -> np.ndarray:
    """An adduct or isotope lies as near as a flank, and is left for the rule that names it.

    So are its own flanks.
    """
    exact = np.zeros(len(peaks), bool)
    kinds = mass_relation(np.minimum(head, peaks), np.maximum(head, peaks), exact)
    return (kinds == "isotope") | ((kinds == "adduct") & (peaks > head))
