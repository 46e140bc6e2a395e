"""Several outcomes of one cohort, such as the resistance to each antibiotic."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from msxr import __version__
from msxr.cohort.columns import assign_roles, has_column, named_column
from msxr.errors import DataError, MsxrError, UsageError
from msxr.io.export.tables import write_csv
from msxr.model.model import OUTCOMES_FILE
from msxr.model.preprocessing import plan
from msxr.recipes.choice import Choice
from msxr.recipes.recipe import Recipe
from msxr.runtime import progress
from msxr.runtime.advice import option
from msxr.runtime.outputs import staged
from msxr.study.conclusion import conclude
from msxr.study.folders import folder_names
from msxr.study.result import Result, shared_notes, write_listed
from msxr.study.selection import keep_where, warn_of_idle_mappings
from msxr.study.study import Chosen, Draft, choose_spectra, draft_of, preprocessed, study_of
from msxr.study.summary import ExternalTest, Notice, Summary
from msxr.study.verdict import Verdict
from msxr.validation.accuracy import Metrics, interval_cells

_METRICS = ("balanced_accuracy", "auc", "sensitivity", "specificity")


class OutcomeRow(BaseModel):
    """One outcome. If it could not be run, it has a `reason` and nothing else.

    `metrics` are over held-out subjects, and `selection` says what each step of choosing left.
    `notes` leaves out those that all outcomes share.
    """

    outcome: str
    reason: str | None = None
    folder: str | None = None
    verdict: Verdict | None = None
    spectra: int | None = None
    subjects: int | None = None
    classes: dict[str, int] = {}
    positive: str | None = None
    metrics: Metrics | None = None
    test: ExternalTest | None = None
    selection: list[str] = []
    warnings: list[Notice] = []
    notes: list[str] = []

    @property
    def code(self) -> str:
        return self.verdict.code if self.verdict else "not-run"


class OutcomesSummary(BaseModel):
    """What `msxr run` found for several labels. Each outcome's own results are in its folder."""

    format: Literal["msxr-outcomes"] = "msxr-outcomes"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    recipe: str
    outcomes: list[OutcomeRow]
    warnings: list[Notice]
    notes: list[str] = []
    files: list[str] = []

    @property
    def tested(self) -> bool:
        """Whether there was a test cohort."""
        return any(row.test for row in self.outcomes)


@dataclass(frozen=True, repr=False)
class Outcomes:
    """What `run` gives for a list of labels. Print it, `save` it, or hand it to `predict`.

    Attributes
    ----------
    results
        The `Result` of each outcome that could be run, by the name of its column.
    summary
        What outcomes.json holds: for each outcome its verdict, or why it could not be run.
    """

    results: dict[str, Result]
    summary: dict[str, Any]

    @cached_property
    def typed_summary(self) -> OutcomesSummary:
        """`summary` with attributes in place of keys, which editors and mypy know."""
        return OutcomesSummary.model_validate(self.summary)

    @property
    def table(self) -> pd.DataFrame:
        """One row an outcome, as in outcomes.csv. The metrics are over held-out subjects."""
        summary = self.typed_summary
        rows = [_flat(row, summary.tested) for row in summary.outcomes]
        return pd.DataFrame(rows).astype({"spectra": "Int64", "subjects": "Int64"})

    def __repr__(self) -> str:
        from msxr.report.outcomes import describe_outcomes

        return describe_outcomes(self.typed_summary)

    def _repr_html_(self) -> str:
        from msxr.report.outcomes import outcomes_fragment

        return outcomes_fragment(self.typed_summary)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write outcomes.csv, a page, and each outcome's results in a folder of its own.

        Parameters
        ----------
        folder
            The folder to make.
        force
            Replace a folder that msxr wrote before.
        """
        from msxr.report.outcomes import outcomes_page

        with staged(folder, force=force) as aside:
            aside.mkdir()
            for row in self.typed_summary.outcomes:
                if row.folder:
                    self.results[row.outcome].write(aside / row.folder)
            write_csv(self.table, aside / "outcomes.csv")
            (aside / "report.html").write_text(outcomes_page(self.typed_summary), "utf-8")
            write_listed(aside / OUTCOMES_FILE, self.summary)


def run_outcomes(
    cohort: xr.Dataset,
    recipe: Recipe,
    stand_in: Any,
    scratch: str | Path | None,
    test: xr.Dataset | None,
) -> Outcomes:
    """Preprocess once, and then run each of the recipe's labels on those spectra."""
    names = list(recipe.study.label or ())
    _check_choice(cohort, recipe.study)
    # The test cohort's own label may be any of the outcomes, so it cannot stand in for one.
    reasons = {
        name: f"The test cohort has no column '{name}'. Add it, or run without {option('test')}."
        for name in names
        if test is not None and not has_column(test, name)
    }
    drafts = _drafts(cohort, recipe, stand_in, reasons)
    results = {}
    if drafts:
        with preprocessed(next(iter(drafts.values())), scratch) as spectra:
            for name, draft in drafts.items():
                try:
                    with progress.task(f"Outcome {name}"):
                        results[name] = conclude(study_of(draft, spectra, scratch), test)[0]
                except MsxrError as error:
                    reasons[name] = str(error)
    if not results:
        each = "".join(f"\n  {name}: {reasons[name]}" for name in names)
        raise DataError(f"None of the outcomes could be run.{each}")
    return Outcomes(results, _summarise(recipe, names, results, reasons))


