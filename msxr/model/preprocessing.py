"""A recipe's spectrum steps: settle what they derive from the data, then apply them lazily."""

import logging
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.history import history, was_edited
from msxr.cohort.settling import settled
from msxr.cohort.variables import validate
from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.io.store.cohorts import open_store, save_cohort
from msxr.model.streaming import in_memory
from msxr.recipes.recipe import MzRange, Recipe, RecipeSource, Step, load_recipe
from msxr.runtime import progress
from msxr.runtime.blocks import block_rows
from msxr.runtime.jobs import active_client
from msxr.spectra import STEPS
from msxr.spectra.step import needs_profiles, resolve, traits

IN_MEMORY_BYTES = 256 * 2**20
_HELD_PEAK_BYTES = 128 * 2**20
_PILOT_SPECTRA = 64
_log = logging.getLogger("msxr")


@dataclass(frozen=True)
class Preprocessing:
    """The steps that a cohort had been through, and those still to do, with nothing left open.

    `edited` says that the cohort had also been changed in some way that no step records.
    """

    earlier: list[Step]
    steps: list[Step]
    edited: bool = False


def process(
    cohort: xr.Dataset,
    recipe: RecipeSource = "standard",
    *,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
) -> xr.Dataset:
    """Apply a recipe's spectrum steps lazily, and measure quality in the same pass.

    Windows and references that the steps derive from the data are fitted at once, on at most 64
    spectra, and are recorded in the history.

    Parameters
    ----------
    cohort
        Raw spectra or peak lists. Steps that the cohort has been through are not done again.
    recipe
        A built-in recipe's name, a TOML file, a dictionary or a `Recipe`. Choose the one that you
        will run, so that the run can start from these spectra.
    settings
        Keys of the spectrum steps to change, as in `{"spectra.smooth.half_window": 5}`.
    mz_range
        `(low, high)` to trim the spectra to first. None leaves a side open.

    Returns
    -------
    xarray.Dataset
        The lazy cohort, with its peaks if the recipe detects them.
    """
    steps = load_spectrum_recipe(recipe, settings, mz_range).spectra
    cohort = settled(cohort)
    return apply_steps(cohort, plan(cohort, steps).steps)


def load_spectrum_recipe(
    recipe: RecipeSource, settings: Mapping[str, Any] | None, mz_range: MzRange | None
) -> Recipe:
    loaded = load_recipe(recipe, settings=settings, mz_range=mz_range)
    if idle := [key for key in settings or () if not key.startswith("spectra.")]:
        raise UsageError(f"{listing(idle)}: only the spectrum steps run here. Leave that out.")
    return loaded


def apply_steps(cohort: xr.Dataset, steps: Iterable[Step]) -> xr.Dataset:
    for step in steps:
        cohort = STEPS[step.name](cohort, **step.parameters)
    return cohort


def steps_done(cohort: xr.Dataset) -> list[Step]:
    for entry in history(cohort):
        if "plugin" in entry and entry["step"] not in STEPS:
            raise DataError(
                f"The spectra have been through {entry['step']} from {entry['plugin']}, which is "
                "missing here, so a model could not repeat it. Install or import that plug-in."
            )
    return [Step(e["step"], e["parameters"]) for e in history(cohort) if e["step"] in STEPS]


def are_raw(steps: list[Step]) -> bool:
    """Whether the intensities are still the instrument's after these steps."""
    return all(_keeps_raw(step) for step in steps)


def _keeps_raw(step: Step) -> bool:
    return step.name in STEPS and traits(step.name).keeps_raw


def merging_steps(steps: list[Step]) -> list[Step]:
    """Those that make one spectrum of several."""
    return [step for step in steps if traits(step.name).merges_by]


