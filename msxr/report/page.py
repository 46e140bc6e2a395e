"""report.html for a run and for a comparison, and their first screens for a notebook."""

import re
from collections.abc import Mapping
from functools import cache, partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from msxr.features.statistics import SIGNIFICANT
from msxr.report import figures, style, wording
from msxr.report.accuracy_plots import accuracies, intervals
from msxr.report.embedding import chart_curves, picture
from msxr.report.marker_section import TOP_MARKERS, marker_section
from msxr.report.methods import methods
from msxr.study.comparison import ComparisonSummary
from msxr.study.findings import Findings
from msxr.validation.accuracy import percent

_OUTLIER_ROWS = 20


def run_page(findings: Findings, recipe: Mapping[str, Any]) -> str:
    """One file that needs no other. `recipe` is the recipe as a dictionary."""
    paragraph, references = methods(findings, recipe)
    means, quality = findings.class_means, findings.quality
    context = _overview(findings) | {
        "description": recipe.get("description", ""),
        "accuracy_figures": figures.accuracy_figures(findings),
        "subgroup_figure": figures.subgroup_figure(findings),
        "learning_figure": figures.learning_figure(findings),
        "audit_figures": figures.audit_figures(findings),
        "cohort_figures": figures.cohort_figures(findings),
        "method_figures": figures.method_figures(findings),
        "curves": [] if means is None else chart_curves(means),
        "outliers": quality[quality["qc_outlier"]].head(_OUTLIER_ROWS).to_dict("records"),
        "paragraph": paragraph,
        "references": references,
    }
    if findings.typed_summary.verdict.code != "chance":
        context |= marker_section(findings)
    return render("run.html", context)


def run_fragment(findings: Findings) -> str:
    return render("run_fragment.html", _overview(findings))


def comparison_page(comparison: ComparisonSummary, findings: Mapping[str, Findings]) -> str:
    """Links to each recipe's own page, which lies in the folder of its name."""
    size = (4.4, 1.3 + 0.3 * len(findings))
    drawn = [
        picture(partial(accuracies, findings), "Each recipe on the same held-out subjects.", size),
        picture(
            partial(_differences, comparison),
            "Paired differences. One whose interval crosses 0 may be chance.",
            size,
        ),
    ]
    context = _contrast(comparison, findings)
    return render("comparison.html", context, pictures=figures.present(drawn))


def comparison_fragment(comparison: ComparisonSummary, findings: Mapping[str, Findings]) -> str:
    return render("comparison_fragment.html", _contrast(comparison, findings))


def _overview(findings: Findings) -> dict[str, Any]:
    return {"summary": findings.typed_summary, "grouped": findings.grouped}


def _contrast(comparison: ComparisonSummary, findings: Mapping[str, Findings]) -> dict[str, Any]:
    best = findings[comparison.best].typed_summary
    return {"comparison": comparison, "results": findings, "summary": best}


def _differences(comparison: ComparisonSummary, *, ax: Axes) -> None:
    first, *others = comparison.recipes
    gains = {entry.recipe: gain for entry in others if (gain := entry.subject_difference)}
    intervals(style.axes(ax), list(gains), list(gains.values()))
    ax.axvline(0, **style.GUIDE)
    ax.set_xlabel(f"Difference from {style.literal(first.recipe)}")
    style.percent_axis(ax.xaxis)


def render(template: str, context: Mapping[str, Any], /, **more: Any) -> str:
    return _environment().get_template(template).render({**context, **more})


def _first_sentence_apart(text: str) -> list[str]:
    """A name such as E. coli ends no sentence."""
    return [*re.split(r"(?<=\.) (?=[A-Z][a-z])", text, maxsplit=1), ""][:2]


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
        "wording": wording,
        "significant": SIGNIFICANT,
        "top": TOP_MARKERS,
    }
    environment.filters |= {
        "percent": percent,
        "interval": wording.interval,
        "first_sentence_apart": _first_sentence_apart,
        "thousands": "{:,}".format,
    }
    return environment
