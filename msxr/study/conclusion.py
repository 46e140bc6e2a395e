"""From a prepared study to its result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from msxr.runtime import progress
from msxr.runtime.blocks import serial_blas
from msxr.study.external import choose_test, score_test
from msxr.study.final_model import final_model
from msxr.study.judgement import judge
from msxr.study.marker_search import find_markers
from msxr.study.means import mean_spectra
from msxr.study.result import Result
from msxr.study.study import Study
from msxr.study.summarising import summarise
from msxr.validation.crossval import cross_validate
from msxr.validation.fits import fit_table, round_table
from msxr.validation.metrics import HeldOut
from msxr.validation.tables import held_out_subjects, prediction_table


def conclude(study: Study, test: xr.Dataset | None = None) -> tuple[Result, HeldOut]:
    """`test` is another cohort, on which the final model is scored."""
    design, settings = study.design, study.recipe.validation
    other = None if test is None else choose_test(study, test)
    outcome = cross_validate(study.spectra, study.pipeline, design, panel_size=settings.panel_size)
    training = study.spectra
    if len(design.final) < len(design.codes):
        training = training.isel(sample=design.final)
    labels = design.labels[design.final]
    with progress.task("Training the final model"), serial_blas():
        blind = study.pipeline.blinded(training)
        final, table = study.pipeline.fit_rows(blind, np.arange(len(labels)), labels)
        table = table.assign_coords(label=("sample", labels))
        markers, sites, heights = find_markers(study, outcome, final, training, table)
    model = final_model(study, final, training, table, outcome.held_out)
    trial = None if other is None else score_test(study, model, training, other)
    judged = judge(study, outcome, trial)
    if judged.verdict.code == "chance":
        markers = markers.assign(in_panel=False)
    repeats = len(outcome.held_out.codes)
    result = Result(
        summary=summarise(study, outcome, model, markers, judged).model_dump(mode="json"),
        subjects=held_out_subjects(study.spectra, design, outcome.held_out),
        predictions=prediction_table(study.spectra, design, outcome.held_out),
        test_subjects=trial.subjects if trial else None,
        test_predictions=trial.predictions if trial else None,
        markers=markers,
        quality=study.quality,
        audits=judged.audits,
        pipeline=final,
        covariates=table,
        class_means=_class_means(study),
        sites=sites,
        site_heights=heights,
        fits=fit_table(design, outcome.fits),
        rounds=round_table(design, outcome.fits, final),
        recipe=replace(study.recipe, validation=replace(settings, repeats=repeats)),
        model=replace(model, verdict=judged.verdict.code),
    )
    return result, outcome.held_out


def _class_means(study: Study) -> xr.DataArray | None:
    if "intensity" not in study.pending:
        return None
    spectra = study.spectra if "intensity" in study.spectra else study.pending
    return mean_spectra(spectra["intensity"], study.design.labels)
