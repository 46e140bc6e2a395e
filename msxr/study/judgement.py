"""Measure a study's held-out predictions, audit them, and reach its verdict."""

from dataclasses import dataclass
from functools import partial

from msxr.cohort.columns import column, named_column
from msxr.runtime.advice import option
from msxr.study.auditing import audit_study
from msxr.study.external import Trial, audit_transfer
from msxr.study.study import Study
from msxr.study.verdict import Grounds, Verdict, decide
from msxr.validation.accuracy import Accuracy, measure
from msxr.validation.audits.audit import AuditResult
from msxr.validation.classes import subjects_per_class
from msxr.validation.crossval import Outcome, cross_validate_each
from msxr.validation.learning import LearningCurve, learning_curve
from msxr.validation.subgroups import Subgroups, audit_subgroups, by_subgroup


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    accuracy: Accuracy
    audits: list[AuditResult]
    trial: Trial | None
    by: Subgroups | None
    learning_curve: LearningCurve | None


def judge(study: Study, outcome: Outcome, trial: Trial | None) -> Judgement:
    design, settings, held_out = study.design, study.recipe.validation, outcome.held_out
    accuracy = measure(
        design.classes, design.codes, design.groups, held_out, design.positive, settings.prevalence
    )
    audits, by = audit_study(study, outcome), None
    if trial is not None:
        audits += [trial.overlap, audit_transfer(accuracy, trial.summary, settings)]
    if settings.by is not None:
        values = named_column(study.spectra, settings.by, option("by", settings.by))
        by = by_subgroup(settings.by, values, design, held_out)
        overall = accuracy.subject_metrics.balanced_accuracy
        audits.append(audit_subgroups(by, overall, 1 / len(design.classes)))
    sizes = subjects_per_class(design.codes, design.groups)
    grounds = Grounds(
        metrics=accuracy.subject_metrics,
        recalls=accuracy.recalls,
        subjects=dict(zip(design.classes, sizes, strict=True)),
        audits=audits,
        grouped=bool(column(study.spectra, "group").any()),
        threshold_moved=settings.moves_threshold,
        test=trial.summary if trial else None,
        by=by,
    )
    verdict, curve = decide(grounds), None
    if settings.learning_curve:
        validate = partial(
            cross_validate_each, study.spectra, study.pipeline, description="Training on fewer"
        )
        beats_chance = verdict.code != "chance"
        curve = learning_curve(design, held_out, settings.seed, validate, beats_chance=beats_chance)
    return Judgement(verdict, accuracy, audits, trial, by, curve)
