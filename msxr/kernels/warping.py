"""Matching peaks to reference masses, and the warps that follow from it.

A warp is the shift in Da, observed minus true, at evenly spaced knots across the reference.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from msxr.cohort.axis import nearest_points
from msxr.kernels.jit import kernel
from msxr.kernels.peaks import local_maxima
from msxr.kernels.ranks import MAD_TO_SD, mad

FEWEST_MATCHES = {"linear": 2, "quadratic": 3, "cubic": 4, "lowess": 4}

_NOISE_POINTS = 4096
_KNOTS = 65
_STRIDE = 64
_ROBUST_ROUNDS = 3
# Wider than Tukey's 4.685, since peaks differ in how well they can be placed.
_BISQUARE = 7.0
# The share of a peak's height that places it. Lower down, neighbours and tails pull it aside.
_SUMMIT = 0.3
_LOWESS_SHARE = 1 / 3
_LOWESS_LEAST = 10
_CANDIDATES_PER_SPECTRUM = 200
_MOST_REFERENCES = 100
_LEAST_FREQUENCY = 0.5


@dataclass(frozen=True)
class Peaks:
    """The peaks of `count` spectra, sorted by row. Strength is how far a peak stands out."""

    count: int
    rows: np.ndarray
    mz: np.ndarray
    strength: np.ndarray


def profile_peaks(block: np.ndarray, mz: np.ndarray, half_window: int, snr: float) -> Peaks:
    """Peaks placed between the points of the axis, at the centroid of their summit."""
    some = np.ascontiguousarray(block[:, :: max(block.shape[1] // _NOISE_POINTS, 1)])
    floors = snr * mad(some) if snr else np.full(len(block), -np.inf)
    rows, columns = local_maxima(block, half_window, floors)
    masses, strength = np.empty(len(rows)), np.empty(len(rows))
    _centroids(block, np.array(mz), rows, columns, 2 * half_window, masses, strength)
    usable = (strength > 0) & (masses > 0)
    return Peaks(len(block), rows[usable], masses[usable], strength[usable])


@kernel
def _centroids(
    block: np.ndarray,
    mz: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    reach: int,
    masses: np.ndarray,
    strength: np.ndarray,
) -> None:
    for peak in range(len(rows)):
        y, centre = block[rows[peak]], columns[peak]
        top, foot = y[centre], -np.inf
        for side in (-1, 1):
            i, low = centre, top
            while 0 <= i < len(y) and side * (i - centre) <= reach and y[i] <= top:
                low = y[i] if y[i] < low else low
                i += side
            foot = low if low > foot else foot
        cut = top - _SUMMIT * (top - foot)
        total, moment = top - cut, 0.0
        for side in (-1, 1):
            i = centre + side
            while 0 <= i < len(y) and side * (i - centre) <= reach and y[i] > cut:
                total += y[i] - cut
                moment += (y[i] - cut) * (mz[i] - mz[centre])
                i += side
        masses[peak], strength[peak] = mz[centre] + moment / total, top - foot


def listed_peaks(mz: np.ndarray, heights: np.ndarray) -> Peaks:
    usable = (mz > 0) & (heights > 0)
    return Peaks(len(mz), np.nonzero(usable)[0], mz[usable], heights[usable].astype(np.float64))


def match(peaks: Peaks, reference: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Each reference mass's peak in each spectrum: its m/z (NaN if none), and a weight.

    A peak competes for the nearest reference, by strength and closeness. The second round looks
    around the spectrum's median shift, which tells neighbouring peaks apart.
    """
    shape, shift = (peaks.count, len(reference)), np.zeros(peaks.count)
    for _ in range(2):
        moved = peaks.mz / (1 + shift[peaks.rows])
        nearest = nearest_points(reference, moved)
        distance = (moved / reference[nearest] - 1) / tolerance
        near = np.flatnonzero(abs(distance) <= 1)
        cells = peaks.rows[near] * len(reference) + nearest[near]
        merit, most = peaks.strength[near] * (1.1 - distance[near] ** 2), np.zeros(np.prod(shape))
        np.maximum.at(most, cells, merit)
        best = np.flatnonzero(merit == most[cells])
        found, weights = np.full(shape, np.nan), np.zeros(shape)
        found.flat[cells[best]] = peaks.mz[near[best]]
        weights.flat[cells[best]] = peaks.strength[near[best]]
        # Tall peaks are placed best, but a few giants must not decide alone.
        weights = np.sqrt(weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300))
        shift = weighted_median(found / reference - 1, weights)
    return found, weights


def weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each row. Values of weight 0 may be NaN, and a row of those gives 0."""
    # NumPy's vectorised sort gives way to a slow one at the first NaN.
    order, rows = np.argsort(np.fmin(values, np.inf), axis=1), np.arange(len(values))
    totals = np.cumsum(weights[rows[:, None], order], axis=1)
    middle = order[rows, np.argmax(totals >= totals[:, -1:] / 2, axis=1)]
    return np.where(totals[:, -1] > 0, values[rows, middle], 0)


@dataclass(frozen=True)
class Warps:
    """One warp per row. Each is constant in ppm beyond its `ends`, the outermost matches."""

    knots: np.ndarray
    shifts: np.ndarray
    ends: np.ndarray
    warped: np.ndarray

    def observed(self, true: np.ndarray) -> np.ndarray:
        """Where each row's spectrum shows the true masses."""
        held = np.clip(true, self.ends[:, :1], self.ends[:, 1:])
        shifts = [np.interp(x, self.knots, y) for x, y in zip(held, self.shifts, strict=True)]
        return true * (1 + np.array(shifts) / held)

    def true(self, observed: np.ndarray) -> np.ndarray:
        """The inverse, by iteration: shifts are tiny and change slowly."""
        true = observed
        for _ in range(3):
            true = true + (observed - self.observed(true))
        return true


def fit_warps(
    found: np.ndarray, weights: np.ndarray, reference: np.ndarray, warp: str, tolerance: float
) -> Warps:
    """Fit each row's matches in ppm, with Tukey's bisquare against false ones."""
    knots = np.linspace(reference[0], reference[-1], _KNOTS)
    matched, fewest = weights > 0, FEWEST_MATCHES[warp]
    enough = matched.sum(axis=1) >= fewest
    drift = np.where(matched, found / reference - 1, 0)
    level = weighted_median(drift, weights)[:, None]
    excess, x = drift - level, np.interp(reference, knots, np.linspace(-1, 1, _KNOTS))
    residuals, trusted = excess, weights
    fit: Callable[..., np.ndarray] = (
        _lowess if warp == "lowess" else partial(_polynomial, terms=fewest)
    )
    for number in range(_ROBUST_ROUNDS):
        scale = MAD_TO_SD * weighted_median(abs(residuals), matched * 1.0)[:, None]
        # The first residuals are from a plain shift, so a true slope must not look like an outlier.
        limit = np.maximum(_BISQUARE * scale, tolerance / (20 if number else 4))
        trusted = weights * np.maximum(1 - (residuals / limit) ** 2, 0) ** 2
        few = (trusted > 0).sum(axis=1, keepdims=True) <= fewest
        trusted = np.where(few, weights, trusted)
        shifts = fit(x, excess * reference, trusted * (reference[0] / reference) ** 2)
        residuals = excess - np.array([np.interp(reference, knots, y) for y in shifts]) / reference
    shifts = np.clip(shifts + level * knots, -2 * tolerance * knots, 2 * tolerance * knots)
    used = trusted > 0
    first, last = used.argmax(axis=1), len(reference) - 1 - used[:, ::-1].argmax(axis=1)
    ends = np.column_stack([reference[first], reference[last]])
    return Warps(knots, shifts * enough[:, None], ends, enough)


def _polynomial(x: np.ndarray, y: np.ndarray, weights: np.ndarray, terms: int) -> np.ndarray:
    # Sums run along the last axis and not through BLAS, so a row's fit is the same in any block.
    basis = np.ascontiguousarray(np.polynomial.legendre.legvander(x, terms - 1).T)
    weighted = weights[:, None] * basis
    normal = (weighted[:, :, None] * basis).sum(axis=-1)
    normal += (1e-12 * normal[:, :1, :1] + 1e-300) * np.eye(terms)
    coefficients = np.linalg.solve(normal, (weighted * y[:, None]).sum(axis=-1)[..., None])
    return np.polynomial.legendre.legval(np.linspace(-1, 1, _KNOTS), coefficients[..., 0].T)


