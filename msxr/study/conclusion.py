"""From a prepared study to its result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from msxr.model.preprocessing import some_rows
from msxr.runtime import progress
from msxr.runtime.blocks import serial_blas, sum_rows
from msxr.study.auditing import audit_study
from msxr.study.final_model import final_model
from msxr.study.marker_search import find_markers
from msxr.study.result import Result
from msxr.study.study import Study
from msxr.study.summary import summarise
from msxr.validation.crossval import cross_validate
from msxr.validation.metrics import HeldOut
from msxr.validation.tables import prediction_table

_SPECTRA_PER_MEAN = 500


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
        markers, sites, heights = find_markers(study, outcome, final, training, table)
    audits = audit_study(study, outcome)
    model = final_model(study, final, training)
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
