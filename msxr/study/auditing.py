"""Hand a study to every audit."""

import xarray as xr

from msxr.cohort.columns import column
from msxr.model.preprocessing import apply_steps
from msxr.runtime import progress
from msxr.runtime.blocks import serial_blas
from msxr.study.study import Study
from msxr.validation.audits.audit import AuditResult
from msxr.validation.audits.batches import audit_batches
from msxr.validation.audits.copies import audit_copies
from msxr.validation.audits.noise import audit_noise
from msxr.validation.audits.permutation import audit_permutations
from msxr.validation.audits.replicates import audit_replicates
from msxr.validation.crossval import Outcome, cross_validate
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut


def audit_study(study: Study, outcome: Outcome) -> list[AuditResult]:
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
