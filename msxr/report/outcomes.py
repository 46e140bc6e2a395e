"""Several outcomes side by side: for the terminal, a notebook and a page."""

from collections import Counter

from msxr.report.text import bullets, columns, wrapped
from msxr.report.wording import interval
from msxr.study.outcomes import OutcomeRow, OutcomesSummary

_COUNTED = {
    "separates": ("separates", "separate"),
    "doubtful": ("is doubtful", "are doubtful"),
    "chance": ("is at chance", "are at chance"),
    "not-run": ("could not be run", "could not be run"),
}


def tally(summary: OutcomesSummary) -> str:
    counts = Counter(row.code for row in summary.outcomes)
    parts = [
        f"{counts[code]} {one if counts[code] == 1 else many}"
        for code, (one, many) in _COUNTED.items()
        if counts[code]
    ]
    total = "1 outcome" if counts.total() == 1 else f"{counts.total()} outcomes"
    return f"Of {total}, {', '.join(parts)}."


def caution(summary: OutcomesSummary) -> str:
    if sum(row.verdict is not None for row in summary.outcomes) < 2:
        return ""
    return (
        "Each verdict is reached on its own. Among many outcomes, one can clear chance by luck, so "
        "report them all."
    )


def describe_outcomes(summary: OutcomesSummary) -> str:
    header = ("outcome", "verdict", "subjects", "balanced accuracy", "AUC")
    if summary.tested:
        header = (*header[:-1], "on the test cohort")
    table = columns([header, *map(_cells, summary.outcomes)], numeric=(2,))
    parts = [f"{tally(summary)} Held out, with 95% intervals:\n{table}"]
    for row in summary.outcomes:
        said = row.verdict.message if row.verdict else f"Not run. {row.reason}"
        lines = [wrapped(f"{row.outcome}: {said}")]
        lines += [wrapped(f"  - {step}", "    ") for step in row.selection]
        lines += [wrapped(f"  ! {one.code}: {one.message}", "    ") for one in row.warnings]
        lines += [wrapped(f"  {note}") for note in row.notes]
        parts.append("\n".join(lines))
    parts.append(bullets("Notes on every outcome:", summary.notes))
    return "\n\n".join(filter(None, [*parts, wrapped(caution(summary))]))


def _cells(row: OutcomeRow) -> tuple[str, ...]:
    if row.metrics is None:
        return row.outcome, row.code, "", "", ""
    last = row.test.subject_metrics.balanced_accuracy if row.test else row.metrics.auc
    figures = (interval(found) if found else "" for found in (row.metrics.balanced_accuracy, last))
    return row.outcome, row.code, f"{row.subjects:,}", *figures


def outcomes_page(summary: OutcomesSummary) -> str:
    """Links to each outcome's own page, which lies in its folder."""
    return _render("outcomes.html", summary)


def outcomes_fragment(summary: OutcomesSummary) -> str:
    return _render("outcomes_fragment.html", summary)


def _render(template: str, summary: OutcomesSummary) -> str:
    from msxr.report.page import render

    return render(
        template, {"summary": summary, "tally": tally(summary), "caution": caution(summary)}
    )
