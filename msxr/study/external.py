"""The final model on another cohort, less whatever that shares with the training one."""

from dataclasses import dataclass
from math import hypot

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import (
    ROLES,
    column,
    group_codes,
    has_column,
    named_column,
    sample_columns,
    settle_roles,
)
from msxr.cohort.coverage import falls_short
from msxr.errors import DataError, listing
from msxr.model.model import Model
from msxr.model.pipeline import Predictions
from msxr.model.replay import preprocess_like_training, slabs
from msxr.recipes.settings import Validation
from msxr.runtime.advice import option
from msxr.study.overlap import CopyFinder, audit_overlap, named_in
from msxr.study.selection import mapped, meets, with_labels
from msxr.study.study import Study
from msxr.study.summary import ExternalTest
from msxr.study.verdict import gain_over_chance, with_interval
from msxr.validation.accuracy import Accuracy, measure, percent
from msxr.validation.audits.audit import AuditResult
from msxr.validation.classes import quoted
from msxr.validation.metrics import HeldOut
from msxr.validation.tables import prediction_columns, subject_table

_MATERIAL_FALL = 0.05
_GRAVITY = 75


@dataclass(frozen=True)
class OtherCohort:
    """The spectra to test on, all of a known class, and what choosing them left out."""

    cohort: xr.Dataset
    shared_subjects: np.ndarray
    notes: list[str]


@dataclass(frozen=True)
class Trial:
    summary: ExternalTest
    predictions: pd.DataFrame
    subjects: pd.DataFrame
    overlap: AuditResult
    notes: list[str]


def choose_test(study: Study, cohort: xr.Dataset) -> OtherCohort:
    """Choose as the study did. This reads no spectrum, so a mistake shows before the long work."""
    choice, notes = study.recipe.study, []
    assert not isinstance(choice.label, list)
    roles = {"label": choice.label, "group": choice.group, "batch": choice.batch}
    # Another site may have named its column otherwise, and given it the role already.
    if choice.label and not has_column(cohort, choice.label) and column(cohort, "label").any():
        _refuse_another_outcome(study.raw, cohort, choice.label)
        notes.append(f"The test cohort has no column '{choice.label}', so its own label was used.")
    cohort = settle_roles(cohort, **{r: n for r, n in roles.items() if has_column(cohort, n)})
    kept = np.ones(cohort.sizes["sample"], bool)
    for name, values in (choice.where or {}).items():
        cells = named_column(cohort, name, "") if has_column(cohort, name) else None
        if cells is not None and (met := meets(cells, values)).any():
            kept &= met
        else:
            notes.append(
                f"No test spectrum has the {name} that {option('where')} chose, so that condition "
                "was not applied to the test cohort."
            )
    labels = _as_trained(mapped(column(cohort, "label"), choice.map), study.design.classes)
    known = pd.Index(labels).isin(study.design.classes)
    strange = sorted(set(labels[kept & ~known]) - {""})
    if not (kept & known).any():
        has = f"only {quoted(strange)}" if strange else "no labels"
        raise DataError(
            f"The test cohort has {has}, and the model learns {quoted(study.design.classes)}. Give "
            f"it a sheet with {option('test_sheet')}, name its column with {option('label')}, or "
            f"rename the classes with {option('map')}."
        )
    if unscored := (kept & ~known).sum():
        which = f" ({quoted(strange)})" if strange else ""
        notes.append(f"Test spectra left out for want of a known class{which}: {unscored:,}.")
    kept &= known
    groups, trained = column(cohort, "group"), column(study.spectra, "group")[study.design.final]
    shared = kept & named_in(trained, groups)
    if not (kept & ~shared).any():
        raise DataError(
            f"Every subject of the test cohort is in the training cohort too "
            f"({listing(pd.unique(groups[shared]), 3)}), so it is no test. Give other subjects; "
            "or, if the two cohorts only number theirs alike, give them distinct names."
        )
    rest = with_labels(cohort, labels).isel(sample=np.flatnonzero(kept & ~shared))
    return OtherCohort(rest, pd.unique(groups[shared]), notes)


