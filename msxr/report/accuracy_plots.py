"""Plots of what the models said of spectra that they had not seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from msxr.errors import UsageError
from msxr.report import style
from msxr.report.thinning import even_sample
from msxr.study.findings import Findings

_ALARM_RATES = np.linspace(0, 1, 401)
_MOST_NUMBERED = 12
_MOST_SUBJECTS = 600


def classes_of(result: Findings) -> list[str]:
    return list(result.summary["cohort"]["classes"])


def roc(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The held-out ROC curve, averaged over repeats; with many classes, each against the rest."""
    style.require_result(result, "roc")
    ax, classes, positive = style.axes(ax), classes_of(result), result.summary["positive"]
    for name in classes if positive is None else [positive]:
        curves = [
            roc_curve((part["label"] == name).to_numpy(), part[f"probability_{name}"].to_numpy())
            for _, part in result.predictions.groupby("repeat")
        ]
        found = np.mean([np.interp(_ALARM_RATES, *curve) for curve in curves], axis=0)
        area = np.mean([np.trapezoid(hits, alarms) for alarms, hits in curves])
        label = f"{style.literal(name)}: AUC {area:.3f}"
        look = style.line_style(classes.index(name))
        ax.plot(np.r_[0, _ALARM_RATES], np.r_[0, found], label=label, **look)
    if positive is not None:
        metrics = result.summary["metrics"]
        point = 1 - metrics["specificity"]["value"], metrics["sensitivity"]["value"]
        ax.plot(*point, "o", color=style.BLACK, markersize=5, label="as classified")
    frame_roc(ax)
    return ax


def roc_curve(inside: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates at each distinct threshold, from the highest down."""
    ranks = np.unique(-values, return_inverse=True)[1]
    alarms, hits = (np.r_[0, np.bincount(ranks, side).cumsum()] for side in (~inside, inside))
    return alarms / alarms[-1], hits / hits[-1]


def frame_roc(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], label="chance", **style.GUIDE)
    ax.set(xlabel="1 - specificity", ylabel="Sensitivity", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    style.percent_axis(ax.xaxis)
    style.percent_axis(ax.yaxis)
    style.legend(ax)


def confusion(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Where each class's held-out spectra went: shares, and counts averaged over repeats."""
    style.require_result(result, "confusion")
    classes, said = classes_of(result), result.predictions
    counts = np.zeros((len(classes), len(classes)))
    cells = tuple(pd.Index(classes).get_indexer(said[name]) for name in ("label", "predicted"))
    np.add.at(counts, cells, 1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    counts /= result.summary["validation"]["repeats"]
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
    """
    style.require_result(result, "scores")
    classes, said = classes_of(result), result.predictions
    values, meaning = said["score"].to_numpy(), "Probability of the true class"
    if len(classes) == 2:
        meaning = f"Score for {style.literal(result.summary['positive'])}"
    else:
        every = said[[f"probability_{name}" for name in classes]].to_numpy()
        values = every[np.arange(len(said)), pd.Index(classes).get_indexer(said["label"])]
    keys = [said["label"], said["group"], said["sample"].where(said["group"] == "", "")]
    means = pd.Series(values, said.index).groupby(keys).mean()
    labels = means.index.get_level_values(0).to_numpy(object)
    few, start = even_sample(labels, _MOST_SUBJECTS), 1
    ax = style.axes(ax)
    for k, name in enumerate(classes):
        own = np.sort(means.to_numpy()[few][labels[few] == name])
        ax.plot(start + np.arange(len(own)), own, label=style.literal(name), **style.point_style(k))
        start += len(own)
    if len(classes) == 2:
        ax.axhline(0, **style.GUIDE)
    else:
        ax.set_ylim(-0.03, 1.03)
    some = f" ({len(few):,} of {len(means):,})" if len(few) < len(means) else ""
    ax.set(xlabel=f"Subjects{some}, by class and score", ylabel=meaning)
    ax.locator_params("x", integer=True)
    style.legend(ax)
    return ax


def accuracies(results: Mapping[Any, Findings], *, ax: Axes | None = None) -> Axes:
    """The balanced accuracy of several results, with its interval.

    The keys name the rows: the recipes of a comparison's `results`, or the values of a parameter
    that was swept, such as the wavelet method's alpha.
    """
    if not (isinstance(results, Mapping) and results):
        raise UsageError("plot.accuracies takes a dictionary of results: a comparison's .results.")
    for result in results.values():
        style.require_result(result, "accuracies")
    ax = style.axes(ax, (6.5, 1.5 + 0.3 * len(results)))
    found = [result.summary["metrics"]["balanced_accuracy"] for result in results.values()]
    intervals(ax, list(results), found)
    for chance in {1 / len(classes_of(result)) for result in results.values()}:
        ax.axvline(chance, label="chance", **style.GUIDE)
    ax.set_xlabel("Balanced accuracy, with 95% interval")
    ax.set_xlim(right=1.01)
    style.percent_axis(ax.xaxis)
    style.legend(ax)
    return ax


def intervals(ax: Axes, names: Sequence[Any], found: Sequence[Mapping[str, float]]) -> None:
    low, value, high = ([one[part] for one in found] for part in ("low", "value", "high"))
    ax.hlines(range(len(found)), low, high, color=style.BLUE, linewidth=2)
    ax.plot(value, range(len(found)), "o", color=style.BLUE)
    style.name_rows(ax, names)
