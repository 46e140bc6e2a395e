"""The evidence behind each audit's verdict."""

import numpy as np
from matplotlib.axes import Axes

from msxr.errors import DataError, UsageError, suggestion
from msxr.report import style
from msxr.study.findings import Findings
from msxr.validation.audits import batches, copies, noise, permutation, replicates
from msxr.validation.audits.audit import AuditResult

_MOST_BATCHES = 24


def audit(result: Findings, code: str, *, ax: Axes | None = None) -> Axes:
    """What the audit with this code saw, such as "batch-confounded"."""
    style.require_result(result, "audit")
    verdicts = {verdict.code: verdict for verdict in result.audits}
    if code not in verdicts:
        raise UsageError(f"No audit is called '{code}'. {suggestion(code, verdicts)}")
    if not verdicts[code].evidence:
        raise DataError(f"The audit {code} has nothing to draw. {verdicts[code].message}")
    ax = style.axes(ax)
    _DRAWINGS[code](ax, verdicts[code])
    style.legend(ax)
    return ax


def _copies(ax: Axes, verdict: AuditResult) -> None:
    classes, codes = np.unique(verdict.evidence["labels"], return_inverse=True)
    copied = np.bincount(codes, verdict.evidence["is_copy"])
    distinct, places = np.bincount(codes) - copied, np.arange(len(classes))
    ax.bar(places, distinct, 0.6, color=style.FAINT, label=f"distinct ({distinct.sum():,.0f})")
    ax.bar(places, copied, 0.6, bottom=distinct, color="k", label=f"copies ({copied.sum():,.0f})")
    style.name_columns(ax, classes)
    ax.set(ylabel="Spectra", ylim=(0, 1.05 * (distinct + copied).max()))
    ax.locator_params("y", integer=True)


def _replicates(ax: Axes, verdict: AuditResult) -> None:
    counts, edges = np.histogram(verdict.evidence["ratios"].clip(0, 1), 20, (0, 1))
    ax.stairs(counts, edges, fill=True, color=style.BLUE)
    ax.axvline(verdict.evidence["threshold"], label="near twins lie left of this", **style.GUIDE)
    ax.set(xlabel="Distance to the nearest spectrum,\nrelative to the tenth nearest", xlim=(0, 1))
    ax.set_ylabel("Spectra")
    ax.locator_params("y", integer=True)


def _batches(ax: Axes, verdict: AuditResult) -> None:
    every = verdict.evidence["counts"]
    counts = every[every.index.isin(every.sum(axis=1).nlargest(_MOST_BATCHES).index)]
    if counts.shape[1] > len(style.COLOURS):
        image = ax.imshow(counts.T, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
        ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.03, 1)), label="Subjects")
        style.name_rows(ax, counts.columns)
    else:
        tops = counts.cumsum(axis=1)
        for k, name in enumerate(counts):
            ax.bar(
                np.arange(len(counts)), counts[name], 0.7, bottom=tops[name] - counts[name],
                color=style.colour(k), edgecolor="white", linewidth=0.5, label=style.literal(name),
            )  # fmt: skip
        ax.set(ylabel="Subjects", ylim=(0, 1.05 * tops.max(axis=None)))
    style.name_columns(ax, counts.index)
    some = f" (the {len(counts)} largest of {len(every):,})" if len(counts) < len(every) else ""
    ax.set_xlabel(verdict.figures["variable"].capitalize() + some)


def _noise(ax: Axes, verdict: AuditResult) -> None:
    means = verdict.evidence["means"]
    for k, name in enumerate(means["class"].values):
        look = style.line_style(k, 1)
        ax.plot(means["mz"].values, means.values[k], label=style.literal(name), **look)
    ax.set(xlabel="m/z", ylabel="Mean raw intensity")


def _permutations(ax: Axes, verdict: AuditResult) -> None:
    counts, edges = np.histogram(verdict.evidence["null"], 40, (0, 1))
    ax.stairs(counts, edges, fill=True, color=style.FAINT, label="shuffled labels")
    ax.axvline(verdict.figures["observed"], color=style.VERMILION, label="true labels")
    ax.set(xlabel="Balanced accuracy", ylabel="Shuffles", xlim=(0, 1.02))
    ax.locator_params("y", integer=True)
    style.percent_axis(ax.xaxis)


_DRAWINGS = {
    copies.CODE: _copies,
    replicates.CODE: _replicates,
    batches.CODE: _batches,
    noise.CODE: _noise,
    permutation.CODE: _permutations,
}
