"""Cohorts and predictions in words, for a terminal."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from msxr.errors import listing

_WIDTH = 100
_OWN_COLUMNS = ("qc_", "align_", "source_")


def columns(rows: Sequence[Sequence[str]], numeric: Sequence[int] = ()) -> str:
    """Indented rows in aligned columns; those that `numeric` lists are set to the right."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    sides = [">" if i in numeric else "<" for i in range(len(widths))]
    layout = "  " + "  ".join(
        f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True)
    )
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def with_limits(value: float, low: float, high: float, sign: str = "") -> str:
    return f"{value:{sign}.3f} ({low:{sign}.3f} to {high:{sign}.3f})"


def metric_name(key: str) -> str:
    return {"auc": "AUC", "brier": "Brier score"}.get(key, key.replace("_", " "))


def describe_metrics(metrics: Mapping[str, Mapping[str, Any]]) -> str:
    return columns([(metric_name(key), with_limits(**value)) for key, value in metrics.items()])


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
        wrapped(f"  {entry['step']}: {', '.join(_settings(entry['parameters']))}", "    ")
        for entry in info["history"]
    ]
    return "\n\n".join(
        [
            "\n".join(wrapped(f"{name:<14}{text}", " " * 14) for name, text in facts),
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


def wrapped(text: str, indent: str = "  ") -> str:
    return fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def bullets(heading: str, sentences: Sequence[str]) -> str:
    lines = [wrapped(f"- {sentence}") for sentence in sentences]
    return "\n".join([heading, *lines]) if lines else ""
