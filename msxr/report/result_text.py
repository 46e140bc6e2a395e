"""A run or a comparison in words, for a terminal."""

from collections.abc import Mapping, Sequence

from msxr.errors import listing
from msxr.report import wording
from msxr.report.text import bullets, columns, wrapped
from msxr.report.wording import Table, interval
from msxr.study.comparison import ComparisonSummary
from msxr.study.findings import Findings
from msxr.study.summary import AuditEntry, Notice, Summary
from msxr.study.verdict import Verdict


def describe_run(summary: Summary, grouped: bool) -> str:
    parts = [
        wrapped(summary.verdict.message, ""),
        _describe_warnings(summary.warnings, summary.audits),
        _describe_cohort(summary, grouped, f"Recipe {summary.recipe}"),
    ]
    how = wording.how_held_out(summary)
    if summary.positive is not None:
        how += f"; positive class: {summary.positive}"
    heading = wrapped(f"Held out, with 95% intervals ({how}):")
    parts.append(f"{heading}\n{_table(wording.accuracy_table(summary))}")
    sentences = wording.in_practice(summary)
    if (transfer := wording.transfer_audit(summary)) and transfer.status == "passed":
        sentences.insert(0, transfer.message)
    parts.append("\n".join(map(wrapped, sentences)))
    if by := summary.by:
        parts.append(
            f"{wrapped(wording.subgroup_sentence(by))}\n{_table(wording.subgroup_table(by))}"
        )
    if curve := summary.learning_curve:
        points = ", ".join(
            f"{p.balanced_accuracy.value:.3f} with {p.subjects:,.0f}" for p in curve.points
        )
        parts.append(wrapped(f"{curve.message} Balanced accuracy: {points} training subjects."))
    if summary.verdict.code != "chance":
        parts += [_describe_markers(summary), _describe_panel(summary)]
    parts.append(_describe_unchecked(summary.verdict, summary.warnings, summary.audits))
    parts.append(bullets("Notes:", summary.notes))
    return "\n\n".join(filter(None, parts))


def describe_comparison(summary: ComparisonSummary, results: Mapping[str, Findings]) -> str:
    best = results[summary.best].typed_summary
    table = _table(wording.recipe_table(summary))
    parts = [
        wrapped(summary.verdict.message, ""),
        _describe_warnings(summary.warnings, best.audits),
        _describe_cohort(best, results[summary.best].grouped, f"{len(results)} recipes"),
        f"Held out on the same folds, one call a subject, with 95% intervals:\n{table}",
        wrapped(
            f"{wording.recipe_sentence(summary)} A difference whose interval holds 0 may be chance."
        ),
        _describe_unchecked(summary.verdict, summary.warnings, best.audits),
        bullets("Notes:", summary.notes),
    ]
    return "\n\n".join(filter(None, parts))


def _describe_cohort(summary: Summary, grouped: bool, recipes: str) -> str:
    cohort, (low, high) = summary.cohort, summary.cohort.mz_range
    sizes = listing((f"{name} {size.spectra:,}" for name, size in cohort.classes.items()), 30)
    design = "" if cohort.design == "independent" else f", {cohort.design}"
    subjects = f" from {cohort.groups:,} subjects{design}" if grouped else ""
    spectra = f"{cohort.spectra:,} spectra ({sizes}){subjects}"
    text = wrapped(f"{recipes} on {spectra}; m/z {low:z.0f} to {high:.0f}.")
    selection = wording.selection_table(summary)
    return f"{text}\n{_table(selection, numeric=(1, 2))}" if selection else text


def _describe_markers(summary: Summary) -> str:
    if not summary.markers:
        return "No single marker stands out from chance."
    rows = [
        (
            f"{marker.mz:.2f}",
            marker.finding,
            f"{marker.auc:.3f}",
            f"{marker.q:.2g}" if marker.q >= 1e-99 else "< 1e-99",
            "" if marker.stability is None else f"{marker.stability:.0%}",
            listing((f"{mz:.1f}" for mz in marker.satellites), 3),
        )
        for marker in summary.markers
    ]
    others = "also seen at" if any(marker.satellites for marker in summary.markers) else ""
    header = ("m/z", "finding", "AUC", "q", "stability", others)
    doubt = f"\n{wording.SHARED_DOUBT}" if summary.verdict.code == "doubtful" else ""
    return f"Top markers:\n{columns([header, *rows], numeric=(0, 2, 3, 4))}{doubt}"


def _describe_panel(summary: Summary) -> str:
    if summary.panel is None:
        return ""
    return wrapped(
        f"Panel: m/z {', '.join(f'{mz:.1f}' for mz in summary.panel.mz)}. A panel that is chosen "
        "anew in each fold has balanced accuracy "
        f"{interval(summary.panel.subject_metrics.balanced_accuracy)}."
    )


def _describe_warnings(warnings: Sequence[Notice], audits: Sequence[AuditEntry]) -> str:
    raised = {audit.code: audit for audit in audits if audit.status == "raised"}
    lines = []
    for warning in warnings:
        lines.append(wrapped(f"! {warning.code}: {warning.message}"))
        if warning.code in raised and (table := wording.audit_table(raised[warning.code])):
            lines.append(_table(table, numeric=range(1, len(table.headings))))
    return "\n".join(lines)


def _describe_unchecked(
    verdict: Verdict, warnings: Sequence[Notice], audits: Sequence[AuditEntry]
) -> str:
    # Beside a result that chance could explain, a clean audit would read as praise.
    clean = "The audits raised nothing. " if verdict.code == "separates" and not warnings else ""
    unchecked = [f"{a.title}. {a.message}" for a in audits if a.status == "not-checked"]
    return bullets(f"{clean}Not checked:", unchecked) or clean.strip()


def _table(table: Table, numeric: Sequence[int] = ()) -> str:
    signs = ["+" if number == table.signed else "" for number in range(len(table.headings))]
    rows = [
        [c if isinstance(c, str) else interval(c, sign) for c, sign in zip(row, signs, strict=True)]
        for row in table.rows
    ]
    text = columns([table.headings, *rows], numeric)
    return f"{text}\n  and {table.more:,} more in summary.json" if table.more else text
