"""One pass over preprocessed spectra: what models say of them, and whether to believe it."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from msxr.cohort.columns import column, has_column, named_column
from msxr.cohort.coverage import falls_short
from msxr.cohort.history import was_edited
from msxr.errors import MsxrWarning, listing
from msxr.model.model import Model
from msxr.model.pipeline import Predictions
from msxr.model.replay import slabs
from msxr.study.selection import meets

_MEANINGS = {
    "flat": "They hold no signal. Do not trust those rows.",
    "unlike-training": "Their shape, or the size of their covariates, is far from the training "
    "spectra's. Check that they were measured and processed alike. Do not trust those rows.",
    "partial-range": "They do not cover the range that the model reads. Do not trust those rows.",
    "edited": "They were changed between steps, and the training spectra were not. Do not trust "
    "those rows.",
    "outside-study": "They do not meet the conditions that chose the training spectra, so the "
    "model's accuracy was not measured on their kind.",
}


@dataclass(frozen=True)
class Screened:
    """Per spectrum. `flags` are joined by ';', and `faulty` says that one is about the spectrum.

    Lying outside the study is no fault: a model of one year is meant to be used in the next.
    """

    said: Predictions
    similarity: np.ndarray
    unknown: np.ndarray
    flags: np.ndarray
    faulty: np.ndarray


@dataclass(frozen=True)
class _Part:
    said: Predictions
    similarity: np.ndarray
    flat: np.ndarray
    unlike: np.ndarray
    unknown: np.ndarray


def screen(models: list[Model], cohort: xr.Dataset) -> list[Screened]:
    """The models share their preprocessing, so each spectrum is read once for all of them."""
    by_slab = [[_part(model, slab) for model in models] for slab in slabs(models[0], cohort)]
    by_model = zip(*by_slab, strict=True)
    return [_whole(model, cohort, parts) for model, parts in zip(models, by_model, strict=True)]


def _part(model: Model, slab: xr.Dataset) -> _Part:
    table = model.pipeline.transform(slab)
    fingerprints, flat = slab["fingerprint"].values, slab["qc_flat"].values
    similarity = model.novelty.similarity(fingerprints)
    unlike = unknown = similarity < model.novelty.lowest_similarity
    if model.covariate_range is not None:
        unlike = unlike | model.covariate_range.far(table.values)
    if model.calls is not None:
        unknown = model.calls.likeness(fingerprints) < model.calls.lowest_likeness
    return _Part(model.pipeline.predict(table), similarity, flat, unlike & ~flat, unknown | flat)


def _whole(model: Model, cohort: xr.Dataset, parts: tuple[_Part, ...]) -> Screened:
    edited = was_edited(cohort) and not model.preprocessing.edited
    marks = {
        "flat": np.concatenate([part.flat for part in parts]),
        "unlike-training": np.concatenate([part.unlike for part in parts]),
        "partial-range": falls_short(cohort, model.mz_range),
        "edited": np.full(cohort.sizes["sample"], edited),
    }
    faulty = np.any(list(marks.values()), axis=0)
    marks["outside-study"] = _outside_study(model, cohort)
    flags = np.full(cohort.sizes["sample"], "", object)
    for name, marked in marks.items():
        flags[marked] = [f"{others};{name}" if others else name for others in flags[marked]]
        if marked.any():
            warnings.warn(
                f"{marked.sum():,} of {len(marked):,} spectra are flagged {name} "
                f"({listing(column(cohort, 'sample')[marked], 3)}). {_MEANINGS[name]}",
                MsxrWarning,
                stacklevel=6,
            )
    return Screened(
        Predictions.joined([part.said for part in parts]),
        np.concatenate([part.similarity for part in parts]),
        np.concatenate([part.unknown for part in parts]),
        flags,
        faulty,
    )


def _outside_study(model: Model, cohort: xr.Dataset) -> np.ndarray:
    """Spectra that the training's `where` would not have kept, such as another species'."""
    outside = np.zeros(cohort.sizes["sample"], bool)
    for name, values in (model.recipe.study.where or {}).items():
        if has_column(cohort, name):  # New spectra need not come with it.
            cells = named_column(cohort, name, "where")
            outside |= (cells != "") & ~meets(cells, values)
    return outside
