"""The figures of the four papers, drawn from the final model's fitted steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from msxr.classifiers import AdaBoost, ShrunkenCentroids
from msxr.cohort.columns import column
from msxr.errors import UsageError
from msxr.features import CommonPeaks, PeakContrasts, RecursiveSvm, SvmRfe, WaveletMarkers
from msxr.report import style
from msxr.report.accuracy_plots import classes_of
from msxr.report.marker_plots import marker_at
from msxr.report.spectrum_plots import mark_classes
from msxr.report.thinning import envelope, even_sample
from msxr.study.findings import Findings

_RUG = 300
_HEAT_SITES, _HEAT_SPECTRA = 20, 200
_DENSITY_POINTS = 6000


def density(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The kernel density of peaks, with the threshold for sites and the noise floor."""
    step = _step(result, "density", CommonPeaks)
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
    """AdaBoost's training and inner validation error by round, with one standard error."""
    step = _step(result, "boosting_error", AdaBoost)
    ax, rounds = style.axes(ax), np.arange(1, len(step.training_error_) + 1)
    ax.plot(rounds, step.training_error_, color=style.BLACK, linestyle=":", label="training")
    if len(error := step.validation_error_):
        band = np.maximum(error - step.standard_error_, 0), error + step.standard_error_
        ax.fill_between(rounds, *band, color=style.BLUE, alpha=0.2, linewidth=0)
        ax.plot(rounds, error, color=style.BLUE, label="validation")
    return _finish_curve(ax, step.rounds_, "Rounds", "Error")


def boosting_misses(result: Findings, *, ax: Axes | None = None) -> Axes:
    """AdaBoost's false negatives and false positives by round: the share missed of each class."""
    step = _step(result, "boosting_misses", AdaBoost)
    validated = len(step.validation_misses_) > 0
    misses = step.validation_misses_ if validated else step.training_misses_
    ax, classes = style.axes(ax), classes_of(result)
    for k, name in enumerate(classes):
        label = style.literal(name)
        if len(classes) == 2:
            label = "false negatives" if name == result.summary["positive"] else "false positives"
        ax.plot(np.arange(1, len(misses) + 1), misses[:, k], label=label, **style.line_style(k))
    meaning = "Missed in validation" if validated else "Missed in training"
    return _finish_curve(ax, step.rounds_, "Rounds", meaning)


