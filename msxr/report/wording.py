"""The tables and sentences that the terminal and the page both show."""

from dataclasses import dataclass
from typing import Any

from msxr.report.text import metric_name, with_limits
from msxr.study.comparison import ComparisonSummary
from msxr.study.summary import AuditEntry, Summary
from msxr.validation.accuracy import Accuracy, Interval, Metrics, percent, percents
from msxr.validation.audits import transfer
from msxr.validation.subgroups import Subgroups

Cell = str | Interval
SHARED_DOUBT = "What puts the accuracy in doubt can also make false markers."
_MOST_ROWS = 30


@dataclass(frozen=True)
class Table:
    """The first column names the rows. `more` counts those that were left off.

    `signed` is the number of a column of differences.
    """

    headings: list[str]
    rows: list[list[Cell]]
    more: int = 0
    signed: int | None = None


def interval(metric: Interval, sign: str = "") -> str:
    return with_limits(metric.value, metric.low, metric.high, sign)


def how_held_out(summary: Summary) -> str:
    plan = summary.validation
    if plan.tested:
        return f"the {plan.held_out:,} test spectra {plan.tested}"
    return f"{plan.folds} folds, {plan.repeats} {'repeat' if plan.repeats == 1 else 'repeats'}"


def transfer_audit(summary: Summary) -> AuditEntry | None:
    """The audit of unseen batches, if it measured an accuracy."""
    found = (audit for audit in summary.audits if audit.code == transfer.CODE)
    return next((audit for audit in found if "balanced_accuracy" in audit.figures), None)


def harder_tests(summary: Summary) -> dict[str, Interval]:
    """Balanced accuracies that must stand beside the main one, by where they were measured."""
    found = {}
    if audit := transfer_audit(summary):
        found["on an unseen batch"] = Interval(**audit.figures["balanced_accuracy"])
    if summary.test:
        found["on the test cohort"] = summary.test.subject_metrics.balanced_accuracy
    if summary.by and summary.by.within:
        found[f"within each {summary.by.column}"] = summary.by.within
    return found


def accuracy_table(summary: Summary, *, with_panel: bool = False) -> Table:
    """A column for subjects, and one for spectra where those differ; then the test cohort's."""
    columns = _by_unit(summary, "held out", "subjects", "spectra")
    if summary.test:
        columns |= _by_unit(summary.test, "test cohort", "test subjects", "test spectra")
    if with_panel and summary.panel:
        columns["panel alone"] = summary.panel.subject_metrics
    rows: list[list[Cell]] = [
        [metric_name(key), *(getattr(metrics, key) or "" for metrics in columns.values())]
        for key in summary.metrics.defined
    ]
    return Table(["measure", *columns], rows)


def _by_unit(
    found: Summary | Accuracy, either: str, subjects: str, spectra: str
) -> dict[str, Metrics]:
    if found.subject_metrics == found.metrics:
        return {either: found.metrics}
    return {subjects: found.subject_metrics, spectra: found.metrics}


def meanings(summary: Summary) -> dict[str, str]:
    """What each row of the accuracy table means."""
    found, kept_out = f"Share of {summary.positive} that was found", "Share of the others kept out"
    if summary.positive is None:
        found = "Share of a class that was found, averaged over classes"
        kept_out += ", averaged over classes"
    by_key = {
        "balanced_accuracy": "Right calls, with each class counting alike",
        "accuracy": "Right calls, whatever the class",
        "auc": "Area under the ROC curve; 0.5 is chance",
        "sensitivity": found,
        "specificity": kept_out,
        "average_precision": "Area under the precision-recall curve; chance is the class's share",
        "brier": "Mean squared error of the probabilities; 0 is best",
    }
    return {metric_name(key): text for key, text in by_key.items()}


def in_practice(summary: Summary) -> list[str]:
    """What the accuracy means for those who would act on the calls."""
    sentences = _consequences(summary, "")
    if summary.test:
        sentences += _consequences(summary.test, " in the test cohort")
    if (calls := summary.calls) and calls.uncertain is not None and calls.wrong is not None:
        sentences.append(
            f"For new spectra like these, predict would answer 'uncertain' for "
            f"{percent(calls.uncertain)} and 'unknown' for {percent(calls.unknown)}, and name a "
            f"wrong class for {percent(calls.wrong)}."
        )
        if summary.verdict.code == "doubtful":
            sentences[-1] += " These shares are in the same doubt as the accuracy."
    return sentences


