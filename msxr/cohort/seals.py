"""Seals: a checksum for each spectrum, which tells whether it is still as msxr left it.

Attributes survive arithmetic and assignment, so the history alone cannot know of an edit. A seal
is a variable along `sample`, and so goes with its spectrum through selecting, sorting, joining and
saving. It covers the history too, which gives away spectra joined from another one.

A seal is a whole number of 52 bits, which `where` and Zarr keep exactly as a float. The low 32 are
two for each segment of the axis, so that what `sel(mz=...)` keeps can still be checked.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from msxr.cohort.axis import SEGMENTS, Landmarks, segment_borders
from msxr.cohort.history import history_digest
from msxr.cohort.mapping import per_spectrum
from msxr.cohort.peaks import are_present
from msxr.cohort.variables import describe
from msxr.runtime.blocks import lazy

SEALED = {
    "intensity_seal": ("intensity",),
    "peak_seal": ("peak_mz", "peak_height"),
    "swt_seal": ("swt",),
}
BROKEN = "seal_broken"
_SEGMENT_BITS = np.uint64(2 * SEGMENTS)
_UNUSED_BITS = np.uint64(64 - 52)


def stamp(cohort: xr.Dataset) -> xr.Dataset:
    """Seal the spectra as they are now, and vouch that they hold no NaN. Lazy if they are."""
    marks = Landmarks.of(cohort.variables["mz"].values)
    attrs = {
        "axis_points": marks.points,
        "axis_landmarks": list(marks.mz),
        "axis_runs": list(marks.runs),
    }
    seals = {
        seal: xr.Variable("sample", _seal(cohort, seal), attrs)
        for seal in SEALED
        if _sealed_arrays(cohort, seal)
    }
    return describe(unsealed(cohort).assign(seals))


def renewed(cohort: xr.Dataset) -> xr.Dataset:
    """Check the seals and stamp new ones, so that a later edit can be told from an earlier."""
    return stamp(with_broken(cohort, broken(cohort)))


def unsealed(cohort: xr.Dataset) -> xr.Dataset:
    return cohort.drop_vars(list(SEALED), errors="ignore")


def sealed_axis(cohort: xr.Dataset) -> Landmarks | None:
    """The axis that the spectra had when they were sealed."""
    for seal in SEALED:
        if seal in cohort and "axis_landmarks" in (attrs := cohort.variables[seal].attrs):
            runs = tuple(attrs.get("axis_runs", ()))
            return Landmarks(int(attrs["axis_points"]), tuple(attrs["axis_landmarks"]), runs)
    return None


def is_fresh(cohort: xr.Dataset, seal: str) -> bool:
    """Whether the seal is still to be computed from these very arrays, and so needs no check."""
    if seal not in cohort or not cohort.variables[seal].chunks:
        return False
    return bool(cohort.variables[seal].data.name == _task_name(cohort, seal))


def newly_broken(cohort: xr.Dataset) -> Any:
    """Which spectra no longer match their seals; None if there is nothing to check."""
    checks = [
        _mismatches(cohort, seal)
        for seal in SEALED
        if seal in cohort and _sealed_arrays(cohort, seal) and not is_fresh(cohort, seal)
    ]
    return _any(*checks)


def broken(cohort: xr.Dataset) -> Any:
    """Which spectra do not match their seals, or once did not; None if nothing is known."""
    earlier = cohort.variables[BROKEN].data if BROKEN in cohort else None
    return _any(earlier, newly_broken(cohort))


def with_broken(cohort: xr.Dataset, flags: Any) -> xr.Dataset:
    """Keep what `broken` found, in blocks like the spectra's."""
    if flags is None:
        flags = np.zeros(cohort.sizes["sample"], bool)
    leader = cohort.variables["intensity" if "intensity" in cohort else "peak_mz"]
    if leader.chunks:
        flags = lazy(flags, leader.data)
    return cohort.assign({BROKEN: ("sample", flags)})


def _any(*flags: Any) -> Any:
    given = [one for one in flags if one is not None]
    if len(given) < 2:
        return given[0] if given else None
    return per_spectrum(_either, *given, dtype=bool)


def _either(*flags: np.ndarray) -> np.ndarray:
    return np.any(flags, axis=0)


def _sealed_arrays(cohort: xr.Dataset, seal: str) -> list[Any]:
    names = SEALED[seal]
    return [cohort.variables[n].data for n in names] if all(n in cohort for n in names) else []


