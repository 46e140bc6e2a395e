"""New spectra through a model's saved steps."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import assign_roles, column, group_codes
from msxr.cohort.coverage import falls_short
from msxr.cohort.variables import PEAK_VARIABLES, validate
from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.io.ingest.opening import open_cohort
from msxr.io.store.cohorts import is_store
from msxr.model.model import Model, load_model
from msxr.model.pipeline import Predictions
from msxr.model.preprocessing import apply_steps, are_raw, in_memory, steps_done
from msxr.recipes.recipe import Step
from msxr.runtime import progress
from msxr.spectra import resample
from msxr.validation.metrics import HeldOut, score
from msxr.validation.tables import prediction_columns

_SLAB_BYTES = 64 * 2**20


def predict(
    model: Model | str | Path,
    source: xr.Dataset | str | Path,
    *,
    sheet: str | Path | None = None,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
) -> pd.DataFrame:
    """Classify a cohort, a store or raw files: one row per spectrum.

    `flags` marks a spectrum as `flat`, `partial-range` or `unlike-training`; do not trust those
    rows. Where spectra have labels that the model knows, `attrs["metrics"]` scores them.
    """
    model = model if isinstance(model, Model) else load_model(model)
    if isinstance(source, xr.Dataset):
        if sheet is not None:
            raise UsageError("sheet applies to files and stores. Give it to open_cohort.")
        source = assign_roles(source, label=label, group=group, batch=batch)
    else:
        # Raw files go straight onto the model's axis, just as the training files did.
        raw = not is_store(source)
        direct = raw and model.profiles and are_raw(model.preprocessing.earlier)
        source = open_cohort(
            source, sheet=sheet, label=label, group=group, batch=batch,
            mz=model.mz if direct else None,
        )  # fmt: skip
        if raw and sheet is None and not set(column(source, "label")) & set(model.classes):
            source = source.drop_vars("label", errors="ignore")  # They are mere folder names.
    cohort = preprocess_like_training(model, source)
    parts, similarity, flat = [], [], []
    for slab in slabs(model, cohort):
        parts.append(model.pipeline.predict(model.pipeline.transform(slab)))
        similarity.append(model.novelty.similarity(slab["fingerprint"].values))
        flat.append(slab["qc_flat"].values)
    said = Predictions(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    frame = pd.DataFrame(
        {
            "sample": column(cohort, "sample"),
            **prediction_columns(said, model.classes, model.positive),
            "similarity": np.concatenate(similarity),
        }
    )
    frame["flags"] = _flags(model, cohort, frame["similarity"].to_numpy(), np.concatenate(flat))
    if column(cohort, "label").any():
        frame["label"] = column(cohort, "label")
        frame.attrs["metrics"] = _metrics(model, cohort, said)
    return frame


def preprocess_like_training(model: Model, cohort: xr.Dataset) -> xr.Dataset:
    """Lazily do whichever of the training cohort's steps these spectra still lack."""
    validate(cohort)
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
        return cohort.assign_coords(mz=mz)
    peaks = {name: cohort[name].variable for name in PEAK_VARIABLES if name in cohort}
    return resample(cohort.drop_vars(peaks), mz=mz.tolist()).assign(peaks)


def slabs(model: Model, cohort: xr.Dataset) -> Iterator[xr.Dataset]:
    """The preprocessed spectra in memory, a few blocks at a time."""
    wanted = {*model.pipeline.features.needs, "peak_count", "fingerprint"}
    cohort = cohort.drop_vars([name for name in cohort.data_vars if name not in wanted])
    count = cohort.sizes["sample"]
    rows = max(1, _SLAB_BYTES // (4 * cohort.sizes["mz"]))
    with progress.task("Applying the model", count) as advance:
        for start in range(0, count, rows):
            yield in_memory(cohort.isel(sample=slice(start, start + rows)))
            advance(min(rows, count - start))


def _check_repeatable(steps: list[Step]) -> None:
    for step in steps:
        fits = step.name == "align" or step.parameters.get("method") == "pqn"
        if fits and step.parameters.get("reference") is None:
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


def _flags(model: Model, cohort: xr.Dataset, similarity: np.ndarray, flat: np.ndarray) -> list[str]:
    marks = {
        "flat": flat,
        "unlike-training": ~flat & (similarity < model.novelty.lowest_similarity),
    }
    marks["partial-range"] = falls_short(cohort, model.mz_range)
    for name, marked in marks.items():
        if marked.any():
            warnings.warn(
                f"{marked.sum():,} of {len(marked):,} spectra are flagged {name} "
                f"({listing(column(cohort, 'sample')[marked], 3)}). Do not trust those rows.",
                MsxrWarning,
                stacklevel=3,
            )
    return [";".join(name for name in marks if marks[name][i]) for i in range(len(flat))]


def _metrics(model: Model, cohort: xr.Dataset, said: Predictions) -> dict[str, dict[str, float]]:
    labels = column(cohort, "label")
    truth = pd.Index(model.classes).get_indexer(labels)
    if strange := sorted(set(labels[truth < 0]) - {""}):
        warnings.warn(
            f"The model knows {listing(model.classes)}, so spectra labelled {listing(strange)} "
            "are classified but not scored.",
            MsxrWarning,
            stacklevel=3,
        )
    rows = np.flatnonzero(truth >= 0)
    if not len(rows):
        return {}
    arrays = (part[None, rows] for part in (0 * said.codes, *vars(said).values()))
    return score(truth, group_codes(cohort), HeldOut(rows, *arrays), model.positive)
