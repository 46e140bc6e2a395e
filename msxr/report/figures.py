"""Which figures a run's page shows, and what their captions say."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from msxr.report import accuracy_plots, cohort_plots, method_plots
from msxr.report.audit_plots import audit
from msxr.report.embedding import FULL, HALF, SMALL, Picture, picture
from msxr.study.findings import Findings
from msxr.validation.audits import batches, copies, noise, permutation, replicates

_SITES_SHOWN = 3
_AUDITS = {
    copies.CODE: "Distinct spectra and exact copies in each class.",
    replicates.CODE: "Spectra of different subjects lie toward the right.",
    batches.CODE: "In a sound design every batch holds the classes in like shares.",
    noise.CODE: "No analyte is this light, so the classes' lines should coincide.",
    permutation.CODE: "The true labels should do better than nearly every shuffle.",
}


def accuracy_figures(result: Findings) -> list[Picture]:
    size = size_for(result)
    classes = len(result.summary["cohort"]["classes"])
    matrix = size if classes <= 6 else (7.0, min(3.4 + 0.12 * classes, 9))
    return present([
        picture(partial(accuracy_plots.roc, result), "ROC curve. The nearer it runs to the top "
                "left corner, the better the classes separate.", size),
        picture(partial(accuracy_plots.confusion, result), "Confusion matrix. Spectra on the "
                "diagonal were classified correctly. Counts are means over the repeats.", matrix),
        picture(partial(accuracy_plots.scores, result), "Each subject's held-out score.", size),
    ])  # fmt: skip


def audit_figures(result: Findings) -> dict[str, Picture | None]:
    size = (4.4, 2.7) if size_for(result) == SMALL else (4.4, 4.4)
    return {
        verdict.code: picture(partial(audit, result, verdict.code), _AUDITS[verdict.code], size)
        for verdict in result.audits
    }


def cohort_figures(result: Findings) -> list[Picture]:
    size, found = size_for(result), []
    steps = [result.pipeline.features, *result.pipeline.covariates]
    caution = " The labels chose these covariates, so this flatters."
    flattering = any(step.reads_labels for step in steps)
    for by in ["label", "batch"][: 1 + (result.summary["cohort"]["batches"] > 1)]:
        caption = f"Principal components of the covariates, by {by.replace('label', 'class')}."
        caption += caution * (flattering and by == "label")
        found.append(picture(partial(cohort_plots.pca, result, by=by), caption, size))
    for measure, name in cohort_plots.MEASURES.items():
        if measure in result.quality and np.nan_to_num(result.quality[measure]).any():
            draw = partial(cohort_plots.quality, result, measure=measure)
            found.append(picture(draw, f"{name}.", size))
    return present(found)


def method_figures(result: Findings) -> list[Picture]:
    """Those of the papers' figures that this recipe's steps can give."""

    def one(draw: Callable[..., Any], caption: str, size: tuple[float, float] = SMALL) -> Any:
        return picture(partial(draw, result), caption, size)

    def by_rank(draw: Callable[..., Any], caption: str) -> list[Picture | None]:
        used = result.markers["rank"][result.markers["importance"] > 0].head(_SITES_SHOWN)
        return [one(partial(draw, rank=n), caption.format(n)) for n in used]

    plots = method_plots
    return present([
        one(plots.density, "Density of peaks. Its maxima above the threshold are the sites; one "
            "that hardly clears the noise floor may be noise.", FULL),
        *by_rank(plots.pattern_function, "Pattern function of marker {}."),
        one(plots.boosting_error, "AdaBoost's error by round, with one standard error."),
        one(plots.boosting_misses, "The share of each class that AdaBoost misses, by round."),
        *by_rank(plots.height_histogram, "Peak heights at marker {}, with the best split and "
                 "those within 10% of it."),
        one(plots.shrinkage_error, "Error against the shrinkage Delta."),
        one(plots.false_discoveries, "False discovery rate, from permuted labels."),
        one(plots.heat_map, "Top sites. Dark: the peak is above its split."),
        one(plots.wavelet_votes, "Wavelet coefficients that survive the vote, against alpha."),
        one(plots.wavelet_error, "Error against the number of wavelet coefficients."),
        one(plots.elimination_error, "Error as the weakest markers are eliminated."),
    ])  # fmt: skip


def size_for(result: Findings) -> tuple[float, float]:
    return SMALL if len(result.summary["cohort"]["classes"]) <= 6 else HALF


def present(pictures: Iterable[Picture | None]) -> list[Picture]:
    return [one for one in pictures if one]
