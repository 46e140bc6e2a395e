"""One recipe on one cohort: preprocessed once, with its folds planned."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, sample_columns
from msxr.cohort.variables import validate
from msxr.errors import UsageError
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import (
    IN_MEMORY_BYTES,
    Preprocessing,
    apply_steps,
    computed,
    in_memory,
    plan,
)
from msxr.recipes.recipe import Recipe
from msxr.spectra import assess_quality, measure_quality
from msxr.study.fitted import build_pipeline, check_feasible
from msxr.validation.audits.copies import find_originals
from msxr.validation.design import Design, draft_design, linked, make_design


@dataclass(frozen=True)
class Draft:
    """A run that has passed every check that needs no pass over the spectra.

    `pending` are the preprocessed spectra, still lazy.
    """

    recipe: Recipe
    raw: xr.Dataset
    preprocessing: Preprocessing
    pipeline: Pipeline
    pending: xr.Dataset


@dataclass(frozen=True)
class Study(Draft):
    """`spectra` are computed. They and `pending` hold the spectra in use, which `design` and
    `originals` index. `quality` has a row for every spectrum, in use or not."""

    spectra: xr.Dataset
    quality: pd.DataFrame
    originals: np.ndarray
    design: Design


def draft_study(cohort: xr.Dataset, recipe: Recipe, stand_in: Any = None) -> Draft:
    validate(cohort)
    labelled = np.flatnonzero(column(cohort, "label") != "")
    design = draft_design(cohort.coords.to_dataset().isel(sample=labelled), recipe.validation)
    pipeline = build_pipeline(recipe, design, stand_in)
    preprocessing = plan(cohort, recipe.spectra, labelled[design.final])
    pending = apply_steps(cohort, preprocessing.steps)
    check_feasible(pipeline, pending, design)
    return Draft(recipe, cohort, preprocessing, pipeline, pending)


@contextmanager
def open_study(
    draft: Draft, scratch: str | Path | None, same_as: tuple[np.ndarray, Design] | None = None
) -> Iterator[Study]:
    """`same_as` gives the sample ids and the design of an earlier study, to use again."""
    pending, settings = draft.pending, draft.recipe.validation
    wanted = {*draft.pipeline.features.needs, "peak_count", "fingerprint"}
    if pending.nbytes <= IN_MEMORY_BYTES:
        wanted.add("intensity")
    unwanted = [name for name in pending.data_vars if name not in wanted]
    with computed(pending.drop_vars(unwanted), scratch) as spectra:
        spectra = assess_quality(spectra)
        used = column(spectra, "label") != ""
        if settings.drop_outliers:
            used &= ~spectra["qc_outlier"].values
        if same_as is not None:
            used = _same_spectra(spectra, same_as[0], draft.recipe)
        quality = _quality_table(spectra).assign(used=used)
        if not used.all():
            rows = np.flatnonzero(used)
            spectra, pending = spectra.isel(sample=rows), pending.isel(sample=rows)
        originals = _originals(draft, spectra)
        design = make_design(spectra, originals, settings) if same_as is None else same_as[1]
        known: dict[str, Any] = vars(draft) | {"pending": pending}
        yield Study(**known, spectra=spectra, quality=quality, originals=originals, design=design)


def _originals(draft: Draft, spectra: xr.Dataset) -> np.ndarray:
    """Averaging hides a copy, so then averages count as copies if they share a raw spectrum."""
    steps = [step for step in draft.preprocessing.steps if step.name == "average_replicates"]
    if not steps:
        return find_originals(spectra)
    raw = in_memory(measure_quality(draft.raw)[["fingerprint"]], "Looking for copies")
    names = column(raw, steps[0].parameters["by"])
    rows = spectra.indexes["sample"].get_indexer(
        np.where(names == "", column(raw, "sample"), names)
    )
    links = np.array([rows, rows[find_originals(raw)]])
    parts = linked(spectra.sizes["sample"], *links[:, (links >= 0).all(axis=0)])
    return np.unique(parts, return_index=True)[1][parts]


def _same_spectra(spectra: xr.Dataset, ids: np.ndarray, recipe: Recipe) -> np.ndarray:
    used = spectra.indexes["sample"].isin(ids)
    if not np.array_equal(column(spectra, "sample")[used], ids):
        raise UsageError(
            f"Recipe {recipe.name} leaves other spectra than the first recipe does, so they cannot "
            "share folds. Average replicates in all of the recipes, or in none."
        )
    return used


def _quality_table(spectra: xr.Dataset) -> pd.DataFrame:
    measures = [name for name in sample_columns(spectra) if name.startswith(("qc_", "align_"))]
    measures += ["peak_count"] * ("peak_count" in spectra)
    table = {name: column(spectra, name) for name in ("sample", "label", "group", "batch")}
    return pd.DataFrame(table | {name: spectra[name].values for name in measures})
