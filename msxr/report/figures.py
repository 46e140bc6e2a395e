"""Which figures a run's page shows, and what their captions say."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from msxr.classifiers import AdaBoost, Lasso, ShrunkenCentroids
from msxr.features import CommonPeaks, PeakContrasts, RecursiveSvm, SvmRfe, WaveletMarkers
from msxr.report import accuracy_plots, cohort_plots, contrast_plots, method_plots
from msxr.report.audit_plots import audit
from msxr.report.embedding import FULL, HALF, SMALL, Picture, picture
from msxr.study.findings import Findings

_SITES_SHOWN = 3
# Of the mean size of a class: with two classes, under 35% of the cohort.
_RARE = 0.7


def accuracy_figures(result: Findings) -> list[Picture]:
    size, summary = size_for(result), result.typed_summary
    classes = summary.cohort.classes
    matrix = size if len(classes) <= 6 else (7.0, min(3.4 + 0.12 * len(classes), 9))

    def one(draw: Callable[..., Any], caption: str, size: tuple[float, float] = size) -> Any:
        return picture(partial(draw, result), caption, size)

    plots = accuracy_plots
    sizes = [counts.spectra for counts in classes.values()]
    found = [
        one(plots.roc, "ROC curve of the spectra, averaged over the folds. The nearer it runs to "
            "the top left corner, the better the classes separate."),
        one(plots.scores, "Each subject's held-out score."),
    ]  # fmt: skip
    if min(sizes) < _RARE * np.mean(sizes):
        caption = "Precision-recall curve: how many of the calls for a rare class are right."
        found.append(one(plots.precision_recall, caption))
    caption = "Calibration. On the diagonal, a probability means what it says."
    if plots.are_unequal(sizes):
        caption += " The model assumes equally common classes, and so overstates a rare one."
    found += [
        one(plots.calibration, caption),
        one(plots.confusion, "Confusion matrix. Spectra on the diagonal were classified "
            "correctly. Counts are means over the repeats.", matrix),
    ]  # fmt: skip
    return present(found)


def subgroup_figure(result: Findings) -> Picture | None:
    by = result.typed_summary.by
    if by is None:
        return None
    caption = f"A model that sees only the {by.column} is at chance within each."
    size = (4.4, 1.9 + 0.22 * min(len(by.subgroups), accuracy_plots.MOST_SUBGROUPS))
    return picture(partial(accuracy_plots.subgroups, result), caption, size)


def learning_figure(result: Findings) -> Picture | None:
    if result.typed_summary.learning_curve is None:
        return None
    caption = "The same held-out subjects, under models that learned from fewer."
    return picture(partial(accuracy_plots.learning_curve, result), caption, (4.4, 2.9))


def audit_figures(result: Findings) -> dict[str, Picture | None]:
    """Only a warning needs its evidence on the page; `plot.audit` draws that of any audit."""
    size = (4.4, 2.7) if size_for(result) == SMALL else (4.4, 4.4)
    return {
        found.code: picture(partial(audit, result, found.code), found.caption, size)
        for found in result.audits
        if found.chart is not None and found.status == "raised"
    }


def cohort_figures(result: Findings) -> list[Picture]:
    size, found = size_for(result), []
    steps = [result.pipeline.features, *result.pipeline.covariates]
    caution = " The labels chose these covariates, so this flatters."
    flattering = any(step.reads_labels for step in steps)
    for by in ["label", "batch"] if result.typed_summary.cohort.batches > 1 else ["label"]:
        caption = f"Principal components of the covariates, by {by.replace('label', 'class')}."
        if flattering and by == "label":
            caption += caution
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
        used = shown["rank"][shown["importance"] > 0].head(_SITES_SHOWN)
        return [one(partial(draw, rank=n), caption.format(n)) for n in used]

    def uses(*kinds: type) -> bool:
        return any(isinstance(step, kinds) for step in result.pipeline.steps)

    plots, by_chance = method_plots, result.typed_summary.verdict.code == "chance"
    # These show what the model leans on, which need not be significant alone.
    shown, found = result.markers.query("relation == ''").head(0 if by_chance else None), []
    if uses(CommonPeaks):
        caption = (
            "Density of peaks. Its maxima above the threshold are the sites; one that hardly "
            "clears the noise floor may be noise."
        )
        found.append(one(plots.density, caption, FULL))
    if uses(AdaBoost):
        found += [
            *by_rank(plots.pattern_function, "Pattern function of marker {}."),
            one(plots.boosting_error, "AdaBoost's error by round. The inner curve chose how many."),
            one(plots.boosting_misses, "The share of each class that AdaBoost misses, by round."),
            one(plots.sites_by_fold, "The number of sites that each fold's model used."),
        ]
    if uses(PeakContrasts):
        caption = "Peak heights at marker {}, with the best split and those within 10% of it."
        found += by_rank(contrast_plots.height_histogram, caption)
        caption = "False discovery rate, from permuted labels."
        found.append(one(contrast_plots.false_discoveries, caption))
        if not by_chance:
            caption = "Top sites. Dark: the peak is above its split."
            found.append(one(contrast_plots.heat_map, caption))
    if uses(ShrunkenCentroids):
        found.append(one(plots.shrinkage_error, "Error against the shrinkage Delta."))
    if uses(Lasso):
        found.append(one(plots.error_by_sites, "The lasso's error against the sites in use."))
    if uses(WaveletMarkers):
        found += [
            one(plots.wavelet_alpha, "Error of all the surviving coefficients, against alpha."),
            one(plots.wavelet_votes, "Wavelet coefficients that survive the vote, against alpha."),
            one(plots.wavelet_error, "Error against the number of wavelet coefficients."),
        ]
    if uses(RecursiveSvm, SvmRfe):
        found.append(one(plots.elimination_error, "Error as the weakest markers are eliminated."))
    return present(found)


def size_for(result: Findings) -> tuple[float, float]:
    return SMALL if len(result.typed_summary.cohort.classes) <= 6 else HALF


def present(pictures: Iterable[Picture | None]) -> list[Picture]:
    return [one for one in pictures if one]
