"""The main job: from a cohort to markers, an honest accuracy and a model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort import progress
from msxr.cohort.blocks import serial_blas, sum_rows
from msxr.cohort.columns import column
from msxr.io.opening import open_cohort
from msxr.recipes.model import Model
from msxr.recipes.novelty import Novelty
from msxr.recipes.preprocessing import apply_steps, some_rows
from msxr.recipes.recipe import MzRange, RecipeSource, load_recipe, with_validation
from msxr.recipes.result import Result
from msxr.recipes.study import Study, draft_study, open_study
from msxr.recipes.summary import summarise
from msxr.validation.audits.batches import audit_batches
from msxr.validation.audits.copies import audit_copies
from msxr.validation.audits.noise import audit_noise
from msxr.validation.audits.permutation import audit_permutations
from msxr.validation.audits.replicates import audit_replicates
from msxr.validation.audits.verdict import Verdict
from msxr.validation.crossval import Outcome, cross_validate
from msxr.validation.design import Design
from msxr.validation.markers import choose_panel, marker_table
from msxr.validation.metrics import HeldOut
from msxr.validation.tables import prediction_table

_SPECTRA_PER_MEAN = 500


def run(
    cohort: xr.Dataset | str | Path,
    recipe: RecipeSource = "auto",
    *,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    classifier: Any = None,
    scratch: str | Path | None = None,
) -> Result:
    """Cross-validate a recipe, audit the cohort, rank the markers and train a final model.

    `settings` change recipe keys, as in `{"validation.permutations": 99}`. `positive`, `folds`,
    `repeats` and `seed` are short for those keys of [validation]. Any scikit-learn `classifier`
    can stand in for the recipe's. A large cohort's preprocessed spectra wait in a temporary store
    under `scratch`, which a cluster's workers must be able to reach.
    """
    loaded = load_recipe(recipe, settings=settings, mz_range=mz_range)
    loaded = with_validation(loaded, positive=positive, folds=folds, repeats=repeats, seed=seed)
    cohort = cohort if isinstance(cohort, xr.Dataset) else open_cohort(cohort)
    with open_study(draft_study(cohort, loaded, classifier), scratch) as study:
        return conclude(study)[0]


def conclude(study: Study) -> tuple[Result, HeldOut]:
    design, settings = study.design, study.recipe.validation
    outcome = cross_validate(study.spectra, study.pipeline, design, panel_size=settings.panel_size)
    training = study.spectra
    if len(design.final) < len(design.codes):
        training = training.isel(sample=design.final)
    labels = design.labels[design.final]
    with progress.task("Training the final model"), serial_blas():
        blind = study.pipeline.blinded(training)
        final, table = study.pipeline.fit_rows(blind, np.arange(len(labels)), labels)
        table = table.assign_coords(label=("sample", labels))
        # Copies count as one subject in the tests, as they do in the folds.
        by_subject = table.assign_coords(group=("sample", design.groups[design.final].astype(str)))
        panel = choose_panel(table, labels, settings.panel_size)
        searched = getattr(final.features, "searched_", None) or _width(final, table)
        markers = marker_table(
            by_subject, final.importances(table), outcome.chosen, panel,
            settings.marker_test, searched,
        )  # fmt: skip
        sites = heights = None
        if hasattr(final.features, "site_table") and hasattr(final.features, "heights"):
            sites = final.features.site_table(training, seed=settings.seed)
            heights = final.features.heights(training)
    audits = _audit(study, outcome)
    rows = some_rows(np.arange(len(labels)), 20_000)
    mz = study.spectra["mz"].values
    model = Model(
        study.recipe,
        study.preprocessing,
        final,
        study.raw["mz"].values,
        (float(mz[0]), float(mz[-1])),
        "intensity" in study.raw,
        design.positive,
        Novelty.fit(
            training["fingerprint"].isel(sample=rows).values, design.codes[design.final][rows]
        ),
    )
    repeats = len(outcome.held_out.codes)
    result = Result(
        summary=summarise(study, outcome, final, markers, audits),
        markers=markers,
        predictions=prediction_table(study.spectra, design, outcome.held_out),
        quality=study.quality,
        audits=audits,
        pipeline=final,
        covariates=table,
        class_means=_class_means(study),
        sites=sites,
        site_heights=heights,
        recipe=replace(study.recipe, validation=replace(settings, repeats=repeats)),
        model=model,
    )
    return result, outcome.held_out


def _width(final: Any, table: xr.DataArray) -> int:
    """How many covariates there were before any selection."""
    return len(final.covariates[0].features_) if final.covariates else table.sizes["feature"]


def _audit(study: Study, outcome: Outcome) -> list[Verdict]:
    def validate(design: Design, description: str | None = None) -> HeldOut:
        return cross_validate(
            study.spectra, study.pipeline, design, description=description
        ).held_out

    spectra, design = study.spectra, study.design
    with progress.task("Auditing"), serial_blas():
        verdicts = [
            audit_copies(spectra, study.originals),
            audit_replicates(spectra, study.originals),
            audit_noise(_raw_spectra(study), design),
        ]
    verdicts.insert(2, audit_batches(spectra, design, lambda d: validate(d, "Leaving batches out")))
    return [
        *verdicts,
        audit_permutations(design, outcome.held_out, study.recipe.validation, validate),
    ]


def _raw_spectra(study: Study) -> xr.Dataset:
    """The spectra in use over their whole axis, averaged if the recipe averages them."""
    averaging = [step for step in study.preprocessing.steps if step.name == "average_replicates"]
    raw = apply_steps(study.raw, averaging)
    if raw.sizes["sample"] == study.spectra.sizes["sample"]:
        return raw
    return raw.sel(sample=column(study.spectra, "sample"))


def _class_means(study: Study) -> xr.DataArray | None:
    """Means of at most 500 spectra a class, which draw the same curve as a million."""
    if "intensity" not in study.pending:
        return None
    spectra, design = study.spectra if "intensity" in study.spectra else study.pending, study.design
    classes = np.arange(len(design.classes))
    own = [some_rows(np.flatnonzero(design.codes == k), _SPECTRA_PER_MEAN) for k in classes]
    rows = np.sort(np.concatenate(own))
    members = (design.codes[rows, None] == classes).astype(np.float32)
    sums = sum_rows(lambda x, w: w.T @ x, spectra["intensity"].isel(sample=rows), members)
    coords = {"class": design.classes, "mz": spectra["mz"].values}
    return xr.DataArray(sums / members.sum(axis=0)[:, None], coords, name="intensity")