def score_test(study: Study, model: Model, training: xr.Dataset, other: OtherCohort) -> Trial:
    cohort, design = preprocess_like_training(model, other.cohort), study.design
    resampled = model.profiles and not np.array_equal(other.cohort["mz"].values, model.mz)
    parts, found, find_copies = [], [], CopyFinder(training, resampled)
    for slab in slabs(model, cohort):
        parts.append(model.pipeline.predict(model.pipeline.transform(slab)))
        found.append(find_copies(slab))
    known = pd.DataFrame({name: column(cohort, name) for name in ("sample", "label", "group")})
    copied = np.concatenate(found)
    # A copy shows that its subject is in both cohorts, under whatever name.
    groups = group_codes(cohort)
    rows = np.flatnonzero(~np.isin(groups, groups[copied]))
    if not len(rows):
        raise DataError(
            "Every subject of the test cohort has a spectrum that is in the training cohort too, "
            f"so it is no test. Give other spectra, or mark a part with {option('split')}."
        )
    every = Predictions.joined(parts)
    said = Predictions(every.codes[rows], every.scores[rows], every.probabilities[rows])
    held_out = HeldOut.at_once(rows, said.codes, said.scores, said.probabilities)
    truth = pd.Index(design.classes).get_indexer(known["label"])
    prevalence = study.recipe.validation.prevalence
    accuracy = measure(design.classes, truth, groups, held_out, design.positive, prevalence)
    scored = known.iloc[rows].reset_index(drop=True)
    return Trial(
        ExternalTest(
            **dict(accuracy),
            spectra=len(rows),
            subjects=len(np.unique(groups[rows])),
            shared_spectra=int(copied.sum()),
            shared_subjects=len(other.shared_subjects),
        ),
        scored.assign(**prediction_columns(said, design.classes, design.positive)),
        subject_table(scored, said, design.classes, design.positive),
        audit_overlap(
            known["sample"].to_numpy()[copied],
            other.shared_subjects,
            _unseen_overlap(training, other.cohort, resampled),
        ),
        other.notes + _notes(model, training, other.cohort, scored),
    )


def audit_transfer(own: Accuracy, test: Accuracy, settings: Validation) -> AuditResult:
    """Whether the test cohort bears out the accuracy, on the classes that it holds."""
    before, after = own.subject_metrics.balanced_accuracy, test.subject_metrics.balanced_accuracy
    fall = float(np.mean([own.recalls[name] for name in test.recalls])) - after.value
    gain = gain_over_chance(test.subject_metrics, 1 / len(own.recalls), settings.moves_threshold)
    doubt = None
    if fall > max(_MATERIAL_FALL, hypot(before.value - before.low, after.high - after.value)):
        doubt = "they do so clearly less well in the test cohort"
    elif gain <= 0:
        doubt = "chance could explain the result in the test cohort"
    elif len(test.recalls) == 1:
        doubt = "a test cohort of one class cannot confirm that"
    message = f"On the test cohort, balanced accuracy is {with_interval(after)}."
    if doubt:
        message += " That does not bear out the accuracy: quote both figures."
    if missed := _missed_rate(test, settings):
        message += f" The threshold does not carry over: {missed}."
    return AuditResult(
        "test-transfer",
        "raised" if doubt or missed else "passed",
        message,
        title="Accuracy on the test cohort",
        brief=message,
        doubt=doubt or missed,
        gravity=_GRAVITY,
    )


def _missed_rate(test: Accuracy, settings: Validation) -> str | None:
    """Scores that shift at another site can trade the one rate for the other unnoticed."""
    for name in ("sensitivity", "specificity"):
        least, found = getattr(settings, f"min_{name}"), getattr(test.subject_metrics, name)
        if least and found and found.high < least:
            return (
                f"{name} in the test cohort is {with_interval(found)}, where {percent(least)} "
                "was asked for"
            )
    return None


def _unseen_overlap(training: xr.Dataset, test: xr.Dataset, resampled: bool) -> list[str]:
    unseen = []
    trained, tested = (column(cohort, "group").any() for cohort in (training, test))
    if trained != tested:
        unseen.append(
            f"The {'test' if trained else 'training'} cohort has no groups, so each of its spectra "
            "is taken for another subject, and a subject that is in both cohorts would go unseen."
        )
    if resampled:
        unseen.append(
            "The test cohort lies on another m/z axis, so a copy under another id would go unseen. "
            f"To rule that out, give {option('test')} the raw files."
        )
    return unseen


def _notes(model: Model, training: xr.Dataset, raw: xr.Dataset, scored: pd.DataFrame) -> list[str]:
    notes = []
    if len(alike := scored["sample"][scored["sample"].isin(column(training, "sample"))]):
        notes.append(
            f"Test spectra that have the id of a training spectrum but other data: {len(alike):,} "
            f"({listing(alike, 3)}). They were scored. If they are of the same subjects, the test "
            f"flatters: name the subjects with {option('group')}."
        )
    if len(short := column(raw, "sample")[falls_short(raw, model.mz_range)]):
        notes.append(
            f"Test spectra that miss part of the model's m/z range: {len(short):,} "
            f"({listing(short, 3)})."
        )
    return notes


def _refuse_another_outcome(training: xr.Dataset, test: xr.Dataset, wanted: str) -> None:
    """A store's label may be one drug, and the study's another, with the same R and S."""
    labels = column(test, "label")
    labelled = labels != ""
    for name in sorted({*sample_columns(test)} & {*sample_columns(training)} - {*ROLES}):
        is_its_label = (column(test, name) == labels)[labelled].all()
        if is_its_label and (column(training, name) != named_column(training, wanted, "")).any():
            raise DataError(
                f"The test cohort has no column '{wanted}', and its own label is '{name}', which "
                f"is another outcome. Add the column with {option('test_sheet')}."
            )


def _as_trained(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """One site's `Case` is the other's `case`."""
    spellings = {name.casefold(): name for name in classes}
    codes, names = pd.factorize(labels)
    respelled = [
        name if name in classes else spellings.get(name.casefold(), name) for name in names
    ]
    return np.array(respelled, object)[codes]
