"""Several recipes on the same folds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr
from pydantic import BaseModel

from msxr import __version__
from msxr.cohort.columns import column
from msxr.errors import UsageError
from msxr.io.export.tables import write_csv
from msxr.io.ingest.opening import open_cohort
from msxr.recipes.recipe import MzRange, Recipe, RecipeSource, load_recipe, with_validation
from msxr.runtime import progress
from msxr.runtime.outputs import staged
from msxr.study.conclusion import conclude
from msxr.study.result import Result, write_listed
from msxr.study.study import draft_study, open_study
from msxr.study.summary import Interval, Metrics, Notice
from msxr.validation.metrics import HeldOut, paired_difference


class Entry(BaseModel):
    """`difference` is this recipe's balanced accuracy less the first recipe's."""

    recipe: str
    metrics: Metrics
    difference: Interval | None


class ComparisonSummary(BaseModel):
    """What `msxr compare` found. Each recipe's own results are in the folder of its name."""

    format: Literal["msxr-comparison"] = "msxr-comparison"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    recipes: list[Entry]
    warnings: list[Notice]
    files: list[str] = []


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each recipe's `Result` by name, and the `summary` that comparison.json holds."""

    results: dict[str, Result]
    summary: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """One row per recipe: its metrics, and its paired difference from the first recipe."""
        rows = []
        for entry in self.summary["recipes"]:
            row = {"recipe": entry["recipe"]}
            for name, interval in {**entry["metrics"], "difference": entry["difference"]}.items():
                for part, suffix in (("value", ""), ("low", "_low"), ("high", "_high")):
                    row[name + suffix] = interval[part] if interval else float("nan")
            rows.append(row)
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        from msxr.report.text import describe_comparison

        return describe_comparison(self.summary)

    def _repr_html_(self) -> str:
        from msxr.report.page import comparison_fragment

        return comparison_fragment(self.summary, self.results)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        from msxr.report.page import comparison_page

        with staged(folder, force=force) as aside:
            aside.mkdir()
            for name, result in self.results.items():
                result.write(aside / name)
            write_csv(self.table, aside / "comparison.csv")
            (aside / "report.html").write_text(comparison_page(self.summary, self.results), "utf-8")
            write_listed(aside / "comparison.json", self.summary)


def compare(
    cohort: xr.Dataset | str | Path,
    recipes: Sequence[RecipeSource],
    *,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    scratch: str | Path | None = None,
) -> Comparison:
    """Run each recipe on the first one's folds, and set it against that one.

    The options are those of `run`, and apply to every recipe.
    """
    if isinstance(recipes, str) or len(recipes) < 2:
        raise UsageError("A comparison takes two recipes or more: --recipe A --recipe B.")
    loaded = [load_recipe(recipe, settings=settings, mz_range=mz_range) for recipe in recipes]
    first = with_validation(loaded[0], positive=positive, folds=folds, repeats=repeats, seed=seed)
    loaded = _named_apart([replace(recipe, validation=first.validation) for recipe in loaded])
    cohort = cohort if isinstance(cohort, xr.Dataset) else open_cohort(cohort)
    drafts = [draft_study(cohort, recipe) for recipe in loaded]
    results: dict[str, Result] = {}
    entries, same_as = [], None
    baseline: HeldOut | None = None
    for draft in drafts:
        name = draft.recipe.name
        with progress.task(f"Recipe {name}"), open_study(draft, scratch, same_as) as study:
            results[name], held_out = conclude(study)
            design = study.design
            same_as = column(study.spectra, "sample"), design
        gain = baseline and paired_difference(design.codes, design.groups, baseline, held_out)
        baseline = baseline or held_out
        entries.append(
            {"recipe": name, "metrics": results[name].summary["metrics"], "difference": gain}
        )
    warnings = {w["code"]: w for r in reversed(results.values()) for w in r.summary["warnings"]}
    summary = ComparisonSummary.model_validate(
        {"recipes": entries, "warnings": [*warnings.values()]}
    )
    return Comparison(results, summary.model_dump(mode="json"))


def _named_apart(recipes: list[Recipe]) -> list[Recipe]:
    """Each name becomes a folder, so it is made plain and unique."""
    named: dict[str, Recipe] = {}
    for number, recipe in enumerate(recipes, 1):
        name = re.sub(r"[^\w-]+", "-", recipe.name).strip("-") or "recipe"
        while name.lower() in named:
            name = f"{name}-{number}"
        named[name.lower()] = replace(recipe, name=name)
    return list(named.values())
