"""A label that follows the batch, so that a model can learn the day and not the disease."""

from typing import Any

from msxr.errors import listing
from msxr.runtime.advice import option
from msxr.validation.audits.association import (
    MOST_SUBJECTS,
    associations,
    counts_chart,
    strength_that_matters,
    too_weak,
)
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.circumstances import batch_columns
from msxr.validation.audits.sampling import some_subjects
from msxr.validation.audits.unseen import unseen_batches
from msxr.validation.metrics import score

CODE = "batch-confounded"


def _check(context: AuditContext) -> Finding:
    design = context.design
    rows = some_subjects(design, MOST_SUBJECTS)
    known = batch_columns(context, rows)
    if not known:
        return Finding(
            "not-checked",
            "No batch, date, plate or instrument is known. If there were batches, name them with "
            f"{option('batch')}.",
        )
    varying = [batches for batches in known if len(batches.names) > 1]
    if not varying:
        return Finding("passed", f"All spectra share one {known[0].variable}.")
    tested, least = associations(context, rows, varying), strength_that_matters(context)
    confounded = [found for found in tested if found.holds(least)]
    worst = (confounded or tested)[0]
    figures: dict[str, Any] = {**worst.figures(), "tested": [found.figures() for found in tested]}
    for trial in unseen_batches(context)[:1]:
        if trial.held_out:
            metrics = score(design.codes, design.groups, trial.held_out, design.positive)
            figures["leave_one_batch_out"] = metrics["balanced_accuracy"]
    evidence = {"counts": worst.counts, "sampled": len(rows) < len(design.codes)}
    name, noun = worst.batches.name, worst.batches.noun
    if not confounded:
        names = " or the ".join(batches.name for batches in varying)
        message = f"The label does not clearly follow the {names} ({worst})."
        return Finding(
            "passed", too_weak(worst, name) if worst.significant else message, figures, evidence
        )
    others = [found.batches.name for found in confounded[1:]]
    also = f" It also follows: {listing(others)}." if others else ""
    message = (
        f"The label follows the {name} ({worst}), so the model may have learned that "
        f"instead.{also} Spread every class over every {noun} before you trust the markers."
    )
    return Finding("raised", message, figures, evidence, doubt=f"the cause may be the {name}")


register_audit(
    Audit(
        code=CODE,
        title="Class tied to batch",
        check=_check,
        passed="No batch, date or plate is tied to the class enough to matter.",
        doubt="the cause may be the batch",
        gravity=80,
        chart=counts_chart,
        caption="In a sound design every batch holds the classes in like shares.",
        place=3,
    )
)
