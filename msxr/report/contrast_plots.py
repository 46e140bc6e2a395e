"""The figures of peak probability contrasts (Tibshirani et al. 2004) that show its sites."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from msxr.cohort.axis import nearest_points
from msxr.cohort.columns import column
from msxr.errors import DataError, listing
from msxr.features import PeakContrasts
from msxr.model.replay import preprocess_like_training
from msxr.model.streaming import table_rows
from msxr.report import style
from msxr.report.accuracy_plots import classes_of
from msxr.report.marker_plots import marker_at
from msxr.report.method_plots import count_on_log_scale, step_of
from msxr.report.spectrum_plots import mark_classes
from msxr.report.thinning import even_sample
from msxr.study.findings import Findings

_HEAT_SITES, _HEAT_SPECTRA = 20, 200
_SHEET_ROWS, _SHEET_COLUMNS = 6, 5
_SPECTRA_A_SIDE, _WINDOWS_SHOWN = 3, 3


def height_histogram(result: Findings, *, rank: int = 1, ax: Axes | None = None) -> Axes:
    """Peak heights by class at one PPC site, with its split and each class's share above it.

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
    step, site = _site(result, rank, "height_histogram")
    ax = style.axes(ax)
    _histogram(ax, result, step, site, 1.2)
    near = np.setdiff1d(step.candidates_[site][step.near_best_[site]], step.splits_[site])
    if len(near):
        place = ax.get_xaxis_transform()
        ax.vlines(near, 0, 1, transform=place, label="near best", **style.GUIDE)
    ax.set(xlabel=f"Height at m/z {step.mz_[site]:.1f} (0: no peak)", ylabel="Share of the class")
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def height_sheet(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The height histograms of the 30 PPC sites with the largest contrast, down the columns.

    Each gives its m/z, its split as a line, and each class's share above the split.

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
    step, classes = step_of(result, "height_sheet", PeakContrasts), classes_of(result)
    best = np.argsort(-step.contrasts_.max(axis=1), kind="stable")[: _SHEET_ROWS * _SHEET_COLUMNS]
    ax, width, height = style.axes(ax, (9.0, 7.5)), 1 / _SHEET_COLUMNS, 1 / _SHEET_ROWS
    for place, site in enumerate(best.tolist()):
        across, down = divmod(place, _SHEET_ROWS)
        left, bottom = across * width, 1 - (down + 1) * height
        panel = ax.inset_axes((left, bottom, 0.94 * width, 0.9 * height), xticks=[], yticks=[])
        _histogram(panel, result, step, site, 0.8)
        panel.set_ylim(0, 1.3 * panel.get_ylim()[1])
        lines = [(f"{step.mz_[site]:.1f}", style.BLACK)]
        for k in np.sort(np.argsort(-step.shares_[site], kind="stable")[:3]).tolist():
            lines.append((f"{step.shares_[site, k]:.0%}", style.colour(k)))
        for line, (text, colour) in enumerate(lines):
            panel.annotate(
                text, (1, 1), (-3, -3 - 9 * line), "axes fraction", "offset points", color=colour,
                size=8, ha="right", va="top", bbox={"color": "white", "alpha": 0.7, "pad": 0},
            )  # fmt: skip
    for k, name in enumerate(classes):
        ax.plot([], [], label=style.literal(name), **style.line_style(k))
    ax.plot([], [], color=style.BLACK, label="split; percentages lie above it")
    ax.set(xticks=[], yticks=[], xlabel="Peak height (0: no peak)", ylabel="Share of the class")
    ax.spines[:].set_visible(False)
    style.legend(ax)
    return ax


def site_spectra(
    result: Findings, cohort: xr.Dataset, *, rank: int = 1, ax: Axes | None = None
) -> Axes:
    """Single spectra around a PPC site: three with a peak above the split, and three without.

    They come from the classes with the largest and the smallest share above it.

    Parameters
    ----------
    result
        What `run` returned.
    cohort
        The profile spectra that were run. If they are raw, each is also drawn as it was measured,
        stretched to the height of its preprocessed form.
    rank
        The marker's `rank` in `result.markers`, from 1.
    ax
        Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    step, site = _site(result, rank, "site_spectra")
    assert result.site_heights is not None
    assert result.sites is not None
    if not isinstance(cohort, xr.Dataset) or "intensity" not in cohort:
        raise DataError("plot.site_spectra needs the run's profile spectra. Use height_histogram.")
    ids, labels = column(result.covariates, "sample"), column(result.covariates, "label")
    shares = step.shares_[site]
    above = result.site_heights.values[:, site] > step.splits_[site]
    sides = {int(shares.argmax()): above, int(shares.argmin()): ~above}
    shown = [
        (k, sample)
        for k, side in sides.items()
        for sample in ids[side & (labels == step.classes_[k])][:_SPECTRA_A_SIDE]
    ]
    samples = [sample for _, sample in shown]
    if missing := set(samples) - set(column(cohort, "sample")):
        raise DataError(f"The cohort lacks {listing(sorted(missing))}. Give the one that was run.")
    low, high = result.sites[["min_mz", "max_mz"]].iloc[site]
    margin = (high - low) * (_WINDOWS_SHOWN - 1) / 2
    given, window = cohort.sel(sample=samples), {"mz": slice(low - margin, high + margin)}
    model = result.model  # type: ignore[attr-defined]
    clean = preprocess_like_training(model, given)["intensity"].sel(window).compute()
    raw = given["intensity"].sel(window).compute()

    ax, gap = style.axes(ax), 1.1 * float(np.ptp(clean.values)) or 1.0
    offsets = -gap * np.arange(len(shown))
    for row, ((k, _), offset) in enumerate(zip(shown, offsets, strict=True)):
        y, first = clean.values[row] + offset, row == 0 or k != shown[row - 1][0]
        if not raw.equals(clean):
            limits = raw.values[row].min(), raw.values[row].max()
            stretched = np.interp(raw.values[row], limits, (y.min(), y.max()))
            ax.plot(raw["mz"], stretched, color=style.FAINT, label="_raw" if row else "raw")
        label = "_" * (not first) + style.literal(step.classes_[k])
        ax.plot(clean["mz"], y, label=label, **style.line_style(k, 1.2))
    ax.hlines(offsets + step.splits_[site], low, high, style.BLACK, label="split", linewidth=0.9)
    ax.vlines([low, high], 0, 1, transform=ax.get_xaxis_transform(), label="site", **style.GUIDE)
    style.name_rows(ax, samples, offsets + np.median(clean.values, axis=1))
    ax.set(xlabel="m/z", ylabel="Intensity, stacked")
    ax.margins(x=0)
    ax.locator_params("x", nbins=4)
    style.legend(ax)
    return ax


def false_discoveries(result: Findings, *, ax: Axes | None = None) -> Axes:
    """The permutation false discovery rate against the number of PPC sites called.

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
    step_of(result, "false_discoveries", PeakContrasts)
    assert result.sites is not None
    rates = result.sites.sort_values("contrast", ascending=False)["fdr"].to_numpy()
    ax = style.axes(ax)
    ax.plot(np.arange(1, len(rates) + 1), rates, color=style.BLUE, drawstyle="steps-post")
    ax.axhline(0.05, label=f"5%: {(rates <= 0.05).sum():,} sites", **style.GUIDE)
    ax.set(xlabel="Sites called, by contrast", ylabel="False discovery rate", ylim=(-0.02, 1.02))
    count_on_log_scale(ax)
    style.percent_axis(ax.yaxis)
    style.legend(ax)
    return ax


def heat_map(result: Findings, *, ax: Axes | None = None) -> Axes:
    """Which spectra have a peak above the split (dark), at the twenty top PPC sites.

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
    step_of(result, "heat_map", PeakContrasts)
    top = result.markers.head(_HEAT_SITES).sort_values("higher_in", kind="stable")
    labels = column(result.covariates, "label")
    rows = even_sample(labels, _HEAT_SPECTRA)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    table = table_rows(result.covariates, rows).sel(feature=top["feature"].to_numpy(object)).values
    ax, extent = style.axes(ax), (-0.5, len(top) - 0.5, len(rows), 0)
    ax.imshow(table, cmap="Blues", aspect="auto", interpolation="none", extent=extent)
    mark_classes(ax, labels[rows])
    style.name_columns(ax, [f"{mz:.1f}" for mz in top["mz"]])
    ax.set(xlabel="m/z", ylabel="Spectra")
    return ax


def _site(result: Findings, rank: int, plot: str) -> tuple[PeakContrasts, int]:
    step = step_of(result, plot, PeakContrasts)
    return step, int(nearest_points(step.mz_, marker_at(result, rank, plot)["mz"]))


def _histogram(ax: Axes, result: Findings, step: PeakContrasts, site: int, width: float) -> None:
    assert result.site_heights is not None
    heights, labels = result.site_heights.values[:, site], column(result.covariates, "label")
    edges = np.histogram_bin_edges(heights, 20)
    for k, name in enumerate(classes_of(result)):
        shares = np.histogram(heights[labels == name], edges)[0] / (labels == name).sum()
        label = f"{style.literal(name)}: {step.shares_[site, k]:.0%} above"
        ax.stairs(shares, edges, fill=True, color=style.colour(k), alpha=0.2)
        ax.stairs(shares, edges, label=label, **style.line_style(k, width))
    ax.axvline(step.splits_[site], color=style.BLACK, linewidth=width, label="split")
