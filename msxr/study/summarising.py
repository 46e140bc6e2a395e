"""How a run fills its summary."""

import numpy as np
import pandas as pd

from msxr.cohort.columns import column
from msxr.cohort.coverage import falls_short
from msxr.errors import listing
from msxr.features.visits import Visits
from msxr.kernels.folds import LARGE_COHORT
from msxr.model.model import Model
from msxr.runtime.advice import option
from msxr.study.judgement import Judgement
from msxr.study.marker_search import marker_notes
from msxr.study.markers import listed, top_markers
from msxr.study.study import Study
from msxr.study.summary import (
    AuditEntry,
    ClassSize,
    Cohort,
    MarkerPanel,
    Notice,
    Protocol,
    Summary,
)
from msxr.validation.accuracy import measure, percent
from msxr.validation.audits import permutation
from msxr.validation.classes import FEW_SUBJECTS, quoted, subjects_per_class
from msxr.validation.crossval import Outcome


def summarise(
    study: Study, outcome: Outcome, model: Model, markers: pd.DataFrame, judged: Judgement
) -> Summary:
    design, accuracy, audits = study.design, judged.accuracy, judged.audits
    by_chance = judged.verdict.code == "chance"
    raised = [Notice(code=a.code, message=a.message) for a in audits if a.status == "raised"]
    notes = [
        *(audit.note for audit in audits),
        *_on_the_design(study),
        *_on_the_spectra(study),
        *(judged.trial.notes if judged.trial else []),
        *marker_notes(study, markers.head(0) if by_chance else markers),
        _on_unlisted_markers(markers) if by_chance else None,
        *(step.note() for step in model.pipeline.steps),
    ]
    return Summary(
        verdict=judged.verdict,
        recipe=study.recipe.name,
        classifier=study.recipe.classifier.name if study.recipe.classifier else "",
        selection=study.selection,
        cohort=_cohort(study),
        positive=None if design.positive is None else design.classes[design.positive],
        validation=_protocol(study, outcome),
        subject_metrics=accuracy.subject_metrics,
        metrics=accuracy.metrics,
        recalls=accuracy.recalls,
        predictive_values=accuracy.predictive_values,
        error_rates=accuracy.error_rates,
        calls=model.calls.rates if model.calls else None,
        test=judged.trial.summary if judged.trial else None,
        by=judged.by,
        learning_curve=judged.learning_curve,
        markers=[] if by_chance else top_markers(markers),
        panel=_panel(study, outcome, markers),
        audits=[AuditEntry(**audit.to_dict()) for audit in audits],
        warnings=raised + _cautions(study),
        notes=[note for note in notes if note],
        spectrum_steps=[
            # A reference can run to thousands of numbers, and the model holds it.
            {key: value for key, value in step.to_dict().items() if not isinstance(value, list)}
            for step in study.preprocessing.earlier + study.preprocessing.steps
        ],
    )


def _cohort(study: Study) -> Cohort:
    design, quality = study.design, study.quality
    subjects = subjects_per_class(design.codes, design.groups)
    sizes = zip(design.classes, np.bincount(design.codes), subjects, strict=True)
    mz, labelled = study.spectra["mz"].values, quality["label"] != ""
    return Cohort(
        spectra=len(design.codes),
        groups=design.groups.max() + 1,
        classes={name: ClassSize(spectra=n, groups=g) for name, n, g in sizes},
        design=Visits(design.codes, design.groups).design,
        batches=len(set(column(study.spectra, "batch")) - {""}),
        unlabelled=(~labelled).sum(),
        outliers=quality["qc_outlier"].sum(),
        dropped=(labelled & ~quality["used"]).sum(),
        points=len(mz),
        mz_range=(mz[0], mz[-1]),
    )


def _protocol(study: Study, outcome: Outcome) -> Protocol:
    design, settings, rows = study.design, study.recipe.validation, outcome.held_out.rows
    return Protocol(
        folds=len(design.first_repeat().folds),
        repeats=len(outcome.held_out.codes),
        seed=settings.seed,
        split=settings.split,
        tested=design.split.tested if design.split else None,
        held_out=len(rows),
        held_out_subjects=len(np.unique(design.groups[rows])),
        min_sensitivity=settings.min_sensitivity,
        min_specificity=settings.min_specificity,
    )


def _panel(study: Study, outcome: Outcome, markers: pd.DataFrame) -> MarkerPanel | None:
    design, mz = study.design, sorted(markers["mz"][markers["in_panel"]])
    if outcome.panel is None or not mz:
        return None
    found = measure(design.classes, design.codes, design.groups, outcome.panel, design.positive)
    return MarkerPanel(mz=mz, subject_metrics=found.subject_metrics, metrics=found.metrics)


