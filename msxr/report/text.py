"""Results in words, for a terminal."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from msxr.errors import listing

_WIDTH = 100
_OWN_COLUMNS = ("qc_", "align_", "source_")


def interval(metric: Mapping[str, float], sign: str = "") -> str:
    return "{value:{s}.3f} ({low:{s}.3f} to {high:{s}.3f})".format(s=sign, **metric)


def metric_name(key: str) -> str:
    return "AUC" if key == "auc" else key.replace("_", " ")


def columns(rows: Sequence[Sequence[str]], numeric: Sequence[int] = ()) -> str:
    """Indented rows in aligned columns; those that `numeric` lists are set to the right."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    sides = [">" if i in numeric else "<" for i in range(len(widths))]
    layout = "  " + "  ".join(
        f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True)
    )
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def describe_metrics(metrics: Mapping[str, Mapping[str, float]]) -> str:
    return columns([(metric_name(key), interval(value)) for key, value in metrics.items()])


def describe_run(summary: Mapping[str, Any]) -> str:
    cohort, plan = summary["cohort"], summary["validation"]
    classes = ", ".join(f"{name} {size['spectra']:,}" for name, size in cohort["classes"].items())
    low, high = cohort["mz_range"]
    how = f"{plan['folds']} folds, {plan['repeats']} repeat{'s' * (plan['repeats'] > 1)}"
    if plan["split"]:
        how = f"the {plan['held_out']:,} test spectra of column '{plan['split']}'"
    if summary["positive"] is not None:
        how += f"; positive class: {summary['positive']}"
    markers = [
        (f"{m['mz']:.2f}", m["kind"], m["higher_in"], f"{m['auc']:.3f}", f"{m['q']:.2g}",
         f"{m['fold_share']:.0%}")
        for m in summary["markers"]
    ]  # fmt: skip
    header = ("m/z", "kind", "higher in", "AUC", "q", "of folds")
    parts = [
        _wrapped(
            f"Recipe {summary['recipe']} on {cohort['spectra']:,} spectra in {cohort['groups']:,} "
            f"groups ({classes}), m/z {low:.0f} to {high:.0f}."
        ),
        f"Held out, with 95% intervals ({how}):\n{describe_metrics(summary['metrics'])}",
        f"Top markers:\n{columns([header, *markers], numeric=(0, 3, 4, 5))}",
    ]
    if panel := summary["panel"]:
        parts.append(
            _wrapped(
                f"Panel: m/z {', '.join(f'{mz:.1f}' for mz in panel['mz'])}. A panel of this size, "
                "chosen anew in each fold, has balanced accuracy "
                f"{interval(panel['metrics']['balanced_accuracy'])}."
            )
        )
    parts.append("\n".join(map(_wrapped, summary["notes"])))
    return "\n\n".join(filter(None, [*parts, _describe_warnings(summary)]))


def describe_comparison(summary: Mapping[str, Any]) -> str:
    entries = summary["recipes"]
    header = ("recipe", "balanced accuracy", "AUC", f"difference from {entries[0]['recipe']}")
    rows = [
        (
            entry["recipe"],
            interval(entry["metrics"]["balanced_accuracy"]),
            interval(entry["metrics"]["auc"]),
            interval(entry["difference"], "+") if entry["difference"] else "",
        )
        for entry in entries
    ]
    caution = _wrapped(
        "A difference whose interval holds 0 may be chance. The best of several recipes looks a "
        "little better here than it will be on new spectra."
    )
    table = f"Held out on the same folds, with 95% intervals:\n{columns([header, *rows])}"
    return "\n\n".join([table, caution, _describe_warnings(summary)])


def describe_predictions(found: Mapping[str, Any]) -> str:
    counts = listing(f"{name} {count:,}" for name, count in found["predicted"].items())
    text = f"Predicted: {counts}. Flagged: {found['flagged']:,}. Written to {found['output']}."
    if found["metrics"]:
        text += "\n\nAgainst their labels, with 95% intervals (a fair test only if the model "
        text += f"never saw these subjects):\n{describe_metrics(found['metrics'])}"
    return text


def describe_cohort(info: Mapping[str, Any]) -> str:
    def counts(table: Mapping[str, Any]) -> str:
        return listing(f"{name} ({count})" for name, count in table.items()) or "none"

    low, high = info["mz_range"]
    kind = f"of {info['points']:,} points" if info["points"] else "as peak lists"
    facts = [
        ("spectra", f"{info['spectra']:,} {kind}, m/z {low:.2f} to {high:.2f}"),
        ("classes", counts(info["classes"])),
        ("unlabelled", f"{info['unlabelled']:,}"),
        ("groups", f"{info['groups']:,}" if info["groups"] else "none"),
        ("batches", counts(info["batches"])),
        ("variables", ", ".join(info["variables"])),
        ("columns", listing([c for c in info["columns"] if not c.startswith(_OWN_COLUMNS)], 30)),
        ("reader flags", counts(info["source_flags"])),
        ("outliers", f"{len(info['outliers']):,}: {counts(info['outliers'])}".removeprefix("0: ")),
    ]
    if info["truth"]:
        facts.append(("planted", listing(f"{m['mz']:.1f} ({m['kind']})" for m in info["truth"])))
    quality = [(name, *(f"{v:.4g}" for v in q.values())) for name, q in info["quality"].items()]
    steps = [
        _wrapped(f"  {entry['step']}: {', '.join(_settings(entry['parameters']))}", "    ")
        for entry in info["history"]
    ]
    return "\n\n".join(
        [
            "\n".join(_wrapped(f"{name:<14}{text}", " " * 14) for name, text in facts),
            f"Quality:\n{columns([('', 'min', 'median', 'max'), *quality], numeric=(1, 2, 3))}",
            "\n".join(["History:", *steps]),
        ]
    )


def _settings(parameters: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}=({len(value):,} values)" if isinstance(value, list | dict) and len(value) > 3
        else f"{key}={value}"
        for key, value in parameters.items()
        if value not in (None, [], {})
    ]  # fmt: skip


def _describe_warnings(summary: Mapping[str, Any]) -> str:
    lines = [_wrapped(f"! {w['code']}: {w['message']}") for w in summary["warnings"]]
    return "\n".join(lines) or "The audits raised nothing."


def _wrapped(text: str, indent: str = "  ") -> str:
    return fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
