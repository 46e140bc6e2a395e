"""A cohort as xarray left it, made fit for msxr again. Every way into msxr starts here."""

import logging
import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort import derived, seals
from msxr.cohort.axis import Landmarks, covered
from msxr.cohort.history import EDIT, record, record_step, was_edited
from msxr.cohort.layout import laid_out, without_gaps
from msxr.cohort.peaks import Peaks, keep_peaks
from msxr.errors import MsxrWarning, listing
from msxr.runtime.blocks import compute

_CHECKED_BLOCKS = 16


def settled(cohort: xr.Dataset) -> xr.Dataset:
    """Mend what plain xarray has done to a cohort, or raise DataError.

    Dimensions and types are put right, peaks follow the axis and close up, a selection of m/z
    enters the history, and NaN in the spectra is refused. All of that is lazy. Only a cohort that
    holds `density` or `covariates` has a few blocks read, to see whether those still fit.
    """
    before = _derived(cohort)
    cohort = _followed(cohort)
    if _derived(cohort) and _sample(seals.newly_broken(cohort)).any():
        cohort = derived.without(cohort)
    if lost := [name for name in before if name not in cohort]:
        warnings.warn(
            f"Left out the cohort's {' and '.join(lost)}, since its spectra or their classes "
            "have changed. Compute that again.",
            MsxrWarning,
            stacklevel=3,
        )
    return _with_sound_values(cohort)


def reconcile(cohort: xr.Dataset) -> xr.Dataset:
    """`settled`, with an entry in the history and a warning if the spectra have been edited.

    All spectra in memory are checked, and up to 16 blocks of lazy ones.
    """
    flags = _sample(seals.broken(laid_out(derived.without(cohort))))
    cohort = settled(cohort)
    if not flags.any() or was_edited(cohort):
        return cohort
    message = "The spectra were changed outside the steps in their history."
    if not flags.all():
        message = (
            f"{flags.sum():,} of the {len(flags):,} spectra checked were changed outside the steps "
            "in their history, or were joined from a cohort with another history. If they differ "
            "in class from the rest, the accuracy will be too high."
        )
    warnings.warn(
        f"{message} A model cannot repeat that on new spectra. Make the change a step, with "
        "msxr.filter_peaks or msxr.extend.",
        MsxrWarning,
        stacklevel=3,
    )
    return record(cohort, EDIT, {"spectra": int(flags.sum()), "checked": len(flags)})


def opened(cohort: xr.Dataset) -> xr.Dataset:
    """`settled` for a step: it never computes, and the seals are checked and taken off."""
    before = _derived(cohort)
    cohort = _followed(cohort)
    tell_dropped([name for name in before if name not in cohort])
    return seals.with_broken(seals.unsealed(_with_sound_values(cohort)), seals.broken(cohort))


def tell_dropped(names: list[str]) -> None:
    if names:
        logging.getLogger("msxr").info("The spectra changed, so %s went.", listing(names))


def _derived(cohort: xr.Dataset) -> list[str]:
    held = cohort.variables if isinstance(cohort, xr.Dataset) else {}
    return [name for name in derived.DERIVED if name in held]


def _followed(cohort: xr.Dataset) -> xr.Dataset:
    """Lay the cohort out, and treat a selection of m/z as the step that would have made it."""
    if _derived(cohort) and "sample" in cohort.dims:
        cohort = derived.without(cohort, derived.outdated(cohort))
    cohort = laid_out(cohort)
    axis, marks = cohort.variables["mz"].values, seals.sealed_axis(cohort)
    if marks is None or marks == Landmarks.of(axis):
        return cohort
    cohort = seals.with_broken(without_gaps(derived.without(cohort)), seals.broken(cohort))
    if marks.could_give(axis):
        if len(axis) > 1 and marks.is_run(axis):
            cohort = record_step(cohort, "trim", {"min_mz": axis[0], "max_mz": axis[-1]})
        else:
            cohort = record_step(cohort, "select_mz", {"mz": axis})
    return seals.stamp(keep_covered_peaks(cohort))


def _with_sound_values(cohort: xr.Dataset) -> xr.Dataset:
    """What a step has just made is not checked again, so a chain stays one task a block."""
    if not seals.is_fresh(cohort, "intensity_seal"):
        cohort = without_gaps(cohort)
    if "peak_mz" not in cohort or seals.is_fresh(cohort, "peak_seal"):
        return cohort
    if seals.sealed_axis(cohort) is None:
        return keep_covered_peaks(cohort)
    return keep_peaks(cohort)


def keep_covered_peaks(cohort: xr.Dataset) -> xr.Dataset:
    if "peak_mz" not in cohort:
        return cohort
    return keep_peaks(cohort, partial(_on_axis, cohort.variables["mz"].values))


def _on_axis(axis: np.ndarray, peaks: Peaks) -> np.ndarray:
    return covered(axis, peaks["peak_mz"])


def _sample(flags: Any) -> np.ndarray:
    """The flags of a few blocks, spread over the cohort."""
    if flags is None:
        return np.zeros(0, bool)
    if isinstance(flags, np.ndarray):
        return flags
    blocks = np.unique(np.linspace(0, flags.numblocks[0] - 1, _CHECKED_BLOCKS).round().astype(int))
    return np.asarray(compute(flags.blocks[blocks])[0])
