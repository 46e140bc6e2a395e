"""Several recipes on the same folds."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr
from pydantic import BaseModel

from msxr import __version__
from msxr.cohort.columns import column
from msxr.io.export.tables import write_csv
from msxr.recipes.recipe import Recipe
from msxr.runtime import progress
from msxr.runtime.outputs import staged
from msxr.study.conclusion import conclude
from msxr.study.folders import folder_names
from msxr.study.result import Result, shared_notes, write_listed
from msxr.study.study import draft_study, open_study
from msxr.study.summary import ExternalTest, Notice
from msxr.study.verdict import Grounds, Verdict, decide
from msxr.validation.accuracy import Interval, Metrics, interval_cells
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut, paired_difference
from msxr.validation.subjects import subject_calls, subject_scores


class Entry(BaseModel):
    """A difference is this recipe's balanced accuracy less the first recipe's."""

    recipe: str
    subject_metrics: Metrics
    subject_difference: Interval | None
    metrics: Metrics
    difference: Interval | None
    test: ExternalTest | None


class ComparisonSummary(BaseModel):
    """What `msxr compare` found. Each recipe's own results are in the folder of its name.

    `best_accuracy` is the best recipe's, over subjects, with an interval widened for that choice.
    """

    format: Literal["msxr-comparison"] = "msxr-comparison"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    verdict: Verdict
    best: str
    best_accuracy: Interval
    recipes: list[Entry]
    warnings: list[Notice]
    notes: list[str] = []
    files: list[str] = []


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. Print it, or `save` it.

    Parameters
    ----------
    results
        Each recipe's `Result`, by its name.
    summary
        What comparison.json holds, starting with the `verdict`.
    """

    results: dict[str, Result]
    summary: dict[str, Any]

    @cached_property
    def typed_summary(self) -> ComparisonSummary:
        """`summary` with attributes in place of keys, which editors and mypy know."""
        return ComparisonSummary.model_validate(self.summary)

    @property
    def table(self) -> pd.DataFrame:
        """One row per recipe: its metrics, and its paired difference from the first recipe.

        Columns that start with `subject_` count one call a subject, and the others spectra.
        """
        rows = []
        for entry in self.typed_summary.recipes:
            by_subject = {**dict(entry.subject_metrics), "difference": entry.subject_difference}
            intervals = {**dict(entry.metrics), "difference": entry.difference}
            intervals |= {f"subject_{name}": found for name, found in by_subject.items()}
            if entry.test is not None:
                intervals["test_balanced_accuracy"] = entry.test.subject_metrics.balanced_accuracy
            row: dict[str, Any] = {"recipe": entry.recipe}
            for name, interval in intervals.items():
                row |= interval_cells(name, interval)
            rows.append(row)
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        from msxr.report.result_text import describe_comparison

        return describe_comparison(self.typed_summary, self.results)

    def _repr_html_(self) -> str:
        from msxr.report.page import comparison_fragment

        return comparison_fragment(self.typed_summary, self.results)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write each recipe's results folder, and the comparison beside them.

        Parameters
        ----------
        folder
            Where to write. It appears whole or not at all.
        force
            Replace a folder that msxr wrote before. It is refused if it holds files of your own.
        """
        from msxr.report.page import comparison_page

        with staged(folder, force=force) as aside:
            aside.mkdir()
            for name, result in self.results.items():
                result.write(aside / name)
            write_csv(self.table, aside / "comparison.csv")
            page = comparison_page(self.typed_summary, self.results)
            (aside / "report.html").write_text(page, "utf-8")
            write_listed(aside / "comparison.json", self.summary)


def compare_recipes(
    cohort: xr.Dataset,
    recipes: list[Recipe],
    scratch: str | Path | None,
    test: xr.Dataset | None = None,
) -> Comparison:
    """Run each recipe on the first one's folds. All have the same [study] and [validation]."""
    drafts = [draft_study(cohort, recipe) for recipe in _named_apart(recipes)]
    results: dict[str, Result] = {}
    held: dict[str, HeldOut] = {}
    same_as = None
    for draft in drafts:
        name = draft.recipe.name
        with progress.task(f"Recipe {name}"), open_study(draft, scratch, same_as) as study:
            results[name], held[name] = conclude(study, test)
            design = study.design
            same_as = column(study.spectra, "sample"), design
    entries = _entries(results, held, design)
    best = max(entries, key=lambda entry: entry.subject_metrics.balanced_accuracy.value).recipe
    verdict, accuracy = _verdict(results, best, held[best], design)
    summary = ComparisonSummary(
        verdict=verdict,
        best=best,
        best_accuracy=accuracy,
        recipes=entries,
        warnings=_warnings(results, best),
        notes=shared_notes(results.values()),
    )
    if verdict.code == "chance":
        results = {name: _overruled(result, verdict) for name, result in results.items()}
    return Comparison(results, summary.model_dump(mode="json"))


