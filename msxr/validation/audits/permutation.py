"""A p value for the whole pipeline, from running it on shuffled labels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from msxr.errors import DataError
from msxr.kernels.permutations import shuffle_by_group
from msxr.recipes.settings import Validation
from msxr.runtime import progress
from msxr.validation.audits.audit import AuditResult
from msxr.validation.design import Design, draw_folds
from msxr.validation.metrics import HeldOut, balanced_accuracy

CODE = "chance-not-excluded"


def audit_permutations(
    design: Design, held_out: HeldOut, settings: Validation, validate: Callable[[Design], HeldOut]
) -> AuditResult:
    """Each shuffle gets one repeat of the folds, and is set against the run's first repeat."""
    if not settings.permutations:
        return AuditResult(
            CODE, "not-checked", "For a p value of the whole pipeline, add --permutations 99."
        )
    observed = balanced_accuracy(design.codes, replace(held_out, codes=held_out.codes[:1]))
    rng, null = np.random.default_rng([settings.seed, 1]), []
    with progress.task("Permuting labels", settings.permutations) as advance:
        for _ in range(settings.permutations):
            shuffled = _shuffled(design, settings, rng)
            try:
                null.append(balanced_accuracy(shuffled.codes, validate(shuffled)))
            except DataError:
                # No marker was found under these labels, and a model without one can only guess.
                null.append(1 / len(design.classes))
            advance(1)
    p = (1 + sum(value >= observed - 1e-12 for value in null)) / (1 + len(null))
    figures = {"p": p, "permutations": len(null), "observed": observed, "null_mean": np.mean(null)}
    found = (
        f"With labels shuffled among subjects {len(null)} times, balanced accuracy averages "
        f"{np.mean(null):.3f}, against {observed:.3f} with the true ones: p = {p:.3g}."
    )
    if p <= 0.05:
        return AuditResult(CODE, "passed", found, figures, {"null": np.array(null)})
    advice = (
        "It takes at least 19 permutations to reach 0.05; ask for more."
        if len(null) < 19
        else "Chance could give this result. Do not rely on the markers."
    )
    return AuditResult(CODE, "raised", f"{found} {advice}", figures, {"null": np.array(null)})


def _shuffled(design: Design, settings: Validation, rng: np.random.Generator) -> Design:
    if settings.split is None:
        codes = shuffle_by_group(design.codes, design.groups, rng)
        folds = draw_folds(codes, design.groups, replace(settings, repeats=1))
        return replace(design, codes=codes, folds=folds)
    codes = design.codes.copy()
    for rows in (design.folds[0].train, design.folds[0].test):
        codes[rows] = shuffle_by_group(codes[rows], design.groups[rows], rng)
    return replace(design, codes=codes)
