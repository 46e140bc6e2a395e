"""The shape of summary.json."""

from typing import Any, Literal

from pydantic import BaseModel

from msxr import __version__
from msxr.model.calls import CallRates
from msxr.study.markers import Marker
from msxr.study.selection import Stage
from msxr.study.verdict import Verdict
from msxr.validation.accuracy import Accuracy, ErrorRates, Metrics, PredictiveValues
from msxr.validation.learning import LearningCurve
from msxr.validation.subgroups import Subgroups


class Notice(BaseModel):
    code: str
    message: str


class AuditEntry(Notice):
    """`doubt` is set when the finding undermines a separation."""

    status: Literal["raised", "passed", "not-checked"]
    figures: dict[str, Any]
    title: str
    brief: str
    doubt: str | None


class ClassSize(BaseModel):
    spectra: int
    groups: int


class Cohort(BaseModel):
    """`spectra`, `groups` and `classes` count what was used."""

    spectra: int
    groups: int
    classes: dict[str, ClassSize]
    design: Literal["independent", "paired", "partly paired"]
    batches: int
    unlabelled: int
    outliers: int
    dropped: int
    points: int
    mz_range: tuple[float, float]


class Protocol(BaseModel):
    """`held_out` counts spectra. `tested` words the test set of a `split`."""

    folds: int
    repeats: int
    seed: int
    split: str | None
    tested: str | None
    held_out: int
    held_out_subjects: int
    min_sensitivity: float | None
    min_specificity: float | None


class MarkerPanel(BaseModel):
    """The final model's panel. Its metrics are of panels chosen anew in each training fold."""

    mz: list[float]
    subject_metrics: Metrics
    metrics: Metrics


class ExternalTest(Accuracy):
    """The final model on another cohort. What that shares with the training one is not scored."""

    spectra: int
    subjects: int
    shared_spectra: int
    shared_subjects: int


class Summary(BaseModel):
    """What `msxr run` found.

    `metrics` count held-out spectra. `subject_metrics` and all other accuracies count one call a
    subject. `recalls` is the share of each class that was recognised.
    """

    format: Literal["msxr-summary"] = "msxr-summary"
    format_version: Literal[1] = 1
    msxr_version: str = __version__
    verdict: Verdict
    recipe: str
    classifier: str
    selection: list[Stage]
    cohort: Cohort
    positive: str | None
    validation: Protocol
    subject_metrics: Metrics
    metrics: Metrics
    recalls: dict[str, float]
    predictive_values: PredictiveValues | None
    error_rates: ErrorRates | None
    calls: CallRates | None
    test: ExternalTest | None
    by: Subgroups | None
    learning_curve: LearningCurve | None
    markers: list[Marker]
    panel: MarkerPanel | None
    audits: list[AuditEntry]
    warnings: list[Notice]
    notes: list[str]
    spectrum_steps: list[dict[str, Any]]
    files: list[str] = []

    @property
    def chance(self) -> float:
        return 1 / len(self.cohort.classes)

    @property
    def replicated(self) -> bool:
        """Whether a call on a subject differs from a call on a spectrum."""
        return self.subject_metrics != self.metrics
