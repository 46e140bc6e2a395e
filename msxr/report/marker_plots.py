"""Plots of a result's markers. They show the spectra that the final model learned from."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError, UsageError
from msxr.features.statistics import SIGNIFICANT
from msxr.model.streaming import table_columns
from msxr.report import style
from msxr.report.accuracy_plots import classes_of, frame_roc, roc_curve
from msxr.report.cohort_plots import boxes
from msxr.report.thinning import envelope
from msxr.study.findings import Findings
from msxr.study.markers import listed

_REACH, _FEWEST_POINTS = 0.012, 15
_CURVES, _BARS, _NAMED = 5, 12, 5
_RANK_LABEL: dict[str, Any] = {
    "ha": "center",
    "size": 8,
    "bbox": {"color": "white", "alpha": 0.8, "pad": 0.3},
}


def marker_at(result: Findings, rank: int, plot: str) -> pd.Series:
    style.require_result(result, plot)
    if rank not in range(1, len(result.markers) + 1):
        raise UsageError(f"plot.{plot}: rank must lie from 1 to {len(result.markers)}.")
    return result.markers.iloc[rank - 1]


def marker_means(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """The class means around the marker of this rank. Of many classes, one is named.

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
    centre, named = marker_at(result, rank, "marker_means")[["mz", "stands_out"]]
    if result.class_means is None:
        raise DataError("Peak lists have no mean spectrum. Use plot.marker_box.")
    mz = result.class_means["mz"].values
    start, middle, stop = np.searchsorted(mz, centre + abs(centre) * _REACH * np.array([-1, 0, 1]))
    window = slice(max(0, min(start, middle - _FEWEST_POINTS)), max(stop, middle + _FEWEST_POINTS))
    ax = style.axes(ax)
    classes, means = classes_of(result), result.class_means.values[:, window]
    crowded = len(classes) > len(style.COLOURS)
    if crowded:
        others = np.delete(means, classes.index(named), axis=0)
        band = others.min(axis=0), others.max(axis=0)
        ax.fill_between(mz[window], *band, color=style.FAINT, label="range of the other classes")
    for k, name in enumerate(classes):
        if name == named or not crowded:
            line = envelope(mz[window], means[k], 200)
            ax.plot(*line, label=style.literal(name), **style.line_style(k))
    ax.axvline(centre, **style.GUIDE)
    ax.set(xlabel="m/z", ylabel="Mean intensity")
    ax.margins(x=0)
    ax.locator_params("x", nbins=4)
    style.legend(ax)
    return ax


