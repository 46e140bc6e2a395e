"""New spectra through a model's saved steps."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import assign_roles, column, group_codes
from msxr.cohort.coverage import falls_short
from msxr.errors import MsxrWarning, UsageError, listing
from msxr.io.ingest.opening import open_cohort
from msxr.io.store.cohorts import is_store
from msxr.model.model import Model, load_model
from msxr.model.pipeline import Predictions
from msxr.model.preprocessing import are_raw
from msxr.model.replay import preprocess_like_training, slabs
from msxr.validation.metrics import HeldOut, score
from msxr.validation.tables import prediction_columns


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