def _consequences(found: Summary | Accuracy, where: str) -> list[str]:
    sentences = []
    if rates := found.error_rates:
        if rates.very_major:
            share = _share(rates.very_major)
            sentences.append(f"Very major errors{where} (resistant, called susceptible): {share}.")
        if rates.major:
            share = _share(rates.major)
            sentences.append(f"Major errors{where} (susceptible, called resistant): {share}.")
    if values := found.predictive_values:
        sentences.append(
            f"At a prevalence of {100 * values.prevalence:g}%, the positive predictive "
            f"value{where} is {_share(values.positive)} and the negative one "
            f"{_share(values.negative)}."
        )
    return sentences


def _share(found: Interval) -> str:
    return "{} ({} to {})".format(*percents(found))


def subgroup_table(by: Subgroups) -> Table:
    """The largest subgroups first."""
    largest = sorted(by.subgroups, key=lambda one: -sum(one.classes.values()))[:_MOST_ROWS]
    rows: list[list[Cell]] = []
    for one in largest:
        sizes = ", ".join(f"{count:,} {name}" for name, count in one.classes.items())
        if len(one.classes) > 3:
            sizes = f"{sum(one.classes.values()):,} in {len(one.classes)} classes"
        rows.append(
            [
                one.value or "(none)",
                sizes,
                one.balanced_accuracy or "one class",
                *(
                    f"{rate.value:.3f}" if rate else ""
                    for rate in (one.sensitivity, one.specificity)
                ),
            ]
        )
    headings = [by.column, "subjects", "balanced accuracy", "sensitivity", "specificity"]
    return Table(headings, rows, len(by.subgroups) - len(rows))


def subgroup_sentence(by: Subgroups) -> str:
    alone = f"The {by.column} alone, with no spectrum, scores {interval(by.column_alone)}."
    if by.within is None or by.chance_within is None:
        return alone
    return (
        f"{alone} Within each {by.column} the model scores {interval(by.within)}, where guessing "
        f"gives {by.chance_within:.3f}."
    )


def audit_table(audit: AuditEntry) -> Table | None:
    """The rows that an audit gives as `table` among its figures."""
    records = audit.figures.get("table")
    if not (isinstance(records, list) and records and isinstance(records[0], dict)):
        return None
    shown = [_with_interval(record) for record in records[:_MOST_ROWS]]
    rows = [[_cell(record.get(key)) for key in shown[0]] for record in shown]
    return Table([metric_name(key) for key in shown[0]], rows, len(records) - len(rows))


def _with_interval(record: dict[str, Any]) -> dict[str, Any]:
    """A last `low` and `high` belong to the value before them."""
    keys = list(record)
    if len(keys) < 4 or keys[-2:] != ["low", "high"]:
        return record
    found = Interval(value=record[keys[-3]], low=record["low"], high=record["high"])
    return {key: record[key] for key in keys[:-3]} | {keys[-3]: found}


def _cell(value: object) -> Cell:
    if isinstance(value, Interval):
        return value
    if isinstance(value, float):
        return f"{value:.3f}"
    return "" if value is None else str(value)


def selection_table(summary: Summary) -> Table | None:
    if len(summary.selection) < 2:
        return None
    rows: list[list[Cell]] = [
        [stage.step, f"{stage.spectra:,}", f"{stage.subjects:,}"] for stage in summary.selection
    ]
    return Table(["step", "spectra left", "subjects left"], rows)


def recipe_table(comparison: ComparisonSummary) -> Table:
    first = comparison.recipes[0]
    headings = ["recipe", "balanced accuracy", "AUC", f"difference from {first.recipe}"]
    rows: list[list[Cell]] = []
    for entry in comparison.recipes:
        found, gain = entry.subject_metrics, entry.subject_difference
        rows.append([entry.recipe, found.balanced_accuracy, found.auc or "", gain or "baseline"])
        if entry.test:
            rows[-1].append(entry.test.subject_metrics.balanced_accuracy)
    if first.test:
        headings.append("test cohort")
    return Table(headings, rows, signed=3)


def recipe_sentence(comparison: ComparisonSummary) -> str:
    first, *others = comparison.recipes
    gains = {entry.recipe: gain for entry in others if (gain := entry.subject_difference)}
    sides = {
        "better": [name for name, gain in gains.items() if gain.low > 0],
        "worse": [name for name, gain in gains.items() if gain.high < 0],
    }
    found = [
        f"Clearly {side} than {first.recipe}: {', '.join(names)}."
        for side, names in sides.items()
        if names
    ]
    return " ".join(found) or f"No recipe clearly differs from {first.recipe}."