def _check_choice(cohort: xr.Dataset, choice: Choice) -> None:
    """A slip that concerns every outcome stops the run, and does not become a row for each."""
    for name in choice.label or ():
        named_column(cohort, name, option("label").removesuffix("="))
    if any(name.casefold() == "label" for name in choice.where or ()):
        raise UsageError(
            f"With several outcomes, 'label' would choose other spectra for each. Give "
            f"{option('where')} the column's own name, or leave classes out with {option('map')}."
        )
    keep_where(assign_roles(cohort, group=choice.group, batch=choice.batch), choice.where)
    warn_of_idle_mappings(cohort, choice)


def _drafts(
    cohort: xr.Dataset, recipe: Recipe, stand_in: Any, reasons: dict[str, str]
) -> dict[str, Draft]:
    """Drafts that share their preprocessing. An outcome that gets none gets a reason."""
    chosen, drafts = {}, {}
    for name in recipe.study.label or ():
        if name in reasons:
            continue
        try:
            own = replace(recipe, study=replace(recipe.study, label=name))
            chosen[name] = choose_spectra(cohort, own)
        except MsxrError as error:
            reasons[name] = str(error)
    if not chosen:
        return {}
    first = next(iter(chosen.values()))
    preprocessing = plan(first.cohort, first.recipe.spectra, _never_tested(list(chosen.values())))
    for name, own_choice in chosen.items():
        try:
            drafts[name] = draft_of(own_choice, preprocessing, stand_in)
        except DataError as error:
            reasons[name] = str(error)
    return drafts


def _never_tested(chosen: list[Chosen]) -> np.ndarray:
    """Rows that some outcome trains on, and that lie in no outcome's fixed test set."""
    training = np.concatenate([one.training for one in chosen])
    tested = np.concatenate([np.setdiff1d(one.labelled, one.training) for one in chosen])
    return np.setdiff1d(training, tested)


def _summarise(
    recipe: Recipe, names: list[str], results: dict[str, Result], reasons: dict[str, str]
) -> dict[str, Any]:
    folders = dict(zip(names, folder_names(names, "outcome"), strict=True))
    rows, warnings, shared = [], [], shared_notes(results.values())
    for name in names:
        if name in reasons:
            rows.append(OutcomeRow(outcome=name, reason=reasons[name]))
            warnings.append(Notice(code="outcome-not-run", message=f"{name}: {reasons[name]}"))
            continue
        rows.append(_row(name, folders[name], results[name].typed_summary, shared))
        warnings += [
            Notice(code=warning.code, message=f"{name}: {warning.message}")
            for warning in rows[-1].warnings
        ]
    summary = OutcomesSummary(recipe=recipe.name, outcomes=rows, warnings=warnings, notes=shared)
    return summary.model_dump(mode="json")


def _row(name: str, folder: str, summary: Summary, shared: list[str]) -> OutcomeRow:
    return OutcomeRow(
        outcome=name,
        folder=folder,
        verdict=summary.verdict,
        spectra=summary.cohort.spectra,
        subjects=summary.cohort.groups,
        classes={label: size.groups for label, size in summary.cohort.classes.items()},
        positive=summary.positive,
        metrics=summary.subject_metrics,
        test=summary.test,
        selection=[
            f"{after.step}: {after.spectra:,} of {before.spectra:,} spectra stay"
            for before, after in pairwise(summary.selection)
        ],
        warnings=summary.warnings,
        notes=[note for note in summary.notes if note not in shared],
    )


def _flat(row: OutcomeRow, tested: bool) -> dict[str, Any]:
    cells: dict[str, Any] = {
        "outcome": row.outcome,
        "verdict": row.code,
        "spectra": row.spectra,
        "subjects": row.subjects,
        "classes": "; ".join(f"{label} {size}" for label, size in row.classes.items()),
        "positive": row.positive or "",
    }
    for name in _METRICS:
        cells |= interval_cells(name, getattr(row.metrics, name, None))
    if tested:
        found = row.test.subject_metrics.balanced_accuracy if row.test else None
        cells |= interval_cells("test_balanced_accuracy", found)
    return cells | {
        "warnings": ";".join(warning.code for warning in row.warnings),
        "selection": "; ".join(row.selection),
        "message": row.verdict.message if row.verdict else "",
        "reason": row.reason or "",
        "folder": row.folder or "",
    }
