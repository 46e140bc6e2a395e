"""summary.json: its shape, and how a run fills it."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from msxr import __version__
from msxr.cohort.columns import column
from msxr.cohort.coverage import falls_short
from msxr.errors import listing
from msxr.kernels.folds import LARGE_COHORT
from msxr.model.pipeline import Pipeline
from msxr.study.study import Study
from msxr.validation.audits.audit import AuditResult
from msxr.validation.classes import subjects_per_class
from msxr.validation.crossval import Outcome
from msxr.validation.metrics import score

_FEW_SUBJECTS = 5
_TOP_MARKERS = 10


class Interval(BaseModel):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


class Metrics(BaseModel):
    """Over held-out spectra, averaged over repeats."""

    balanced_accuracy: Interval
    accuracy: Interval
    auc: Interval
    sensitivity: Interval
    specificity: Interval


class Notice(BaseModel):
    code: str
    message: str


class Audit(Notice):
    status: Literal["raised", "passed", "not-checked"]
    figures: dict[str, Any]


class ClassSize(BaseModel):
    spectra: int
    groups: int


class Cohort(BaseModel):
    """`spectra`, `groups` and `classes` count what was used."""

    spectra: int
    groups: int
    classes: dict[str, ClassSize]
    batches: int
    unlabelled: int
    outliers: int
    dropped: int
    points: int
    mz_range: tuple[float, float]


class Protocol(BaseModel):
    folds: int
    repeats: int
    seed: int
    split: str | None
    held_out: int


class Marker(BaseModel):
    mz: float
    kind: str
    higher_in: str
    auc: float
    q: float
    fold_share: float


class MarkerPanel(BaseModel):
    """The final model's panel. Its metrics are of panels chosen anew in each training fold."""

    mz: list[float]
    metrics: Metrics


class Summary(BaseModel):
    """What `msxr run` found."""

    format: Literal["msxr-summary"] = "msxr-summary"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    recipe: str
    cohort: Cohort
    positive: str | None
    validation: Protocol
    metrics: Metrics
    markers: list[Marker]
    panel: MarkerPanel | None
    audits: list[Audit]
    warnings: list[Notice]
    notes: list[str]
    spectrum_steps: list[dict[str, Any]]
    files: list[str] = []


def summarise(
    study: Study,
    outcome: Outcome,
    final: Pipeline,
    markers: pd.DataFrame,
    audits: list[AuditResult],
) -> dict[str, Any]:
    design, settings, quality = study.design, study.recipe.validation, study.quality
    subjects = subjects_per_class(design.codes, design.groups)
    sizes = zip(design.classes, np.bincount(design.codes), subjects, strict=True)
    mz, labelled = study.spectra["mz"].values, quality["label"] != ""
    cohort = {
        "spectra": len(design.codes),
        "groups": design.groups.max() + 1,
        "classes": {name: {"spectra": n, "groups": g} for name, n, g in sizes},
        "batches": len(set(column(study.spectra, "batch")) - {""}),
        "unlabelled": (~labelled).sum(),
        "outliers": quality["qc_outlier"].sum(),
        "dropped": (labelled & ~quality["used"]).sum(),
        "points": len(mz),
        "mz_range": (mz[0], mz[-1]),
    }
    panel = outcome.panel and {
        "mz": sorted(markers["mz"][markers["in_panel"]]),
        "metrics": score(design.codes, design.groups, outcome.panel, design.positive),
    }
    raised = [(audit.code, audit.message) for audit in audits if audit.status == "raised"]
    summary = {
        "recipe": study.recipe.name,
        "cohort": cohort,
        "positive": None if design.positive is None else design.classes[design.positive],
        "validation": {
            "folds": len(design.first_repeat().folds),
            "repeats": len(outcome.held_out.codes),
            "seed": settings.seed,
            "split": settings.split,
            "held_out": len(outcome.held_out.rows),
        },
        "metrics": score(design.codes, design.groups, outcome.held_out, design.positive),
        "markers": markers.head(_TOP_MARKERS).to_dict("records"),
        "panel": panel,
        "audits": [audit.to_dict() for audit in audits],
        "warnings": [{"code": c, "message": m} for c, m in raised + _cautions(study, subjects)],
        "notes": [note for note in (*_notes(study), *(s.note() for s in final.steps)) if note],
        "spectrum_steps": [
            # A reference can run to thousands of numbers, and the model holds it.
            {key: value for key, value in step.to_dict().items() if not isinstance(value, list)}
            for step in study.preprocessing.earlier + study.preprocessing.steps
        ],
    }
    return Summary.model_validate(summary).model_dump(mode="json")


def _cautions(study: Study, subjects: np.ndarray) -> list[tuple[str, str]]:
    cautions, quality = [], study.quality
    if len(few := study.design.classes[subjects < _FEW_SUBJECTS]):
        message = (
            f"Fewer than {_FEW_SUBJECTS} subjects stand for {listing(few)}. Read the interval and "
            "not the value, and add subjects."
        )
        cautions.append(("few-subjects", message))
    if len(flat := quality["sample"][quality["qc_flat"] & quality["used"]]):
        message = (
            f"Spectra that hold no signal were used: {listing(flat, 3)}. Measure them again, or "
            "leave them out with --drop-outliers."
        )
        cautions.append(("flat-spectra", message))
    mz = study.pending["mz"].values
    if len(short := column(study.pending, "sample")[falls_short(study.pending, (mz[0], mz[-1]))]):
        message = (
            f"Some spectra do not cover m/z {mz[0]:.0f} to {mz[-1]:.0f} ({listing(short, 3)}). "
            "They hold zeros there, which a model can learn. Narrow --mz-range to what all share."
        )
        cautions.append(("partial-range", message))
    return cautions


def _notes(study: Study) -> list[str]:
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
            "quality.csv lists them, and --drop-outliers leaves them out."
        )
    if len(study.design.codes) > LARGE_COHORT:
        notes.append(
            f"Above {LARGE_COHORT:,} training spectra, inner cross-validation runs once on at most "
            "3 folds. The outer folds are drawn once, unless --repeats says otherwise."
        )
    return notes
