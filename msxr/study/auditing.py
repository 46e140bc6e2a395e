"""Hand a study to every audit."""

from functools import partial

import xarray as xr

from msxr.cohort.columns import column
from msxr.model.preprocessing import apply_steps, merging_steps
from msxr.runtime import progress
from msxr.runtime.blocks import serial_blas
from msxr.study.study import Study
from msxr.validation.audits.audit import AuditContext, AuditResult, run_audits
from msxr.validation.crossval import Outcome, cross_validate_each


def audit_study(study: Study, outcome: Outcome) -> list[AuditResult]:
    label = study.recipe.study.label
    context = AuditContext(
        spectra=study.spectra,
        raw=_raw_spectra(study),
        design=study.design,
        held_out=outcome.held_out,
        settings=study.recipe.validation,
        originals=study.originals,
        validate=partial(
            cross_validate_each, study.spectra, study.pipeline, description="Validating again"
        ),
        label_column=label if isinstance(label, str) else None,
    )
    with progress.task("Auditing"), serial_blas():
        return run_audits(context)


def _raw_spectra(study: Study) -> xr.Dataset:
    """The spectra in use over their whole axis, averaged if the recipe averages them."""
    raw = apply_steps(study.raw, merging_steps(study.preprocessing.steps))
    if raw.sizes["sample"] == study.spectra.sizes["sample"]:
        return raw
    return raw.sel(sample=column(study.spectra, "sample"))
