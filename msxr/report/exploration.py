"""An exploration in words and on a page: for the terminal, a notebook and report.html."""

from functools import partial
from typing import TYPE_CHECKING, Any

from msxr.report.text import columns, wrapped
from msxr.study.exploring import stability
from msxr.study.exploring.result import Exploration
from msxr.study.exploring.summary import ClusterRow, ColumnRow, Evidence, ExplorationSummary

if TYPE_CHECKING:
    from msxr.report.embedding import Picture

_STATUSES = {
    "stable": "stable",
    "few-subjects": "too few subjects",
    "unstable": "unstable",
    "no-gap": "no clear gap",
    "whole": "not cut",
}
_TERMINAL_ROWS, _OUTLIER_ROWS, _DRIFT_PLOTS = 20, 20, 3


def describe_exploration(summary: ExplorationSummary) -> str:
    parts = [wrapped(summary.verdict.message, "")]
    if len(summary.clusters) > 1:
        header = ("cluster", "spectra", "subjects", "stability", "status", "representative")
        table = columns([header, *map(_cells, summary.clusters[:_TERMINAL_ROWS])], (0, 1, 2, 3))
        more = len(summary.clusters) - _TERMINAL_ROWS
        parts.append(table + (f"\n  and {more:,} more" if more > 0 else ""))
    if summary.columns:
        of_clusters = ["the clusters follow it"] if len(summary.clusters) > 1 else []
        rows = map(_column_cells, summary.columns[:_TERMINAL_ROWS])
        parts.append(columns([("column", *of_clusters, "the spectra differ by it"), *rows]))
    lines = [f"! {warning.code}: {warning.message}" for warning in summary.warnings]
    lines += [f"- {remark}" for remark in _remarks(summary)]
    return "\n\n".join([*parts, "\n".join(map(wrapped, lines))])


def _cells(row: ClusterRow) -> tuple[str, ...]:
    counts = (f"{count:,}" for count in (row.cluster, row.spectra, row.subjects))
    return *counts, f"{row.stability:.2f}", _STATUSES[row.status], row.representative


def _column_cells(row: ColumnRow) -> tuple[str, ...]:
    return row.name, *(_answer(found) for found in (row.clusters, row.spectra) if found)


def _answer(evidence: Evidence) -> str:
    word = "yes" if evidence.holds else "not shown"
    return f"{word} (strength {evidence.strength:.2f})"


def _remarks(summary: ExplorationSummary) -> list[str]:
    drift = [] if summary.drift.status == "raised" else [summary.drift.message]
    return [_outliers(summary), *drift, *summary.notes]


def _outliers(summary: ExplorationSummary) -> str:
    return (
        f"Outliers in quality control: {f'{summary.outliers:,}' if summary.outliers else 'none'}."
    )


def exploration_page(found: Exploration) -> str:
    """One file that needs no other."""
    from msxr.report.page import render

    quality = found.quality
    outliers = quality[quality["qc_outlier"]].head(_OUTLIER_ROWS).to_dict("records")
    return render("exploration.html", _context(found), outliers=outliers, **_pictures(found))


def exploration_fragment(found: Exploration) -> str:
    from msxr.report.page import render

    return render("exploration_fragment.html", _context(found))


def _context(found: Exploration) -> dict[str, Any]:
    from msxr.report.embedding import picture
    from msxr.report.exploration_plots import gel

    summary = found.typed_summary
    caption = (
        "The tree, and the spectra in its order as a gel. Dark bands are peaks. The further left "
        "two branches meet, the more they differ."
    )
    return {
        "summary": summary,
        "statuses": _STATUSES,
        "limits": stability,
        "outlier_count": _outliers(summary),
        "gel": picture(partial(gel, found), caption, (8.0, 4.4)),
    }


def _pictures(found: Exploration) -> "dict[str, list[Picture]]":
    from msxr.report import exploration_plots as plots
    from msxr.report.embedding import HALF, SMALL, picture

    summary, quality = found.typed_summary, found.quality

    def one(draw: Any, caption: str, size: tuple[float, float] = HALF, **options: str) -> Any:
        return picture(partial(draw, found, **options), caption, size)

    colourings = [by for by in ("cluster", "label", "batch") if quality[by].nunique() > 1]
    measures = [name for name in plots.MEASURES if name in quality and quality[name].notna().any()]
    sections = {
        "cut_figures": [
            one(plots.cuts, "The silhouette of each cut: how much nearer spectra lie to their own "
                "cluster than to the next."),
            one(plots.similarity, "The similarity of each two spectra, in the tree's order. "
                "Clusters are dark squares on the diagonal."),
        ],
        "component_figures": [
            one(plots.components, f"Coloured by {by}.", by=by) for by in colourings or ["cluster"]
        ],
        "drift_figures": [
            one(plots.drift, f"{trend.title.capitalize()}: correlation {trend.correlation:+.2f}, "
                f"p {trend.p:.2g}.", SMALL, measure=trend.measure)
            for trend in summary.drift.trends[:_DRIFT_PLOTS]
        ],
        "quality_figures": [
            one(plots.quality, f"{plots.MEASURES[name]}, by cluster.", SMALL, measure=name)
            for name in measures
        ],
    }  # fmt: skip
    return {name: [drawn for drawn in section if drawn] for name, section in sections.items()}
