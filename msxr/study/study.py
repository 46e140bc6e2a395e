"""One recipe on one cohort: preprocessed once, with its folds planned."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, sample_columns, settle_roles
from msxr.cohort.derived import makers
from msxr.cohort.variables import validate
from msxr.errors import UsageError
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import (
    IN_MEMORY_BYTES,
    Preprocessing,
    apply_steps,
    computed,
    merging_steps,
    plan,
)
from msxr.recipes.recipe import Recipe
from msxr.spectra import assess_quality, measure_quality
from msxr.spectra.step import traits
from msxr.study.fitted import build_pipeline, check_feasible, with_stand_in, with_stored_covariates
from msxr.study.selection import Stage, drop_classes, keep_where, map_classes, warn_of_idle_mappings
from msxr.validation.audits.copies import find_originals
from msxr.validation.classes import small_classes
from msxr.validation.design import Design, draft_design, linked, make_design


@dataclass(frozen=True)
class Chosen:
    """The spectra and classes of a run, with folds that do not know of copies yet.

    `labelled` are the rows of `cohort` that `design` indexes.
    """

    recipe: Recipe
    cohort: xr.Dataset
    selection: list[Stage]
    labelled: np.ndarray
    design: Design

    @property
    def training(self) -> np.ndarray:
        """The rows that the final model learns from."""
        return self.labelled[self.design.final]


@dataclass(frozen=True)
class Draft:
    """A run that has passed every check that needs no pass over the spectra.

    `pending` are the preprocessed spectra, still lazy. `selection` counts what each step of
    choosing the study left, starting with all spectra.
    """

    recipe: Recipe
    raw: xr.Dataset
    selection: list[Stage]
    preprocessing: Preprocessing
    pipeline: Pipeline
    pending: xr.Dataset

    @property
    def cautions(self) -> dict[str, str]:
        """By code: what the cohort's past leaves in doubt."""
        found = {}
        if self.preprocessing.edited:
            found["edited-spectra"] = (
                "The spectra were changed outside msxr's steps. If that used the labels, the "
                "accuracy is too high. The model cannot repeat it, and refuses raw spectra."
            )
        if "covariates" in self.raw and makers(self.raw["covariates"]) is None:
            found["unknown-covariates"] = (
                "Nothing records how the stored covariates were made. If they were chosen or "
                "scaled by the labels, the accuracy is too high."
            )
        return found


@dataclass(frozen=True)
class Study(Draft):
    """`spectra` are computed. They and `pending` hold the spectra in use, which `design` and
    `originals` index. `quality` has a row for every spectrum, in use or not."""

    spectra: xr.Dataset
    quality: pd.DataFrame
    originals: np.ndarray
    design: Design


def choose_spectra(cohort: xr.Dataset, recipe: Recipe) -> Chosen:
    """Apply a recipe's [study], which here names one label at most."""
    choice = recipe.study
    assert not isinstance(choice.label, list)
    recipe = with_stored_covariates(recipe, cohort)
    cohort = settle_roles(cohort, label=choice.label, group=choice.group, batch=choice.batch)
    everything = Stage.of("all spectra", cohort)
    cohort, conditions = keep_where(cohort, choice.where)
    cohort, classes = map_classes(cohort, choice.map)
    cohort, large = drop_classes(cohort, small_classes(cohort, recipe.validation))
    labelled = np.flatnonzero(column(cohort, "label") != "")
    design = draft_design(cohort.coords.to_dataset().isel(sample=labelled), recipe.validation)
    return Chosen(recipe, cohort, [everything, *conditions, *classes, *large], labelled, design)


def draft_study(cohort: xr.Dataset, recipe: Recipe, stand_in: Any = None) -> Draft:
    validate(cohort)
    warn_of_idle_mappings(cohort, recipe.study)
    return draft_of(choose_spectra(cohort, recipe), None, stand_in)


def draft_of(chosen: Chosen, preprocessing: Preprocessing | None, stand_in: Any) -> Draft:
    """Without `preprocessing`, it is planned on the spectra that the final model learns from."""
    recipe, cohort = with_stand_in(chosen.recipe, stand_in), chosen.cohort
    pipeline = build_pipeline(recipe, chosen.design, stand_in)
    preprocessing = preprocessing or plan(cohort, recipe.spectra, chosen.training)
    pending = apply_steps(cohort, preprocessing.steps)
    check_feasible(pipeline, pending, chosen.design)
    return Draft(recipe, cohort, chosen.selection, preprocessing, pipeline, pending)


@contextmanager
def open_study(
    draft: Draft, scratch: str | Path | None, same_as: tuple[np.ndarray, Design] | None = None
) -> Iterator[Study]:
    """`same_as` gives the sample ids and the design of an earlier study, to use again."""
    with preprocessed(draft, scratch) as spectra:
        yield study_of(draft, spectra, scratch, same_as)


@contextmanager
def preprocessed(draft: Draft, scratch: str | Path | None) -> Iterator[xr.Dataset]:
    """The one pass over the spectra. It keeps what the fitted steps and the audits read."""
    pending = draft.pending
    wanted = {*draft.pipeline.features.needs, "peak_count", "fingerprint"}
    if pending.nbytes <= IN_MEMORY_BYTES:
        wanted.add("intensity")
    unwanted = [name for name in pending.data_vars if name not in wanted]
    with computed(pending.drop_vars(unwanted), scratch) as spectra:
        yield spectra


def study_of(
    draft: Draft,
    spectra: xr.Dataset,
    scratch: str | Path | None,
    same_as: tuple[np.ndarray, Design] | None = None,
) -> Study:
    """`spectra` may have been preprocessed for another outcome, and get this draft's labels."""
    pending, settings = draft.pending, draft.recipe.validation
    spectra = assess_quality(spectra.assign_coords(label=pending.variables["label"]))
    used = column(spectra, "label") != ""
    selection = draft.selection
    if same_as is not None:
        used = _same_spectra(spectra, same_as[0], draft.recipe)
    elif settings.drop_outliers:
        used &= ~spectra["qc_outlier"].values
    if settings.drop_outliers:
        selection = [*selection, Stage.of("passes quality control", spectra, used)]
    quality = _quality_table(spectra).assign(used=used)
    if not used.all():
        rows = np.flatnonzero(used)
        spectra, pending = spectra.isel(sample=rows), pending.isel(sample=rows)
    originals = _originals(draft, spectra)
    return Study(
        recipe=draft.recipe,
        raw=draft.raw,
        selection=selection,
        preprocessing=draft.preprocessing,
        pipeline=replace(draft.pipeline, scratch=scratch),
        pending=pending,
        spectra=spectra,
        quality=quality,
        originals=originals,
        design=make_design(spectra, originals, settings) if same_as is None else same_as[1],
    )


def _originals(draft: Draft, spectra: xr.Dataset) -> np.ndarray:
    """Averaging hides a copy, so then averages count as copies if they share a raw spectrum."""
    steps = merging_steps(draft.preprocessing.steps)
    if not steps:
        return find_originals(spectra, draft.raw)
    raw = measure_quality(draft.raw)
    names = column(raw, steps[0].parameters[str(traits(steps[0].name).merges_by)])
    rows = spectra.indexes["sample"].get_indexer(
        np.where(names == "", column(raw, "sample"), names)
    )
    links = np.array([rows, rows[find_originals(raw, draft.raw)]])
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