def _cautions(study: Study) -> list[Notice]:
    design, quality = study.design, study.quality
    cautions = [Notice(code=code, message=text) for code, text in study.cautions.items()]
    if 0 < study.recipe.validation.permutations < permutation.FEWEST:
        message = (
            f"It takes at least {permutation.FEWEST} permutations to rule chance out. Use "
            f"{option('permutations', 99)}."
        )
        cautions.append(Notice(code=permutation.CODE, message=message))
    if len(few := design.classes[subjects_per_class(design.codes, design.groups) < FEW_SUBJECTS]):
        message = (
            f"Fewer than {FEW_SUBJECTS} subjects stand for {quoted(few)}. Read the interval and "
            "not the value, and add subjects."
        )
        if len(design.classes) - len(few) >= 2:
            message += f" {option('min_subjects', FEW_SUBJECTS)} leaves such classes out."
        cautions.append(Notice(code="few-subjects", message=message))
    if len(flat := quality["sample"][quality["qc_flat"] & quality["used"]]):
        message = (
            f"Spectra that hold no signal were used: {listing(flat, 3)}. Measure them again, or "
            f"leave them out with {option('drop_outliers', True)}."
        )
        cautions.append(Notice(code="flat-spectra", message=message))
    mz = study.pending["mz"].values
    if len(short := column(study.pending, "sample")[falls_short(study.pending, (mz[0], mz[-1]))]):
        message = (
            f"Some spectra do not cover m/z {mz[0]:.0f} to {mz[-1]:.0f} ({listing(short, 3)}). "
            f"They hold zeros there, which a model can learn. Narrow {option('mz_range')} to what "
            "all share."
        )
        cautions.append(Notice(code="partial-range", message=message))
    return cautions


def _on_the_design(study: Study) -> list[str]:
    design, settings = study.design, study.recipe.validation
    notes = list(design.split.notes) if design.split else []
    if design.positive is None:
        return notes
    if settings.positive is None:
        other = option("positive", design.classes[1 - design.positive])
        notes.append(
            f"The positive class is taken to be '{design.classes[design.positive]}', from the "
            f"classes' names. {other} chooses the other."
        )
    if least := settings.min_sensitivity or settings.min_specificity:
        rate = "sensitivity" if settings.min_sensitivity else "specificity"
        notes.append(
            f"The threshold was set inside each training set for a {rate} of {percent(least)}, and "
            "is saved with the model. New subjects meet that on average, not in every sample."
        )
        own = (design.codes[design.final] == design.positive) == bool(settings.min_sensitivity)
        subjects, needed = len(np.unique(design.groups[design.final][own])), least / (1 - least)
        if subjects < needed - 1e-9:
            notes.append(
                f"That {rate} takes {np.ceil(needed - 1e-9):,.0f} subjects to set, and there are "
                f"{subjects:,}. So the threshold assumes that their scores are normal."
            )
    return notes


def _on_the_spectra(study: Study) -> list[str]:
    notes, quality = [], study.quality
    labelled = quality["label"] != ""
    if not labelled.all():
        notes.append(f"Spectra left out because they have no label: {(~labelled).sum():,}.")
    if len(dropped := quality["sample"][labelled & ~quality["used"]]):
        notes.append(
            f"Spectra left out as outliers: {len(dropped):,} ({listing(dropped, 3)}). The accuracy "
            "holds only for spectra that pass the same quality control."
        )
    elif kept := (quality["qc_outlier"] & quality["used"]).sum():
        notes.append(
            f"Spectra that quality control marks as outliers: {kept:,}. They were kept; "
            f"quality.csv lists them, and {option('drop_outliers', True)} leaves them out."
        )
    if len(study.design.codes) > LARGE_COHORT:
        notes.append(
            f"Above {LARGE_COHORT:,} training spectra, inner cross-validation runs once on at most "
            f"3 folds. The outer folds are drawn once, unless {option('repeats')} says otherwise."
        )
    return notes


def _on_unlisted_markers(markers: pd.DataFrame) -> str | None:
    """A shift that shows within subjects, or in a large cohort, may be too small to classify by."""
    if listed(markers).empty:
        return None
    return (
        f"Independent rows of markers.csv with q up to 0.05: {len(listed(markers)):,}. They are "
        "not listed, since no model could tell the classes apart by them."
    )
