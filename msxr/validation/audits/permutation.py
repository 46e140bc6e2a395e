"""A p value for the whole pipeline, from running it on shuffled labels."""

from dataclasses import replace

import numpy as np

from msxr.kernels.permutations import shuffle_by_group
from msxr.recipes.settings import Validation
from msxr.runtime.advice import option
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Histogram
from msxr.validation.design import Design, draw_folds
from msxr.validation.metrics import balanced_accuracy

CODE = "chance-not-excluded"
_LEVEL = 0.05
FEWEST = 19
_SUBJECTS_A_FOLD = 4
# Each shuffle holds a label and its predictions for every spectrum.
_LABELS_AT_ONCE = 4_000_000


def _check(context: AuditContext) -> Finding:
    """Each shuffle gets one repeat of the folds, and is set against the run's first repeat."""
    more = option("permutations", 99)
    if not context.settings.permutations:
        return Finding("not-checked", f"For a p value of the whole pipeline, add {more}.")
    first_repeat = replace(context.held_out, codes=context.held_out.codes[:1])
    observed, null = balanced_accuracy(context.design.codes, first_repeat), _null(context)
    p = (1 + (null >= observed - 1e-12).sum()) / (1 + len(null))
    figures = {"p": p, "permutations": len(null), "observed": observed, "null_mean": null.mean()}
    found = (
        f"With labels shuffled among subjects {len(null)} times, balanced accuracy averages "
        f"{null.mean():.3f}, against {observed:.3f} with the true ones: p = {p:.3g}."
    )
    if len(null) < FEWEST:
        message = f"{found} It takes at least {FEWEST} permutations to reach {_LEVEL}; use {more}."
        return Finding("not-checked", message, figures, {"null": null})
    if p <= _LEVEL:
        return Finding("passed", found, figures, {"null": null})
    message = f"{found} Chance could give this result. Do not rely on the markers."
    return Finding("raised", message, figures, {"null": null})


def _null(context: AuditContext) -> np.ndarray:
    design, wanted = context.design.first_repeat(), context.settings.permutations
    rng = np.random.default_rng([context.settings.seed, 1])
    at_once, null = max(1, _LABELS_AT_ONCE // len(design.codes)), []
    for done in range(0, wanted, at_once):
        designs = [
            shuffled_design(design, context.settings, rng)
            for _ in range(min(at_once, wanted - done))
        ]
        for shuffled, held_out in zip(designs, context.validate(designs), strict=True):
            # Where no marker was found under these labels, the model can only guess.
            guess = 1 / len(design.classes)
            null.append(balanced_accuracy(shuffled.codes, held_out) if held_out else guess)
    return np.array(null)


def shuffled_design(design: Design, settings: Validation, rng: np.random.Generator) -> Design:
    """Shuffle within each test set, and within what is never tested.

    The folds stay stratified, so the test is exact, and all shuffles share their covariates.
    Tiny folds allow too few such shuffles for a small p, so there the folds are drawn anew.
    """
    if design.split is None and design.groups.max() + 1 < _SUBJECTS_A_FOLD * len(design.folds):
        codes = shuffle_by_group(design.codes, design.groups, rng)
        folds = draw_folds(codes, design.groups, replace(settings, repeats=1))
        return replace(design, codes=codes, folds=folds)
    part = np.full(len(design.codes), -1)
    for number, fold in enumerate(design.folds):
        part[fold.test] = number
    codes = design.codes.copy()
    for number in np.unique(part):
        rows = part == number
        codes[rows] = shuffle_by_group(codes[rows], design.groups[rows], rng)
    return replace(design, codes=codes)


def _chart(finding: Finding) -> Histogram:
    return Histogram(
        values=finding.evidence["null"],
        mark=finding.figures["observed"],
        mark_label="true labels",
        x_label="Balanced accuracy",
        y_label="Shuffles",
        percent=True,
    )


register_audit(
    Audit(
        code=CODE,
        title="Comparison with shuffled labels",
        check=_check,
        passed="Shuffled labels do clearly worse.",
        means_chance=True,
        chart=_chart,
        caption="The true labels should do better than nearly every shuffle.",
        place=5,
    )
)
