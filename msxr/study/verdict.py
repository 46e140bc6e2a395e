"""The one verdict of a study, never rosier than its interval and its audits allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from msxr.validation.accuracy import Accuracy, Interval, Metrics, percent, percents
from msxr.validation.audits.audit import AuditResult
from msxr.validation.classes import FEW_SUBJECTS, quoted
from msxr.validation.subgroups import Subgroups

# By how far the interval's lower end has come from chance toward a perfect record.
_GRADES = (
    (0.8, "The classes separate very well"),
    (0.6, "The classes separate well"),
    (0.3, "The classes separate moderately well"),
)
_WEAK = "The classes separate better than chance, but not reliably"
# By chance alone, an AUC has 4/3 of the variance of a share of as many subjects.
_AUC_SPREAD = (4 / 3) ** 0.5


class Verdict(BaseModel):
    """`doubtful`: the classes separate, but an audit undermines that."""

    code: Literal["separates", "doubtful", "chance"]
    message: str


@dataclass(frozen=True, kw_only=True)
class Grounds:
    """All that a verdict rests on. `metrics` count one call a subject.

    `subjects` counts them in each class. `whose` opens the sentence that gives the accuracy.
    """

    metrics: Metrics
    recalls: Mapping[str, float]
    subjects: Mapping[str, int]
    audits: Sequence[AuditResult]
    grouped: bool = True
    threshold_moved: bool = False
    test: Accuracy | None = None
    by: Subgroups | None = None
    whose: str = "Balanced accuracy"


def decide(grounds: Grounds) -> Verdict:
    chance = 1 / len(grounds.subjects)
    gain = gain_over_chance(grounds.metrics, chance, grounds.threshold_moved)
    figures, unchecked = _figures(grounds, chance), _unchecked(grounds.audits)
    by_shuffling = any(audit.means_chance for audit in grounds.audits)
    if gain <= 0 or by_shuffling:
        reason = "shuffled labels can do as well" if gain > 0 else "chance could explain the result"
        lead = f"The classes do not clearly separate: {reason}."
        return Verdict(code="chance", message=" ".join([lead, *figures, *unchecked]))
    if doubts := _doubts(grounds):
        lead = f"The classes separate, but {doubts[0]}."
        others = [f"Also, {doubt}." for doubt in doubts[1:]]
        return Verdict(code="doubtful", message=" ".join([lead, *figures, *others, *unchecked]))
    lead = _grade(grounds, gain)
    return Verdict(code="separates", message=" ".join([lead, *figures, *unchecked]))


def gain_over_chance(metrics: Metrics, chance: float, threshold_moved: bool) -> float:
    """How far the interval's lower end has come from chance, at 0, toward a perfect record, at 1.

    A threshold that was moved on purpose gives up balanced accuracy, so then the AUC decides
    whether there is any gain. It speaks of one class only, so it cannot deny a gain among many.
    """
    gain = (metrics.balanced_accuracy.low - chance) / (1 - chance)
    if threshold_moved and metrics.auc is not None and (chance == 0.5 or gain <= 0):
        reach = _AUC_SPREAD * (metrics.auc.value - metrics.auc.low)
        by_ranks = 2 * (metrics.auc.value - reach) - 1
        return by_ranks if by_ranks <= 0 else max(gain, 1e-9)
    return gain


def with_interval(share: Interval) -> str:
    value, low, high = percents(share)
    return f"{value} (95% interval {low} to {high})"


def _figures(grounds: Grounds, chance: float) -> list[str]:
    metrics, by = grounds.metrics, grounds.by
    unit = "subjects" if grounds.grouped else "spectra"
    sentences = [
        f"{grounds.whose} on held-out {unit} is {with_interval(metrics.balanced_accuracy)}, where "
        f"guessing gives {percent(chance)}."
    ]
    if grounds.threshold_moved and metrics.sensitivity and metrics.specificity and metrics.auc:
        sentences.append(
            f"At the chosen threshold, sensitivity is {percent(metrics.sensitivity.value)} and "
            f"specificity {percent(metrics.specificity.value)}; over all thresholds, the AUC is "
            f"{metrics.auc.value:.2f} ({metrics.auc.low:.2f} to {metrics.auc.high:.2f}), "
            "where guessing gives 0.5."
        )
    if grounds.test is not None:
        found = with_interval(grounds.test.subject_metrics.balanced_accuracy)
        lacking = [name for name in grounds.subjects if name not in grounds.test.recalls]
        which = f", which lacks {quoted(lacking, 3)}," if lacking else ""
        sentences.append(f"On the test cohort{which} balanced accuracy is {found}.")
    if by is not None and by.within is not None:
        sentences.append(
            f"Within each {by.column} balanced accuracy is {with_interval(by.within)}, and the "
            f"{by.column} alone scores {percent(by.column_alone.value)}."
        )
    return sentences


def _doubts(grounds: Grounds) -> list[str]:
    gravest_first = sorted(grounds.audits, key=lambda audit: -audit.gravity)
    doubts = [audit.doubt for audit in gravest_first if audit.doubt]
    # A small class among larger ones is a warning. Here the whole result rests on one.
    if sum(count >= FEW_SUBJECTS for count in grounds.subjects.values()) < 2:
        doubts.append("there are too few subjects to rely on")
    return doubts


def _grade(grounds: Grounds, gain: float) -> str:
    grade = next((words for least, words in _GRADES if gain > least), _WEAK)
    missed = [name for name, share in grounds.recalls.items() if share < 0.5]
    if missed and grade != _WEAK:
        names = quoted(missed, 3)
        return f"The classes separate unevenly: less than half of {names} is recognised."
    return f"{grade}."


def _unchecked(audits: Sequence[AuditResult]) -> list[str]:
    titles = [audit.title for audit in audits if audit.status == "not-checked"]
    names = dict.fromkeys(title[:1].lower() + title[1:] for title in titles)
    return [f"Not checked: {'; '.join(names)}."] if names else []