def _lowess(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    offset = x - np.linspace(-1, 1, _KNOTS)[:, None]
    used = weights > 0
    distance = np.where(used[:, None], abs(offset), 4.0)
    count = used.sum(axis=1)
    nearest = np.clip(np.ceil(_LOWESS_SHARE * count).astype(int), _LOWESS_LEAST, count)
    radius = 1.01 * np.sort(distance)[np.arange(len(y)), :, nearest - 1][..., None]
    ratio = np.minimum(distance / radius, 1)
    closeness = 1 - ratio * ratio * ratio
    local = weights[:, None] * closeness * closeness * closeness
    local /= local.sum(axis=-1, keepdims=True) + 1e-300
    centre = (local * offset).sum(axis=-1)
    spread, shares = offset - centre[..., None], local * y[:, None]
    slope = (shares * spread).sum(axis=-1) / ((local * spread * spread).sum(axis=-1) + 1e-12)
    return shares.sum(axis=-1) - slope * centre


def warp_profiles(block: np.ndarray, mz: np.ndarray, warps: Warps) -> np.ndarray:
    """Read each spectrum, linearly, where it shows each mass of the axis."""
    anchors = np.minimum(np.arange(0, len(mz) + _STRIDE, _STRIDE), len(mz) - 1)
    # One more point beyond each end lets the shift run on there.
    margin = mz[-1] - mz[0] + 1
    beyond = margin / np.diff(mz)[[0, -1]] if len(mz) > 1 else np.ones(2)
    axis = np.concatenate([[mz[0] - margin], mz, [mz[-1] + margin]])
    index = np.concatenate([[-beyond[0]], np.arange(len(mz)), [len(mz) - 1 + beyond[1]]])
    offsets = np.interp(warps.observed(mz[anchors]), axis, index) - anchors
    out = np.empty_like(block)
    _read_shifted(block, offsets * warps.warped[:, None], out)
    return out


@kernel
def _read_shifted(block: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    last = block.shape[1] - 1
    for row in range(block.shape[0]):
        y, moved = block[row], out[row]
        for start in range(0, last + 1, _STRIDE):
            offset = offsets[row, start // _STRIDE]
            slope = (offsets[row, start // _STRIDE + 1] - offset) / _STRIDE
            whole = int(np.floor(offset))
            first, part = start + whole, offset - whole
            inside = first >= 0 and first + _STRIDE <= last and start + _STRIDE <= last
            if inside and 0 <= part + slope * _STRIDE <= 1:
                # Nearly always the stretch moves by one whole number of points, which vectorises.
                for i in range(_STRIDE):
                    share = np.float32(part) + np.float32(slope) * np.float32(np.int32(i))
                    a, b = y[np.uint64(first + i)], y[np.uint64(first + i + 1)]
                    moved[np.uint64(start + i)] = a + share * (b - a)
                continue
            for i in range(start, start + _STRIDE if start + _STRIDE <= last else last + 1):
                position = i + offset + slope * (i - start)
                if position <= 0:
                    moved[i] = y[0]
                elif position >= last:
                    moved[i] = y[last]
                else:
                    left = int(position)
                    a, b = y[np.uint64(left)], y[np.uint64(left + 1)]
                    moved[np.uint64(i)] = a + np.float32(position - left) * (b - a)


def fit_reference(peaks: Peaks, tolerance: float) -> np.ndarray:
    """The masses of strong peaks that half of the spectra show, and show at a steady place."""
    reference = _shared_masses(peaks, tolerance)
    if len(reference) < 2:
        return reference
    found, weights = match(peaks, reference, tolerance)
    corrected = fit_warps(found, weights, reference, "linear", tolerance).true(found)
    corrected = corrected[:, (weights > 0).any(axis=0)]
    centres = np.nanmedian(corrected, axis=0)
    scatter = np.nanmedian(abs(corrected / centres - 1), axis=0)
    # Noise that matched by chance lies half the tolerance away, in the median.
    return np.unique(centres[scatter <= 0.4 * tolerance])


def _shared_masses(peaks: Peaks, tolerance: float) -> np.ndarray:
    order = np.lexsort((-peaks.strength, peaks.rows))
    rank = np.arange(len(order)) - np.searchsorted(peaks.rows, peaks.rows[order])
    order = order[np.argsort(rank, kind="stable")][np.sort(rank) < _CANDIDATES_PER_SPECTRUM]
    rows, mz = peaks.rows[order], peaks.mz[order]
    needed, free = _LEAST_FREQUENCY * len(np.unique(rows)), np.ones(len(mz), bool)
    by_mass, rising = np.argsort(mz), np.sort(mz)
    masses: list[float] = []
    for seed in range(len(mz)):
        if not free[seed]:
            continue
        centre = mz[seed]
        for _ in range(2):
            low, high = np.searchsorted(
                rising, [centre * (1 - tolerance), centre * (1 + tolerance)]
            )
            near = np.sort(by_mass[low:high][free[by_mass[low:high]]])
            strongest = near[np.unique(rows[near], return_index=True)[1]]
            centre = np.sort(mz[strongest])[len(strongest) // 2]
        free[near] = False
        if len(strongest) >= needed:
            masses.append(centre)
        if len(masses) == _MOST_REFERENCES:
            break
    return np.sort(masses)