def plan(cohort: xr.Dataset, steps: list[Step], rows: np.ndarray | None = None) -> Preprocessing:
    """Fit the label-free parameters on a sample of `rows`, by default of all spectra."""
    validate(cohort)
    if "intensity" not in cohort:
        skipped = [step.name for step in steps if needs_profiles(step.name)]
        steps = [_for_peak_lists(step) for step in steps if not needs_profiles(step.name)]
        if skipped:
            _log.info("These are peak lists, so the recipe skips %s.", listing(skipped))
    earlier = steps_done(cohort)
    steps = _remaining(earlier, [step for step in steps if step.name != "measure_quality"])
    if "fingerprint" not in cohort or are_raw(earlier):
        # Quality is measured on the range in use, before any step changes the intensities.
        trims = next((i for i, step in enumerate(steps) if step.name != "trim"), len(steps))
        steps.insert(trims, Step("measure_quality", {}))
    pilot = cohort.isel(
        sample=some_rows(np.arange(cohort.sizes["sample"]) if rows is None else rows)
    )
    if sum("auto" in step.parameters.values() for step in steps) > 1:
        # Each such step looks at the pilot, whose spectra lie in as many blocks.
        pilot = in_memory(pilot)
    resolved = []
    for step in steps:
        resolved.append(Step(step.name, resolve(step.name, pilot, step.parameters)))
        with _silence():
            pilot = apply_steps(pilot, resolved[-1:])
    return Preprocessing(earlier, resolved, was_edited(cohort))


def some_rows(rows: np.ndarray, most: int = _PILOT_SPECTRA) -> np.ndarray:
    """A fixed random sample, since evenly spaced rows can all fall in one class."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:most])


def _for_peak_lists(step: Step) -> Step:
    unused = traits(step.name).profile_options
    return Step(step.name, {k: v for k, v in step.parameters.items() if k not in unused})


def _remaining(earlier: list[Step], steps: list[Step]) -> list[Step]:
    """Leave out the steps that `msxr process` has done, so that none is done twice."""

    def did(done: Step, step: Step) -> bool:
        fixed = {k: v for k, v in step.parameters.items() if v is not None and v != "auto"}
        return done.name == step.name and all(done.parameters.get(k) == v for k, v in fixed.items())

    done, wanted = ([s for s in part if not _keeps_raw(s)] for part in (earlier, steps))
    if done and len(done) <= len(wanted) and all(map(did, done, wanted)):
        _log.info("The spectra have been through %s already.", listing(s.name for s in done))
        skipped = {id(step) for step in wanted[: len(done)]}
        return [step for step in steps if id(step) not in skipped]
    if twice := sorted({step.name for step in done} & {step.name for step in wanted}):
        warnings.warn(
            f"The spectra have been through {listing(twice)} already, and the recipe does that "
            "again. Start from the raw store, or take those steps out of the recipe.",
            MsxrWarning,
            stacklevel=4,
        )
    return steps


@contextmanager
def _silence() -> Iterator[None]:
    """The pilot's notices would only repeat the cohort's."""

    def mute(_: logging.LogRecord) -> bool:
        return False

    _log.addFilter(mute)
    try:
        yield
    finally:
        _log.removeFilter(mute)


@contextmanager
def computed(cohort: xr.Dataset, scratch: str | Path | None) -> Iterator[xr.Dataset]:
    """Do the lazy work once: into memory if it is small, and else into a temporary store."""
    if cohort.nbytes <= IN_MEMORY_BYTES:
        yield in_memory(cohort, "Preprocessing spectra")
        return
    with tempfile.TemporaryDirectory(prefix=".msxr-scratch-", dir=scratch) as folder:
        save_cohort(cohort, Path(folder) / "spectra.zarr")
        yield _with_peaks_held(open_store(Path(folder) / "spectra.zarr"))


def _with_peaks_held(cohort: xr.Dataset) -> xr.Dataset:
    """Every fit reads the peaks. Held as dask blocks, they are not copied for each fold.

    On a cluster a fold runs inside one worker, which reads the store and not the others' memory.
    """
    if active_client():
        return cohort
    peaks = cohort[[name for name in cohort.data_vars if "peak" in cohort[name].dims]]
    if not peaks or sum(values.nbytes for values in peaks.values()) > _HELD_PEAK_BYTES:
        return cohort
    stored = peaks.chunksizes["sample"][0]
    rows = stored * max(1, block_rows(2 * peaks.sizes["peak"]) // stored)
    with progress.task("Loading peaks"):
        held = peaks.chunk(sample=rows).persist()
    return cohort.assign({name: values.variable for name, values in held.items()})
