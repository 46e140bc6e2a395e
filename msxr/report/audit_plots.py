"""Draw the chart in which an audit shows its evidence."""

import numpy as np
from matplotlib.axes import Axes

from msxr.errors import DataError, UsageError, suggestion
from msxr.report import style
from msxr.study.findings import Findings
from msxr.validation.audits.charts import Bars, Histogram, Lines, Shares

_MOST_BARS = 24


def audit(result: Findings, code: str, *, ax: Axes | None = None) -> Axes:
    """What an audit saw.

    Parameters
    ----------
    result
        From `msxr.run`.
    code
        The audit's code, such as "batch-confounded". `result.audits` lists them.
    ax
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    style.require_result(result, "audit")
    audits = {found.code: found for found in result.audits}
    if code not in audits:
        raise UsageError(f"No audit is called '{code}'. {suggestion(code, audits)}")
    chart = audits[code].chart
    if chart is None:
        raise DataError(f"The audit {code} has nothing to draw. {audits[code].message}")
    ax = style.axes(ax)
    ax.set(xlabel=chart.x_label.replace("$", r"\$"), ylabel=chart.y_label.replace("$", r"\$"))
    match chart:
        case Histogram():
            _histogram(ax, chart)
        case Bars():
            _bars(ax, chart)
        case Lines():
            _lines(ax, chart)
        case Shares():
            _shares(ax, chart)
    style.legend(ax)
    return ax


def _histogram(ax: Axes, chart: Histogram) -> None:
    counts, edges = np.histogram(np.clip(chart.values, 0, 1), 40, (0, 1))
    ax.stairs(counts, edges, fill=True, color=style.BLUE)
    ax.axvline(chart.mark, color=style.VERMILION, label=chart.mark_label)
    ax.set_xlim(0, 1.02)
    ax.locator_params("y", integer=True)
    if chart.percent:
        style.percent_axis(ax.xaxis)


def _bars(ax: Axes, chart: Bars) -> None:
    every = chart.counts
    counts = every[every.index.isin(every.sum(axis=1).nlargest(_MOST_BARS).index)]
    if counts.shape[1] > len(style.COLOURS):
        image = ax.imshow(counts.T, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
        ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.03, 1)), label=chart.y_label)
        style.name_rows(ax, counts.columns)
        ax.set_ylabel("")
    else:
        tops = counts.cumsum(axis=1)
        for k, name in enumerate(counts):
            ax.bar(
                np.arange(len(counts)), counts[name], 0.7, bottom=tops[name] - counts[name],
                color=style.colour(k), edgecolor="white", linewidth=0.5, label=style.literal(name),
            )  # fmt: skip
        ax.set_ylim(0, 1.05 * tops.max(axis=None))
        ax.locator_params("y", integer=True)
    style.name_columns(ax, counts.index)
    if len(counts) < len(every):
        ax.set_xlabel(f"{ax.get_xlabel()} (the {len(counts)} largest of {len(every):,})")


def _lines(ax: Axes, chart: Lines) -> None:
    for k, (name, curve) in enumerate(chart.curves.items()):
        ax.plot(curve.index, curve.to_numpy(), label=style.literal(name), **style.line_style(k, 1))


def _shares(ax: Axes, chart: Shares) -> None:
    shares = chart.shares[~(chart.shares["value"].rank(method="first") > _MOST_BARS)]
    reach = [shares["value"] - shares["low"], shares["high"] - shares["value"]]
    ax.errorbar(np.arange(len(shares)), shares["value"], reach, fmt="o", color=style.BLUE)
    ax.axhline(chart.mark, label=chart.mark_label, **style.GUIDE)
    ax.set_ylim(0, 1.03)
    style.percent_axis(ax.yaxis)
    style.name_columns(ax, shares.index)
    if len(shares) < len(chart.shares):
        ax.set_xlabel(f"{ax.get_xlabel()} (the {len(shares)} lowest of {len(chart.shares):,})")
