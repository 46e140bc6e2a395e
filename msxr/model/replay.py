"""New spectra through the steps that a model's training spectra went through."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from msxr.cohort.history import was_edited
from msxr.cohort.seals import stamp
from msxr.cohort.settling import reconcile
from msxr.cohort.variables import PEAK_VARIABLES
from msxr.errors import DataError, listing
from msxr.model.model import Model
from msxr.model.preprocessing import apply_steps, are_raw, steps_done
from msxr.model.streaming import in_memory, slab_rows
from msxr.recipes.recipe import Step
from msxr.runtime import progress
from msxr.spectra import resample
from msxr.spectra.step import can_replay


def preprocess_like_training(model: Model, cohort: xr.Dataset) -> xr.Dataset:
    """Lazily do whichever of the training cohort's steps these spectra still lack."""
    cohort = reconcile(cohort)
    if model.preprocessing.edited and not was_edited(cohort):
        raise DataError(
            "The training spectra were edited between steps, and the model cannot repeat that. "
            "Give it spectra that went through the same steps and the same edit; or make the edit "
            "a step with msxr.extend, and train again."
        )
    if model.profiles != ("intensity" in cohort):
        kind = "profile spectra" if model.profiles else "peak lists"
        raise DataError(f"The model learned from {kind}, and these are not. Give it {kind}.")
    if model.profiles:
        cohort = _with_coverage(model, cohort)
    earlier, steps = model.preprocessing.earlier, model.preprocessing.steps
    done = steps_done(cohort)
    if done != (earlier + steps)[: len(done)]:
        if not are_raw(done):
            raise DataError(
                f"These spectra have been through {listing(step.name for step in done)}, and not "
                "in the way that the model's were. Give the raw spectra."
            )
        done = []
    if len(done) > len(earlier) and not are_raw(done):
        return apply_steps(cohort, steps[len(done) - len(earlier) :])
    if missing := earlier[len(done) :]:
        _check_repeatable(missing)
        cohort = apply_steps(cohort, missing)
    return apply_steps(_on_axis(cohort, model.mz), steps)


def _on_axis(cohort: xr.Dataset, mz: np.ndarray) -> xr.Dataset:
    if np.array_equal(cohort["mz"].values, mz):
        return cohort
    if "intensity" not in cohort:
        return stamp(cohort.assign_coords(mz=mz))
    peaks = {name: cohort[name].variable for name in PEAK_VARIABLES if name in cohort}
    return stamp(resample(cohort.drop_vars(peaks), mz=mz.tolist()).assign(peaks))


def slabs(model: Model, cohort: xr.Dataset) -> Iterator[xr.Dataset]:
    """The preprocessed spectra in memory, a few blocks at a time."""
    wanted = {*model.pipeline.features.needs, "peak_count", "fingerprint"}
    cohort = cohort.drop_vars([name for name in cohort.data_vars if name not in wanted])
    if any(getattr(step, "pools_spectra", False) for step in model.pipeline.covariates):
        yield cohort  # A batch must be seen whole. The pipeline still reads it slab by slab.
        return
    width = model.pipeline.features.expected_features(cohort["mz"].values)
    with progress.task("Applying the model", cohort.sizes["sample"]) as advance:
        for rows in slab_rows(cohort, width):
            yield in_memory(cohort.isel(sample=rows))
            advance(rows.stop - rows.start)


def _check_repeatable(steps: list[Step]) -> None:
    for step in steps:
        if not can_replay(step.name, step.parameters):
            raise DataError(
                f"The training spectra went through {step.name} with a reference that was not "
                "recorded, so raw spectra cannot follow them. Train on the raw cohort, with that "
                "step in the recipe."
            )


def _with_coverage(model: Model, cohort: xr.Dataset) -> xr.Dataset:
    """Note what each spectrum measured, before resampling fills the rest with zeros."""
    mz, count = cohort["mz"].values, cohort.sizes["sample"]
    low = np.fmax(np.full(count, mz[0]), np.asarray(cohort.coords.get("source_min_mz", np.nan)))
    high = np.fmin(np.full(count, mz[-1]), np.asarray(cohort.coords.get("source_max_mz", np.nan)))
    first, last = model.mz_range
    if ((high <= first) | (low >= last)).all():
        raise DataError(
            f"The model reads m/z {first:.0f} to {last:.0f}, and these spectra lie outside that. "
            "Check that they come from the same method."
        )
    return cohort.assign_coords(source_min_mz=("sample", low), source_max_mz=("sample", high))