def _task_name(cohort: xr.Dataset, seal: str) -> str | None:
    """Dask gives every changed array a new name, so this one changes with what is sealed."""
    arrays = _sealed_arrays(cohort, seal)
    if not arrays or not all(isinstance(array, da.Array) for array in arrays):
        return None
    return f"{seal}-{tokenize(history_digest(cohort), [array.name for array in arrays])}"


def _checksum(cohort: xr.Dataset, seal: str) -> Callable[..., np.ndarray]:
    return partial(_of_peaks if seal == "peak_seal" else _of_profiles, history_digest(cohort))


def _seal(cohort: xr.Dataset, seal: str) -> Any:
    arrays, name = _sealed_arrays(cohort, seal), _task_name(cohort, seal)
    return per_spectrum(_checksum(cohort, seal), *arrays, dtype=np.float64, name=name)


def _mismatches(cohort: xr.Dataset, seal: str) -> Any:
    axis, marks = cohort.variables["mz"].values, sealed_axis(cohort)
    digest = history_digest(cohort)
    differs: Callable[..., np.ndarray]
    if seal == "peak_seal" or marks is None or marks == Landmarks.of(axis):
        differs = partial(_differs, _checksum(cohort, seal))
    elif marks.could_give(axis):
        differs = partial(_segments_differ, digest, marks.whole_segments(axis))
    else:
        return np.ones(cohort.sizes["sample"], bool)
    # xarray.concat gives NaN to spectra that had no seal, which is right only if all are raw.
    check = partial(_check, differs, unsealed_fails=digest != 0)
    seals = cohort.variables[seal].data
    return per_spectrum(check, *_sealed_arrays(cohort, seal), seals, dtype=bool)


def _check(
    differs: Callable[..., np.ndarray], *blocks: np.ndarray, unsealed_fails: bool
) -> np.ndarray:
    *values, seals = blocks
    return np.where(np.isnan(seals), unsealed_fails, differs(seals, *values))


def _differs(
    checksum: Callable[..., np.ndarray], seals: np.ndarray, *values: np.ndarray
) -> np.ndarray:
    return checksum(*values) != seals


def _segments_differ(
    digest: int, segments: dict[int, slice], seals: np.ndarray, block: np.ndarray
) -> np.ndarray:
    bits = _bits(block)
    stored = np.nan_to_num(seals).clip(0, 2**52).astype(np.uint64)
    differs = np.zeros(len(block), bool)
    for number, points in segments.items():
        sums = bits[..., points].sum(axis=2, dtype=np.uint32, keepdims=True)
        found = _segment_hashes(digest, sums)[:, 0] & np.uint64(3)
        differs |= found != (stored >> np.uint64(2 * number)) & np.uint64(3)
    return differs


def _of_profiles(digest: int, block: np.ndarray) -> np.ndarray:
    # Integer sums are the same in any order and on any processor, and run at the speed of memory.
    borders = segment_borders(block.shape[-1])
    hashes = _segment_hashes(digest, np.add.reduceat(_bits(block), borders, 2, np.uint32))
    places = np.arange(len(borders), dtype=np.uint64)
    whole = _scrambled(hashes + places).sum(axis=1) >> (_UNUSED_BITS + _SEGMENT_BITS)
    parts = (hashes[:, :-1] & np.uint64(3)) << (np.uint64(2) * places[:-1])
    return ((whole << _SEGMENT_BITS) + parts.sum(axis=1)).astype(np.float64)


def _bits(block: np.ndarray) -> np.ndarray:
    """(spectrum, band, point), where a spectrum by itself is one band."""
    values = np.ascontiguousarray(block, np.float32)
    return values.view(np.uint32).reshape(len(block), -1, block.shape[-1])


def _segment_hashes(digest: int, sums: np.ndarray) -> np.ndarray:
    salts = _scrambled(np.arange(sums.shape[1], dtype=np.uint64) + np.uint64(digest))
    return _scrambled(sums + salts[:, None]).sum(axis=1)


def _of_peaks(digest: int, mz: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The same for any order of the peaks, and any padding."""
    present = are_present({"peak_mz": mz, "peak_height": heights})
    masses = mz[present].astype(np.float64).view(np.uint64)
    each = _scrambled(_scrambled(masses) + heights[present].astype(np.float32).view(np.uint32))
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(each)])
    ends = np.concatenate([[0], np.cumsum(np.count_nonzero(present, axis=1))])
    sums = np.diff(running[ends])
    return (_scrambled(sums + np.uint64(digest)) >> _UNUSED_BITS).astype(np.float64)


def _scrambled(values: np.ndarray) -> np.ndarray:
    """SplitMix64's finish (Steele et al. 2014): each bit given changes half of the bits."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
