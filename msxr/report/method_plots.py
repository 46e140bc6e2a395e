"""The figures of the four papers, drawn from the final model's fitted steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from msxr.classifiers import AdaBoost, Lasso, ShrunkenCentroids
from msxr.cohort.columns import column
from msxr.errors import UsageError
from msxr.features import CommonPeaks, RecursiveSvm, SvmRfe, WaveletMarkers
from msxr.model.streaming import table_columns
from msxr.report import style
from msxr.report.accuracy_plots import classes_of
from msxr.report.marker_plots import marker_at
from msxr.report.thinning import envelope, even_sample
from msxr.study.findings import Findings

_RUG = 300
_DENSITY_POINTS = 6000


def density(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The kernel density of peaks, with the threshold for sites and the noise floor.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "density", CommonPeaks)
    ax, curves = style.axes(ax, style.WIDE), step.density()
    mz, columns = curves["mz"].values, max(200, _DENSITY_POINTS // 2 // len(curves))
    # Of two classes the second hangs downward, or it would hide the first.
    signs = (1, -1) if len(curves) == 2 else (1,)
    for k, name in enumerate(curves["class"].values):
        label = style.literal(name) if step.by_class else "density"
        line = envelope(mz, signs[k % len(signs)] * curves.values[k], columns)
        ax.plot(*line, label=label, **style.line_style(k, 0.6))
    floors = curves["noise_floor"].values
    for sign, floor in zip(
        signs, floors if len(signs) == 2 else [floors.mean(axis=0)], strict=True
    ):
        hidden = "_" * (sign < 0)
        ax.plot(*envelope(mz, sign * floor, 200), label=f"{hidden}noise floor", color=style.BLACK)
        label = f"{hidden}threshold {step.threshold:g}: {len(step.sites_):,} sites"
        ax.axhline(sign * step.threshold, label=label, linestyle="--", color=style.BLACK)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.2g}")
    ax.set(xlabel="m/z", ylabel="Share of spectra with a peak")
    ax.margins(x=0.005)
    style.legend(ax)
    return ax


def boosting_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """AdaBoost's error by round: in training, in its inner folds, and on held-out spectra.

    The inner folds choose the rounds, and have a band of one standard error. The held-out curve
    comes from the models of the run's own folds, and chooses nothing.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "boosting_error", AdaBoost)
    ax, rounds = style.axes(ax), np.arange(1, len(step.training_error_) + 1)
    ax.plot(rounds, step.training_error_, color=style.BLACK, linestyle=":", label="training")
    if len(error := step.validation_error_):
        band = np.maximum(error - step.standard_error_, 0), error + step.standard_error_
        ax.fill_between(rounds, *band, color=style.BLUE, alpha=0.2, linewidth=0)
        ax.plot(rounds, error, color=style.BLUE, label="inner")
    assert result.rounds is not None
    ax.plot(rounds, result.rounds["held_out"], color=style.VERMILION, label="held out")
    return _finish_curve(ax, step.rounds_, "Rounds", "Error")


def boosting_misses(result: Findings, *, ax: Axes | None = None) -> Axes:
    """AdaBoost's false negatives and false positives by round: the share missed of each class.

    The spectra are the held-out ones.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "boosting_misses", AdaBoost)
    assert result.rounds is not None
    ax, classes = style.axes(ax), classes_of(result)
    for k, name in enumerate(classes):
        label = style.literal(name)
        if len(classes) == 2:
            label = "false negatives" if name == result.summary["positive"] else "false positives"
        missed = result.rounds[f"missed_{name}"]
        ax.plot(result.rounds["round"], missed, label=label, **style.line_style(k))
    return _finish_curve(ax, step.rounds_, "Rounds", "Held-out spectra missed")


def sites_by_fold(result: Findings, *, ax: Axes | None = None) -> Axes:
    """How many sites, or other covariates, the model of each fold used.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "sites_by_fold")
    ax, fits = style.axes(ax), result.fits
    final = int(np.count_nonzero(result.pipeline.importances(result.covariates)))
    ax.bar(np.arange(1, len(fits) + 1), fits["used"], 0.7, color=style.BLUE)
    ax.axhline(final, label=f"final model: {final:,}", **style.GUIDE)
    ax.set(xlabel="Fold, counted over the repeats", ylabel="Sites used")
    ax.locator_params(integer=True, min_n_ticks=1)
    style.legend(ax)
    return ax


