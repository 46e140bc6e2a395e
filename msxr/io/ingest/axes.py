"""One m/z axis for spectra that were each measured on their own."""

import logging
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.io.ingest.spool import Parsed, Spool
from msxr.kernels.coverage import zero_unmeasured
from msxr.runtime.advice import either, option

Range = tuple[float | None, float | None]

# Ends that differ by less than this share of the range differ by calibration, not by intent.
_SLIGHT = 0.01
# The commonest axis gives way to one with this many times its points per unit of m/z.
_DENSER = 1.5


class MassRangeWarning(MsxrWarning):
    """Some spectra were not measured over the whole axis."""


def bounds(mz_range: Sequence[float | None] | None) -> tuple[float, float]:
    try:
        low, high = (None, None) if mz_range is None else mz_range
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise UsageError(f"mz_range takes a lower and a higher m/z, or None, not {mz_range!r}.")
    return low, high


def onto(axis: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """Interpolate linearly, with zeros outside what was measured. Shared points stay exact.

    >>> onto(np.array([1.0, 2.5, 3.0, 4.0]), np.array([2.0, 3.0]), np.array([10.0, 20.0]))
    array([ 0., 15., 20.,  0.])
    """
    if (same := stretch(axis, mz)) is not None:
        return intensity[same]
    if not len(mz):
        return np.zeros(len(axis))
    return zero_unmeasured(np.interp(axis, mz, intensity), axis, mz[0], mz[-1])


def stretch(axis: np.ndarray, mz: np.ndarray) -> slice | None:
    """Where `axis` lies in `mz`, if it is a run of its very points."""
    start = int(np.searchsorted(mz, axis[0]))
    run = slice(start, start + len(axis))
    return run if np.array_equal(mz[run], axis) else None


def common_axis(
    spectra: Sequence[Parsed], ids: Sequence[str], spool: Spool, mz_range: Range | None
) -> np.ndarray:
    """The commonest axis, cut where the ends differ slightly and extended where they truly do."""
    measured = [row for row, spectrum in enumerate(spectra) if spectrum.place.points]
    if not measured:
        raise DataError("Every spectrum is empty. Export them again.")
    spectra, ids = [spectra[row] for row in measured], [ids[row] for row in measured]
    ends = np.array([(spectrum.low, spectrum.high) for spectrum in spectra])
    lows, highs = np.clip(ends, *bounds(mz_range)).T
    slack = _SLIGHT * np.median(highs - lows)
    low = lows[lows <= lows.min() + slack].max()
    high = highs[highs >= highs.max() - slack].min()

    axis = spool.axis(_leader(spectra, lows < highs).place)
    below = spool.axis(spectra[ends[:, 0].argmin()].place)
    above = spool.axis(spectra[ends[:, 1].argmax()].place)
    axis = np.concatenate([below[below < axis[0]], axis, above[above > axis[-1]]])
    axis = axis[(axis >= low) & (axis <= high)]
    if not axis.size or not (lows < highs).any():
        span = f"The files cover m/z {ends.min():,.6g} to {ends.max():,.6g}"
        if mz_range is None:
            advice = f"Try {option('centroided', True)}."
            raise DataError(f"{span}, in too few points for profiles. {advice}")
        raise UsageError(
            f"{span}, and no point lies in {option('mz_range')}. Give a range inside that."
        )

    if (count := len({spectrum.digest for spectrum in spectra})) > 1:
        logging.getLogger("msxr").info(
            f"The spectra lie on {count:,} axes that reach from m/z {ends.min():,.6g} to "
            f"{ends.max():,.6g}. They are resampled to one of {len(axis):,} points, from "
            f"{axis[0]:,.6g} to {axis[-1]:,.6g}."
        )
    if (lows > low).any() or (highs < high).any():
        _warn_of_ranges(ids, lows, highs, slack)
    return axis


def unlike(
    lows: np.ndarray, highs: np.ndarray, known_lows: np.ndarray, known_highs: np.ndarray
) -> np.ndarray:
    """Which ranges have an end that is not close to that of any known range."""
    slack = _SLIGHT * np.nanmedian(known_highs - known_lows)
    far = np.zeros(len(lows), bool)
    for ends, known in ((lows, np.sort(known_lows)), (highs, np.sort(known_highs))):
        near = np.searchsorted(known, ends + slack, "right") > np.searchsorted(known, ends - slack)
        far |= ~near & ~np.isnan(ends)
    return far


def _leader(spectra: Sequence[Parsed], inside: np.ndarray) -> Parsed:
    """Resampling to a much coarser axis would lose the narrow peaks of the finer spectra."""
    candidates = [s for s, wanted in zip(spectra, inside, strict=True) if wanted] or spectra
    counts = Counter(spectrum.digest for spectrum in candidates)
    commonest = max(candidates, key=lambda spectrum: counts[spectrum.digest])

    def density(spectrum: Parsed) -> float:
        # Flight time goes with the root of m/z, so this does not depend on the range.
        low, high = np.sqrt(np.maximum([spectrum.low, spectrum.high], 0))
        return spectrum.place.points / (high - low) if high > low else 0.0

    densest = max(candidates, key=density)
    return densest if density(densest) > _DENSER * density(commonest) else commonest


def warn_of_ranges_within(cohort: xr.Dataset, mz_range: Range) -> None:
    """Warn only of those differences in mass range that keeping `mz_range` would leave."""
    if "source_min_mz" not in cohort or "source_max_mz" not in cohort:
        return
    low, high = np.clip(bounds(mz_range), *cohort["mz"].values[[0, -1]])
    ends = np.array([cohort["source_min_mz"].values, cohort["source_max_mz"].values])
    measured = np.isfinite(ends).all(axis=0)
    lows, highs = ends[:, measured].clip(low, high)
    slack = _SLIGHT * (high - low)
    if measured.any() and max(np.ptp(lows), np.ptp(highs)) > slack:
        _warn_of_ranges(cohort["sample"].values[measured].tolist(), lows, highs, slack)


def _warn_of_ranges(ids: Sequence[str], lows: np.ndarray, highs: np.ndarray, slack: float) -> None:
    typical = np.lexsort((lows, highs))[len(ids) // 2]
    distance = np.maximum(abs(lows - lows[typical]), abs(highs - highs[typical]))
    odd = np.flatnonzero(distance >= min(slack, distance.max())).tolist()
    named = listing(f"{ids[row]} ({lows[row]:.6g} to {highs[row]:.6g})" for row in odd)
    low, high = f"{np.ceil(lows.max()):.0f}", f"{np.floor(highs.min()):.0f}"
    shared = either(f"--mz-range {low}:{high}", f"mz_range=({low}, {high})")
    remedy = f"keep what all share with {shared}" if lows.max() < highs.min() else "split the study"
    warnings.warn(
        f"The mass ranges differ: against m/z {lows[typical]:.6g} to {highs[typical]:.6g}, "
        f"{len(odd):,} spectra have another: {named}. The axis covers them all, with zeros where "
        f"a spectrum was not measured. A classifier can learn those zeros, so {remedy}.",
        MassRangeWarning,
        stacklevel=2,
    )
