"""Plots of what the models said of spectra that they had not seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from msxr.errors import DataError, UsageError
from msxr.report import style
from msxr.report.thinning import even_sample
from msxr.runtime.advice import option
from msxr.study.findings import Findings
from msxr.validation import curves
from msxr.validation.accuracy import Interval
from msxr.validation.curves import roc_curve as roc_curve

MOST_SUBGROUPS = 20
_MOST_NUMBERED = 12
_MOST_SUBJECTS = 600
_MOST_CURVES = 5
_UNIT = (-0.03, 1.03)


def classes_of(result: Findings) -> list[str]:
    return list(result.typed_summary.cohort.classes)


def roc(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The ROC curve of held-out spectra, averaged over folds; each class against the rest.

    Of more than seven classes, the five with the lowest AUC are named.

    Parameters
    ----------
    result
        From `msxr.run`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "roc")
    ax, classes, summary = style.axes(ax), classes_of(result), result.typed_summary
    names = classes if summary.positive is None else [summary.positive]
    found = {name: curves.mean_roc(result.predictions, name) for name in names}
    named = names
    if len(names) > len(style.COLOURS):
        named = sorted(names, key=lambda name: found[name][1])[:_MOST_CURVES]
    for name, (hits, area) in found.items():
        look: dict[str, Any] = {"color": style.FAINT, "linewidth": 0.8, "zorder": 1}
        if name in named:
            look = style.line_style(classes.index(name))
            look["label"] = f"{style.literal(name)}: AUC {area:.3f}"
        ax.plot(np.r_[0, curves.RATES], np.r_[0, hits], **look)
    if len(named) < len(names):
        ax.plot([], [], color=style.FAINT, label=f"{len(names) - len(named)} other classes")
    metrics = summary.metrics
    if summary.positive is not None and metrics.sensitivity and metrics.specificity:
        point = 1 - metrics.specificity.value, metrics.sensitivity.value
        ax.plot(*point, "o", color=style.BLACK, markersize=5, label="as classified")
    frame_roc(ax)
    return ax


def precision_recall(result: Findings, *, ax: Axes | None = None) -> Axes:
    """How many calls for the positive class are right, against how much of it they find.

    With no positive class, the five rarest are drawn. Precision depends on how common a class is,
    and holds for this cohort's shares.

    Parameters
    ----------
    result
        From `msxr.run`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "precision_recall")
    ax, classes, summary = style.axes(ax), classes_of(result), result.typed_summary
    shares = result.predictions["label"].value_counts(normalize=True, ascending=True)
    names = list(shares.index[:_MOST_CURVES]) if summary.positive is None else [summary.positive]
    for name in names:
        found, average = curves.mean_precision(result.predictions, name)
        label = f"{style.literal(name)}: AP {average:.3f}"
        ax.plot(curves.RATES, found, label=label, **style.line_style(classes.index(name)))
    if len(names) == 1:
        ax.axhline(shares[names[0]], label="chance", **style.GUIDE)
    _frame(ax, "Recall (sensitivity)", "Precision")
    return ax