def pattern_function(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """What the marker of this rank adds to AdaBoost's score, against its value.

    Parameters
    ----------
    result
        What `run` returned.
    rank
        The marker's `rank` in `result.markers`, from 1.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "pattern_function", AdaBoost)
    marker, classes = marker_at(result, rank, "pattern_function"), classes_of(result)
    feature = result.covariates.indexes["feature"].get_loc(marker["feature"])
    values = table_columns(result.covariates, feature).values
    grid = np.linspace(values.min(), values.max(), 400)
    ax, pattern = style.axes(ax), step.pattern_function(feature, grid)
    meaning = "Adds to the score"
    if len(classes) == 2:
        positive = result.summary["positive"]
        ax.plot(grid, pattern if positive == classes[1] else -pattern, color=style.BLACK)
        meaning = f"Vote for {style.literal(positive)}"
    else:
        for k in np.flatnonzero(pattern.any(axis=0)).tolist():
            ax.plot(grid, pattern[:, k], label=style.literal(classes[k]), **style.line_style(k))
    if np.isin(values, (0, 1)).all():
        ax.set_xticks([0, 1], ["no", "yes"])
        ax.set_xlabel(f"Peak at m/z {marker['mz']:.1f}")
    else:
        rug = values[even_sample(column(result.covariates, "label"), _RUG)]
        ax.plot(rug, 0 * rug, "|", color=style.GREY, transform=ax.get_xaxis_transform())
        ax.set_xlabel(f"Value at m/z {marker['mz']:.1f}")
        ax.locator_params("x", nbins=3)
    ax.axhline(0, **style.GUIDE)
    ax.set_ylabel(meaning)
    ax.margins(y=0.1)
    style.legend(ax)
    return ax


def shrinkage_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of shrunken centroids against Delta.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "shrinkage_error", ShrunkenCentroids)
    ax = style.axes(ax)
    ax.plot(step.deltas_, step.validation_error_, ".-", color=style.BLUE)
    ticks = np.unique(np.linspace(0, len(step.deltas_) - 1, 5).round().astype(int))
    names = [f"{step.deltas_[i]:.2f}\n({step.sites_used_[i]:,})" for i in ticks]
    ax.set_xticks(step.deltas_[ticks], names)
    return _finish_curve(ax, step.delta_, "Delta (covariates in use)", "Balanced error")


def error_by_sites(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of the lasso or shrunken centroids, against the sites in use.

    Draw several results on the same axes to compare them. A ring marks each one's choice.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "error_by_sites", Lasso, ShrunkenCentroids)
    chosen = (
        step.penalties_ == step.penalty_ if isinstance(step, Lasso) else step.deltas_ == step.delta_
    )
    ax, sites, error = style.axes(ax), step.sites_used_, step.validation_error_
    number, name = len(ax.get_legend_handles_labels()[1]), style.literal(result.summary["recipe"])
    ax.plot(sites[sites > 0], error[sites > 0], marker=".", label=name, **style.line_style(number))
    ax.plot(sites[chosen], error[chosen], "o", color=style.BLACK, fillstyle="none", markersize=9)
    count_on_log_scale(ax)
    top = max(1.1 * ax.dataLim.ymax, 0.05)
    ax.set(xlabel="Sites in use", ylabel="Balanced error", ylim=(-0.03 * top, top))
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def wavelet_alpha(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of an SVM on all surviving wavelet coefficients, against alpha.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "wavelet_alpha", WaveletMarkers)
    if step.alpha != "auto":
        raise UsageError('plot.wavelet_alpha needs features.alpha = "auto".')
    ax = style.axes(ax)
    ax.plot(step.alphas_, step.alpha_error_, ".-", color=style.BLUE)
    return _finish_curve(ax, step.alpha_, "Alpha", "Balanced error")


def wavelet_votes(result: Findings, *, ax: Axes | None = None) -> Axes:
    """How many wavelet coefficients survive the vote, against alpha.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "wavelet_votes", WaveletMarkers)
    levels = np.unique(step.voting_levels or range(1, step.levels + 1)) - 1
    votes, alphas = np.sort(step.votes_[levels], axis=None), np.linspace(0, 0.99, 100)
    ax = style.axes(ax)
    ax.plot(alphas, len(votes) - np.searchsorted(votes, 1 - alphas - 1e-6), color=style.BLUE)
    ax.axvline(step.alpha_, label=f"in use: {step.survivors_:,} survive", **style.GUIDE)
    ax.set(xlabel="Alpha", ylabel="Coefficients that survive")
    style.legend(ax)
    return ax


def wavelet_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error against the number of wavelet coefficients selected.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "wavelet_error", WaveletMarkers)
    if not len(error := step.validation_error_):
        raise UsageError('plot.wavelet_error needs features.coefficients = "auto".')
    ax = style.axes(ax)
    ax.plot(np.arange(1, len(error) + 1), error, ".-", color=style.BLUE)
    return _finish_curve(ax, len(step.levels_), "Coefficients selected", "Balanced error")


def elimination_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of R-SVM or SVM-RFE against the number of markers kept.

    Parameters
    ----------
    result
        What `run` returned.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step = step_of(result, "elimination_error", RecursiveSvm, SvmRfe)
    if step.count != "auto":
        raise UsageError('plot.elimination_error needs count = "auto" in the elimination step.')
    ax = style.axes(ax)
    ax.plot(step.counts_, step.validation_error_, ".-", color=style.BLUE)
    count_on_log_scale(ax)
    return _finish_curve(ax, len(step.kept_), "Markers kept", "Balanced error")


def step_of(result: Findings, plot: str, *kinds: type) -> Any:
    """The final model's step of this kind, also where another step holds it."""
    style.require_result(result, plot)
    for step in [*result.pipeline.steps, getattr(result.pipeline.features, "peaks_", None)]:
        if isinstance(step, kinds):
            return step
    raise UsageError(
        f"plot.{plot} needs a recipe with {' or '.join(kind.__name__ for kind in kinds)}, and "
        f"'{result.summary['recipe']}' has none. `msxr recipes` lists the others."
    )


def _finish_curve(ax: Axes, chosen: float, setting: str, error: str) -> Axes:
    ax.axvline(chosen, label=f"chosen: {round(chosen, 3):g}", **style.GUIDE)
    if isinstance(chosen, int) and ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
    top = max(ax.get_ylim()[1], 0.05)
    ax.set(xlabel=setting, ylabel=error, ylim=(-0.03 * top, top))
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def count_on_log_scale(ax: Axes) -> None:
    most = ax.dataLim.xmax
    steps = (1, 2, 5) if most < 200 else (1,)
    ticks = [step * 10**power for power in range(7) for step in steps if step * 10**power <= most]
    ax.set(xscale="log", xlim=(0.9, 1.1 * most))
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.minorticks_off()