def marker_box(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """The marker's value by class, a dot to a subject; for a yes-or-no marker, the share of yes.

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
    marker = marker_at(result, rank, "marker_box")
    ax, classes = style.axes(ax), classes_of(result)
    values, codes = _by_subject(result, marker)
    place = f"m/z {marker['mz']:.1f}"
    if marker["kind"] in ("discrete", "split") and _values(result, marker).isin([0, 1]).all():
        shares = np.bincount(codes, values) / np.bincount(codes)
        bars = ax.bar(
            range(len(classes)), shares, 0.6, color=[*map(style.colour, range(len(shares)))]
        )
        if len(classes) <= len(style.COLOURS):
            ax.bar_label(bars, fmt="{:.0%}", size="small")
        style.name_columns(ax, classes)
        style.percent_axis(ax.yaxis)
        what = "Peak present" if marker["kind"] == "discrete" else "Peak above its split"
        ax.set(ylabel=f"{what}, {place}", ylim=(0, 1.09))
    else:
        boxes(ax, values, codes, classes)
        ax.set_ylabel(f"Value at {place}")
    return ax


def marker_roc(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The ROC curve of each of the five top markers alone, for the class that stands out.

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
    style.require_result(result, "marker_roc")
    ax, classes = style.axes(ax), classes_of(result)
    for number, (_, marker) in enumerate(_leading(result).head(_CURVES).iterrows()):
        values, codes = _by_subject(result, marker)
        sign = 1 if marker["stands_out"] == marker["higher_in"] else -1
        curve = roc_curve(codes == classes.index(marker["stands_out"]), sign * values)
        label = f"m/z {marker['mz']:.1f}"
        ax.plot(*envelope(*curve, 200), label=label, **style.line_style(number, 1.2))
    frame_roc(ax)
    return ax


def marker_auc(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The AUC of each of the twelve top markers alone, with its 95% interval.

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
    style.require_result(result, "marker_auc")
    ax, top = style.axes(ax), _leading(result).head(_BARS)
    ax.hlines(range(len(top)), top["auc_low"], top["auc_high"], color=style.FAINT)
    for k, label, own in _by_class(result, top):
        ax.plot(top["auc"][own], np.flatnonzero(own), label=label, **style.point_style(k, 7, 1))
    style.name_rows(ax, [f"{mz:.1f}" for mz in top["mz"]])
    ax.set(
        xlabel="AUC (0.5 is chance)",
        ylabel="m/z, by rank",
        xlim=(min(0.5, top["auc_low"].min()), 1.02),
    )
    style.legend(ax)
    return ax


def volcano(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Each independent row's effect size against its q value. The top five carry their rank.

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
    style.require_result(result, "volcano")
    ax, classes = style.axes(ax), classes_of(result)
    markers = result.markers[result.markers["relation"] == ""]
    effect = markers["effect_size"].to_numpy(float)
    # A marker with no spread within the classes has an endless effect, and is drawn at the edge.
    edge = 1.1 * np.abs(effect[np.isfinite(effect)]).max(initial=1)
    effect = np.nan_to_num(effect, posinf=edge, neginf=-edge)
    if len(classes) == 2:
        effect = np.where(markers["higher_in"] == result.summary["positive"], effect, -effect)
    height = -np.log10(np.maximum(markers["q"].to_numpy(float), 1e-300))
    found = (markers["q"] <= SIGNIFICANT).to_numpy()
    ax.plot(effect[~found], height[~found], ".", color=style.FAINT, markersize=4)
    for k, label, own in _by_class(result, markers[found]):
        ax.plot(effect[found][own], height[found][own], label=label, **style.point_style(k))
    ax.axhline(-np.log10(SIGNIFICANT), **style.GUIDE)
    ax.margins(0.1)
    places = np.column_stack([effect, height])[found][:_NAMED]
    spans = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    # Markers that fall together share one label.
    together = (np.abs(places[:, None] - places) < 0.07 * spans).all(axis=2)
    leaders = np.array([row.argmax() for row in together], int)
    for leader in np.unique(leaders):
        ranks = ",".join(str(n + 1) for n in np.flatnonzero(leaders == leader))
        ax.annotate(ranks, places[leader], (0, 6), textcoords="offset points", **_RANK_LABEL)
    ax.plot(*places.T, "o", color=style.BLACK, fillstyle="none", markersize=6)
    ax.set(xlabel="Effect size (Hedges' g)", ylabel=f"-log10 q (dashed: {SIGNIFICANT})")
    style.legend(ax)
    return ax


def _leading(result: Findings) -> pd.DataFrame:
    """The listed markers; if there is none, the best of the independent rows."""
    markers = listed(result.markers)
    return markers if len(markers) else result.markers[result.markers["relation"] == ""]


def _by_class(result: Findings, markers: pd.DataFrame) -> Iterator[tuple[int, str, np.ndarray]]:
    """Each class that stands out in some markers: its number, a legend's words, and those rows."""
    for k, name in enumerate(classes_of(result)):
        if (own := (markers["stands_out"] == name).to_numpy()).any():
            verb = "higher" if (markers["higher_in"][own] == name).all() else "differs"
            yield k, f"{verb} in {style.literal(name)}", own


def _values(result: Findings, marker: pd.Series) -> xr.DataArray:
    table = result.covariates
    return table_columns(table, table.indexes["feature"].get_loc(marker["feature"]))


def _by_subject(result: Findings, marker: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A marker's mean in each subject, and that subject's class."""
    values = _values(result, marker)
    codes = pd.Index(classes_of(result)).get_indexer(column(values, "label"))
    means = pd.Series(values.values, dtype=float).groupby([codes, group_codes(values)]).mean()
    return means.to_numpy(), means.index.get_level_values(0).to_numpy()