def _entries(results: dict[str, Result], held: dict[str, HeldOut], design: Design) -> list[Entry]:
    calls = {name: subject_calls(design.codes, design.groups, own) for name, own in held.items()}
    first, entries = next(iter(results)), []
    for name, result in results.items():
        summary, difference, subject_difference = result.typed_summary, None, None
        if name != first:
            own, baseline = calls[name], calls[first].held_out
            by_subject = paired_difference(own.truth, own.groups, baseline, own.held_out)
            by_spectrum = paired_difference(design.codes, design.groups, held[first], held[name])
            subject_difference, difference = Interval(**by_subject), Interval(**by_spectrum)
        entries.append(
            Entry(
                recipe=name,
                subject_metrics=summary.subject_metrics,
                subject_difference=subject_difference,
                metrics=summary.metrics,
                difference=difference,
                test=summary.test,
            )
        )
    return entries


def _verdict(
    results: dict[str, Result], best: str, held_out: HeldOut, design: Design
) -> tuple[Verdict, Interval]:
    """The best recipe's, with an interval that allows for its having been picked as the best."""
    result, summary = results[best], results[best].typed_summary
    widened = Metrics.model_validate(
        subject_scores(design.codes, design.groups, held_out, design.positive, len(results))
    )
    grounds = Grounds(
        metrics=widened,
        recalls=summary.recalls,
        subjects={name: size.groups for name, size in summary.cohort.classes.items()},
        audits=result.audits,
        grouped=result.grouped,
        threshold_moved=result.recipe.validation.moves_threshold,
        test=summary.test,
        by=summary.by,
        whose=(
            f"Recipe {best} is the best of {len(results)}, which flatters it a little and widens "
            "its interval. Its balanced accuracy"
        ),
    )
    return decide(grounds), widened.balanced_accuracy


def _warnings(results: dict[str, Result], best: str) -> list[Notice]:
    """The best recipe's, then those that only another raised, under that one's name."""
    found = {warning.code: warning for warning in results[best].typed_summary.warnings}
    for name, result in results.items():
        for warning in result.typed_summary.warnings:
            named = Notice(code=warning.code, message=f"With recipe {name}: {warning.message}")
            found.setdefault(warning.code, named)
    return list(found.values())


def _overruled(result: Result, verdict: Verdict) -> Result:
    """One of several recipes can clear chance by luck. Its own page must not then say more."""
    if result.typed_summary.verdict.code == "chance":
        return result
    withdrawn: dict[str, Any] = {"verdict": verdict.model_dump(), "markers": [], "panel": None}
    markers, model = result.markers.assign(in_panel=False), replace(result.model, verdict="chance")
    return replace(result, summary=result.summary | withdrawn, markers=markers, model=model)


def _named_apart(recipes: list[Recipe]) -> list[Recipe]:
    """Each name becomes a folder, so it is made plain and unique."""
    names = folder_names((recipe.name for recipe in recipes), "recipe")
    return [replace(recipe, name=name) for recipe, name in zip(recipes, names, strict=True)]
