"""report.html for a run and for a comparison, and their first screens for a notebook."""

from collections.abc import Mapping
from functools import cache, partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from msxr.report import figures, style
from msxr.report.accuracy_plots import accuracies, intervals
from msxr.report.embedding import chart_curves, picture
from msxr.report.headline import AUDITS, headline, percent
from msxr.report.marker_plots import SIGNIFICANT
from msxr.report.marker_section import TOP_MARKERS, marker_section
from msxr.report.methods import methods
from msxr.report.text import interval, metric_name
from msxr.study.findings import Findings

_OUTLIER_ROWS = 20


def run_page(findings: Findings, recipe: Mapping[str, Any]) -> str:
    """One file that needs no other. `recipe` is the recipe as a dictionary."""
    paragraph, references = methods(findings, recipe)
    means, quality = findings.class_means, findings.quality
    return _render(
        "run.html",
        _overview(findings) | marker_section(findings),
        description=recipe.get("description", ""),
        accuracy_figures=figures.accuracy_figures(findings),
        audit_figures=figures.audit_figures(findings),
        cohort_figures=figures.cohort_figures(findings),
        method_figures=figures.method_figures(findings),
        curves=[] if means is None else chart_curves(means),
        outliers=quality[quality["qc_outlier"]].head(_OUTLIER_ROWS).to_dict("records"),
        paragraph=paragraph,
        references=references,
    )


def run_fragment(findings: Findings) -> str:
    return _render("run_fragment.html", _overview(findings))


def comparison_page(summary: Mapping[str, Any], findings: Mapping[str, Findings]) -> str:
    """Links to each recipe's own page, which lies in the folder of its name."""
    size = (4.4, 1.3 + 0.3 * len(findings))
    drawn = [
        picture(partial(accuracies, findings), "Each recipe on the same held-out spectra.", size),
        picture(
            partial(_differences, summary["recipes"]),
            "Paired differences. One whose interval crosses 0 may be chance.",
            size,
        ),
    ]
    context = _contrast(summary, findings)
    return _render("comparison.html", context, pictures=[one for one in drawn if one])


def comparison_fragment(summary: Mapping[str, Any], findings: Mapping[str, Findings]) -> str:
    return _render("comparison_fragment.html", _contrast(summary, findings))


def _overview(findings: Findings) -> dict[str, Any]:
    return {
        "summary": findings.summary,
        "headline": headline(findings.summary, _recalls(findings)),
        "grouped": bool((findings.quality["group"] != "").any()),
    }


def _contrast(summary: Mapping[str, Any], findings: Mapping[str, Findings]) -> dict[str, Any]:
    first, *others = entries = summary["recipes"]
    best = max(entries, key=lambda entry: entry["metrics"]["balanced_accuracy"]["value"])
    # A warning raised under any recipe is a warning about the cohort.
    warned = findings[best["recipe"]].summary | {"warnings": summary["warnings"]}
    return {
        "comparison": summary,
        "results": findings,
        "summary": warned,
        "headline": headline(warned, _recalls(findings[best["recipe"]])),
        "first": first["recipe"],
        "better": [entry["recipe"] for entry in others if entry["difference"]["low"] > 0],
        "worse": [entry["recipe"] for entry in others if entry["difference"]["high"] < 0],
    }


def _recalls(findings: Findings) -> dict[str, float]:
    said = findings.predictions
    return dict((said["predicted"] == said["label"]).groupby(said["label"]).mean())


def _differences(entries: list[dict[str, Any]], *, ax: Axes) -> None:
    first, *others = entries
    names, found = ([entry[key] for entry in others] for key in ("recipe", "difference"))
    intervals(style.axes(ax), names, found)
    ax.axvline(0, **style.GUIDE)
    ax.set_xlabel(f"Difference from {style.literal(first['recipe'])}")
    style.percent_axis(ax.xaxis)


def _render(template: str, context: Mapping[str, Any], /, **more: Any) -> str:
    return _environment().get_template(template).render({**context, **more})


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("msxr.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = files("msxr.report") / "templates"
    environment.globals |= {
        "css": Markup((folder / "report.css").read_text("utf-8")),
        "script": Markup((folder / "report.js").read_text("utf-8")),
        "audit_words": AUDITS,
        "significant": SIGNIFICANT,
        "top": TOP_MARKERS,
    }
    environment.filters |= {
        "percent": percent,
        "interval": interval,
        "metric_name": metric_name,
        "thousands": "{:,}".format,
    }
    return environment