def calibration(result: Findings, *, ax: Axes | None = None) -> Axes:
    """How often a held-out probability came true: the positive class's, or else the highest.

    msxr's classifiers give probabilities for classes that are equally common. Where they are not,
    a second curve shows the cohort as if they were.

    Parameters
    ----------
    result
        From `msxr.run`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "calibration")
    ax, classes, summary = style.axes(ax), classes_of(result), result.typed_summary
    sizes = [size.spectra for size in summary.cohort.classes.values()]
    views = {"this cohort": False}
    if are_unequal(sizes):
        views["equal classes"] = True
    subjects = summary.validation.held_out_subjects
    for number, (label, balanced) in enumerate(views.items()):
        found = curves.calibration(
            result.predictions, classes, summary.positive, subjects=subjects, balanced=balanced
        )
        look = style.point_style(number, alpha=1) | style.line_style(number)
        ax.plot(found.stated, found.observed, label=label, **look)
    ax.plot([0, 1], [0, 1], label="ideal", **style.GUIDE)
    if summary.positive is None:
        _frame(ax, "Probability of the likeliest class", "Share that was right")
    else:
        _frame(ax, f"Probability of {style.literal(summary.positive)}", "Share that was so")
    return ax


def are_unequal(class_sizes: Sequence[int]) -> bool:
    return max(class_sizes) > 1.5 * min(class_sizes)


def frame_roc(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], label="chance", **style.GUIDE)
    _frame(ax, "1 - specificity", "Sensitivity")


def _frame(ax: Axes, x: str, y: str) -> None:
    ticks = np.linspace(0, 1, 5)
    ax.set(xlabel=x, ylabel=y, xticks=ticks, yticks=ticks, xlim=_UNIT, ylim=_UNIT)
    style.percent_axis(ax.xaxis)
    style.percent_axis(ax.yaxis)
    style.legend(ax)


def confusion(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Where each class's held-out spectra went: shares, and counts averaged over repeats.

    Parameters
    ----------
    result
        From `msxr.run`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "confusion")
    classes = classes_of(result)
    counts = curves.confusion_counts(result.predictions, classes)
    shares = counts / counts.sum(axis=1, keepdims=True)
    ax = style.axes(ax)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    if len(classes) > _MOST_NUMBERED:
        ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.03, 1)), label="Share of the class")
    else:
        for (row, column), share in np.ndenumerate(shares):
            count = f"{counts[row, column]:,.1f}".removesuffix(".0")
            text = f"{count}\n{share:.0%}" if len(classes) <= 5 else count
            ink = "white" if share > 0.55 else "black"
            size = "medium" if len(classes) <= 5 else "x-small"
            ax.text(column, row, text, ha="center", va="center", color=ink, size=size)
    style.name_columns(ax, classes)
    style.name_rows(ax, classes)
    ax.set(xlabel="Predicted class", ylabel="True class")
    return ax


def scores(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Each subject's held-out score, averaged over its replicates and the repeats.

    With more than two classes, the probability that was given to the subject's true class.

    Parameters
    ----------
    result
        From `msxr.run`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "scores")
    classes, said = classes_of(result), result.subjects
    values, meaning = said["score"].to_numpy(), "Probability of the true class"
    if len(classes) == 2:
        meaning = f"Score for {style.literal(result.typed_summary.positive)}"
    else:
        every = said[[f"probability_{name}" for name in classes]].to_numpy()
        values = every[np.arange(len(said)), pd.Index(classes).get_indexer(said["label"])]
    labels = said["label"].to_numpy(object)
    few, start = even_sample(labels, _MOST_SUBJECTS), 1
    by_column = len(classes) > len(style.COLOURS)
    ax = style.axes(ax)
    for k, name in enumerate(classes):
        own = np.sort(values[few][labels[few] == name])
        x = k + np.linspace(-0.35, 0.35, len(own)) if by_column else start + np.arange(len(own))
        ax.plot(x, own, label=style.literal(name), **style.point_style(k))
        start += len(own)
    if len(classes) == 2:
        ax.axhline(0, **style.GUIDE)
    else:
        ax.set_ylim(-0.03, 1.03)
    some = f" ({len(few):,} of {len(values):,})" if len(few) < len(values) else ""
    ax.set(xlabel=f"Subjects{some}, by class and score", ylabel=meaning)
    if by_column:
        style.name_columns(ax, classes)
    else:
        ax.locator_params("x", integer=True)
        style.legend(ax)
    return ax


def accuracies(results: Mapping[Any, Findings], *, ax: Axes | None = None) -> Axes:
    """The balanced accuracy of several results, with its interval.

    Each subject gets one call. The keys name the rows: the recipes of a comparison's `results`,
    or the values of a parameter that was swept, such as the wavelet method's alpha.

    Parameters
    ----------
    results
        Results of `msxr.run`, by name.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not (isinstance(results, Mapping) and results):
        raise UsageError("plot.accuracies takes a dictionary of results: a comparison's .results.")
    for result in results.values():
        style.require_result(result, "accuracies")
    ax = style.axes(ax, (6.5, 1.5 + 0.3 * len(results)))
    found = [one.typed_summary.subject_metrics.balanced_accuracy for one in results.values()]
    intervals(ax, list(results), found)
    for chance in {1 / len(classes_of(result)) for result in results.values()}:
        ax.axvline(chance, label="chance", **style.GUIDE)
    ax.set_xlabel("Balanced accuracy, with 95% interval")
    ax.set_xlim(right=1.01)
    style.percent_axis(ax.xaxis)
    style.legend(ax)
    return ax


def subgroups(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Balanced accuracy overall, by the column alone, and in each subgroup that has two classes.

    Parameters
    ----------
    result
        From `msxr.run` with `by`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "subgroups")
    summary = result.typed_summary
    if summary.by is None:
        raise DataError(f"This run has no subgroups. Run it with {option('by', 'COLUMN')}.")
    largest = sorted(summary.by.subgroups, key=lambda one: -sum(one.classes.values()))
    rows = [
        ("all subjects", summary.subject_metrics.balanced_accuracy),
        (f"{summary.by.column} alone", summary.by.column_alone),
    ]
    rows += [(one.value, one.balanced_accuracy) for one in largest if one.balanced_accuracy]
    rows = rows[: 2 + MOST_SUBGROUPS]
    ax = style.axes(ax, (6.5, 1.5 + 0.3 * len(rows)))
    intervals(ax, [name for name, _ in rows], [found for _, found in rows])
    ax.axhline(1.5, color=style.FAINT, linewidth=0.9)
    ax.axvline(summary.chance, label="chance", **style.GUIDE)
    ax.set_xlabel("Balanced accuracy, with 95% interval")
    ax.set_xlim(right=1.01)
    style.percent_axis(ax.xaxis)
    style.legend(ax)
    return ax


def learning_curve(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Balanced accuracy against the number of subjects that the model learned from.

    Parameters
    ----------
    result
        From `msxr.run` with `learning_curve=True`.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "learning_curve")
    summary = result.typed_summary
    if summary.learning_curve is None:
        asked = option("learning_curve", True)
        raise DataError(f"This run has no learning curve. Run it with {asked}.")
    ax, points = style.axes(ax), summary.learning_curve.points
    subjects = [point.subjects for point in points]
    low, value, high = _parts([point.balanced_accuracy for point in points])
    ax.fill_between(subjects, low, high, color=style.BLUE, alpha=0.15, lw=0, label="95% interval")
    ax.plot(subjects, value, "o-", color=style.BLUE, markersize=4)
    ax.axhline(summary.chance, label="chance", **style.GUIDE)
    ax.set(xlabel="Training subjects", ylabel="Balanced accuracy")
    ax.set_xlim(left=0)
    ax.set_ylim(top=1.01)
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def _parts(found: Sequence[Interval]) -> np.ndarray:
    return np.array([(one.low, one.value, one.high) for one in found]).T


def intervals(ax: Axes, names: Sequence[Any], found: Sequence[Interval]) -> None:
    low, value, high = _parts(found)
    ax.hlines(range(len(found)), low, high, color=style.BLUE, linewidth=2)
    ax.plot(value, range(len(found)), "o", color=style.BLUE)
    style.name_rows(ax, names)