def pattern_function(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """What the marker of this rank adds to AdaBoost's score, against its value."""
    step = _step(result, "pattern_function", AdaBoost)
    marker, classes = marker_at(result, rank, "pattern_function"), classes_of(result)
    feature = result.covariates.indexes["feature"].get_loc(marker["feature"])
    values = result.covariates.values[:, feature]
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


def height_histogram(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """Peak heights by class at the PPC site of this rank, with its split and the near-best ones."""
    step = _step(result, "height_histogram", PeakContrasts)
    marker = marker_at(result, rank, "height_histogram")
    assert result.site_heights is not None
    site = np.abs(step.mz_ - marker["mz"]).argmin()
    heights, labels = result.site_heights.values[:, site], column(result.covariates, "label")
    ax, edges = style.axes(ax), np.histogram_bin_edges(heights, 20)
    for k, name in enumerate(classes_of(result)):
        shares = np.histogram(heights[labels == name], edges)[0] / (labels == name).sum()
        ax.stairs(shares, edges, fill=True, color=style.colour(k), alpha=0.2)
        ax.stairs(shares, edges, label=style.literal(name), **style.line_style(k, 1.2))
    ax.axvline(step.splits_[site], color=style.BLACK, linewidth=1.2, label="split")
    near = np.setdiff1d(step.candidates_[site][step.near_best_[site]], step.splits_[site])
    if len(near):
        place = ax.get_xaxis_transform()
        ax.vlines(near, 0, 1, transform=place, label="near best", **style.GUIDE)
    ax.set(xlabel=f"Height at m/z {marker['mz']:.1f} (0: no peak)", ylabel="Share of the class")
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def shrinkage_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of shrunken centroids against Delta."""
    step = _step(result, "shrinkage_error", ShrunkenCentroids)
    ax = style.axes(ax)
    ax.plot(step.deltas_, step.validation_error_, ".-", color=style.BLUE)
    ticks = np.unique(np.linspace(0, len(step.deltas_) - 1, 5).round().astype(int))
    names = [f"{step.deltas_[i]:.2f}\n({step.sites_used_[i]:,})" for i in ticks]
    ax.set_xticks(step.deltas_[ticks], names)
    return _finish_curve(ax, step.delta_, "Delta (covariates in use)", "Balanced error")


def false_discoveries(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The permutation false discovery rate against the number of PPC sites called."""
    _step(result, "false_discoveries", PeakContrasts)
    assert result.sites is not None
    rates = result.sites.sort_values("contrast", ascending=False)["fdr"].to_numpy()
    ax = style.axes(ax)
    ax.plot(np.arange(1, len(rates) + 1), rates, color=style.BLUE, drawstyle="steps-post")
    ax.axhline(0.05, label=f"5%: {(rates <= 0.05).sum():,} sites", **style.GUIDE)
    ax.set(xlabel="Sites called, by contrast", ylabel="False discovery rate", ylim=(-0.02, 1.02))
    _count_on_log_scale(ax)
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def heat_map(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Which spectra have a peak above the split (dark), at the twenty top PPC sites."""
    _step(result, "heat_map", PeakContrasts)
    top = result.markers.head(_HEAT_SITES).sort_values("higher_in", kind="stable")
    labels = column(result.covariates, "label")
    rows = even_sample(labels, _HEAT_SPECTRA)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    table = result.covariates.sel(feature=top["feature"].to_numpy(object)).values[rows]
    ax, extent = style.axes(ax), (-0.5, len(top) - 0.5, len(rows), 0)
    ax.imshow(table, cmap="Blues", aspect="auto", interpolation="none", extent=extent)
    mark_classes(ax, labels[rows])
    style.name_columns(ax, [f"{mz:.1f}" for mz in top["mz"]])
    ax.set(xlabel="m/z", ylabel="Spectra")
    return ax


def wavelet_votes(result: Findings, *, ax: Axes | None = None) -> Axes:
    """How many wavelet coefficients survive the vote, against alpha."""
    step = _step(result, "wavelet_votes", WaveletMarkers)
    levels = np.unique(step.voting_levels or range(1, step.levels + 1)) - 1
    votes, alphas = np.sort(step.votes_[levels], axis=None), np.linspace(0, 0.99, 100)
    ax = style.axes(ax)
    ax.plot(alphas, len(votes) - np.searchsorted(votes, 1 - alphas - 1e-6), color=style.BLUE)
    ax.axvline(step.alpha, label=f"in use: {step.survivors_:,} survive", **style.GUIDE)
    ax.set(xlabel="Alpha", ylabel="Coefficients that survive")
    style.legend(ax)
    return ax


def wavelet_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error against the number of wavelet coefficients selected."""
    step = _step(result, "wavelet_error", WaveletMarkers)
    if not len(error := step.validation_error_):
        raise UsageError('plot.wavelet_error needs features.coefficients = "auto".')
    ax = style.axes(ax)
    ax.plot(np.arange(1, len(error) + 1), error, ".-", color=style.BLUE)
    ax.locator_params("x", integer=True)
    return _finish_curve(ax, len(step.levels_), "Coefficients selected", "Balanced error")


def elimination_error(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The inner validation error of R-SVM or SVM-RFE against the number of markers kept."""
    step = _step(result, "elimination_error", RecursiveSvm, SvmRfe)
    if step.count != "auto":
        raise UsageError('plot.elimination_error needs count = "auto" in the elimination step.')
    ax = style.axes(ax)
    ax.plot(step.counts_, step.validation_error_, ".-", color=style.BLUE)
    _count_on_log_scale(ax)
    return _finish_curve(ax, len(step.kept_), "Markers kept", "Balanced error")


def _step(result: Findings, plot: str, *kinds: type) -> Any:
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
    top = max(ax.get_ylim()[1], 0.05)
    ax.set(xlabel=setting, ylabel=error, ylim=(-0.03 * top, top))
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def _count_on_log_scale(ax: Axes) -> None:
    most = ax.dataLim.xmax
    steps = (1, 2, 5) if most < 200 else (1,)
    ticks = [step * 10**power for power in range(7) for step in steps if step * 10**power <= most]
    ax.set(xscale="log", xlim=(0.9, 1.1 * most))
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.minorticks_off()
