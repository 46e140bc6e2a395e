"""The final model on another cohort, less whatever that shares with the training one."""

from dataclasses import dataclass
from math import hypot

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes, named_column, settle_roles
from msxr.cohort.coverage import falls_short
from msxr.errors import DataError, UsageError, listing
from msxr.model.model import Model
from msxr.model.pipeline import Predictions
from msxr.model.replay import preprocess_like_training, slabs
from msxr.runtime.advice import option
from msxr.runtime.blocks import map_rows
from msxr.study.selection import mapped, meets, with_labels
from msxr.study.study import Study
from msxr.study.summary import ExternalTest
from msxr.study.verdict import gain_over_chance, with_interval
from msxr.validation.accuracy import Accuracy, measure
from msxr.validation.audits.audit import AuditResult, Status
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
    cohort = settle_roles(cohort, **{r: name for r, name in roles.items() if _has(cohort, name)})
    if choice.label and not _has(cohort, choice.label):
        notes.append(f"The test cohort has no column '{choice.label}', so its own label was used.")
    kept = np.ones(cohort.sizes["sample"], bool)
    for name, values in (choice.where or {}).items():
        if _has(cohort, name) and (met := meets(named_column(cohort, name, ""), values)).any():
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
            f"it labels with {option('test_sheet')}, or rename them with {option('map')}."
        )
    if unscored := (kept & ~known).sum():
        which = f" ({quoted(strange)})" if strange else ""
        notes.append(f"Test spectra left out for want of a known class{which}: {unscored:,}.")
    kept &= known
    groups, trained = column(cohort, "group"), column(study.spectra, "group")[study.design.final]
    if trained.any() and not groups.any():
        notes.append(
            "The test cohort has no groups, so each of its spectra is taken for another subject, "
            "and a subject that is in both cohorts would go unseen."
        )
    shared = kept & (groups != "") & pd.Index(groups).isin(trained)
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
    parts, prints, flat = [], [], []
    for slab in slabs(model, cohort):
        parts.append(model.pipeline.predict(model.pipeline.transform(slab)))
        prints.append(_digests(slab))
        flat.append(slab["qc_flat"].values)
    known = pd.DataFrame({name: column(cohort, name) for name in ("sample", "label", "group")})
    copied = np.isin(np.concatenate(prints), _digests(training)) & ~np.concatenate(flat)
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
        _overlap(known["sample"].to_numpy()[copied], other.shared_subjects),
        other.notes + _notes(model, training, other.cohort, scored),
    )


def audit_transfer(own: Accuracy, test: Accuracy, threshold_moved: bool) -> AuditResult:
    """Whether the test cohort bears out the accuracy, on the classes that it holds."""
    before, after = own.subject_metrics.balanced_accuracy, test.subject_metrics.balanced_accuracy
    fall = float(np.mean([own.recalls[name] for name in test.recalls])) - after.value
    doubt = None
    if fall > max(_MATERIAL_FALL, hypot(before.value - before.low, after.high - after.value)):
        doubt = "they do so clearly less well in the test cohort"
    elif gain_over_chance(test.subject_metrics, 1 / len(own.recalls), threshold_moved) <= 0:
        doubt = "chance could explain the result in the test cohort"
    elif len(test.recalls) == 1:
        doubt = "a test cohort of one class cannot confirm that"
    message = f"On the test cohort, balanced accuracy is {with_interval(after)}."
    if doubt:
        message += " That does not bear out the accuracy: quote both figures."
    return _result("test-transfer", "Accuracy on the test cohort", bool(doubt), message, doubt)


def _overlap(spectra: np.ndarray, subjects: np.ndarray) -> AuditResult:
    found = [
        f"{kind} in both the training and the test cohort: {len(names):,} ({listing(names, 3)})."
        for kind, names in (("Subjects", subjects), ("Spectra", spectra))
        if len(names)
    ]
    message = "No spectrum and no named subject is in both the training and the test cohort."
    if found:
        message = " ".join([*found, "Those subjects were left out of the test."])
    return _result("test-overlap", "Overlap with the test cohort", bool(found), message, None)


def _result(code: str, title: str, raised: bool, message: str, doubt: str | None) -> AuditResult:
    status: Status = "raised" if raised else "passed"
    return AuditResult(
        code, status, message, title=title, brief=message, doubt=doubt, gravity=_GRAVITY
    )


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


def _digests(spectra: xr.Dataset) -> np.ndarray:
    """Equal for copies, since both cohorts have been through the same steps."""

    def digest(block: np.ndarray) -> np.ndarray:
        return pd.util.hash_pandas_object(pd.DataFrame(block), index=False).to_numpy()

    return map_rows(digest, spectra["fingerprint"])


def _has(cohort: xr.Dataset, name: str | None) -> bool:
    if name is None:
        return False
    try:
        named_column(cohort, name, "")
    except UsageError:
        return False
    return True


def _as_trained(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """One site's `Case` is the other's `case`."""
    spellings = {name.casefold(): name for name in classes}
    codes, names = pd.factorize(labels)
    respelled = [
        name if name in classes else spellings.get(name.casefold(), name) for name in names
    ]
    return np.array(respelled, object)[codes]
