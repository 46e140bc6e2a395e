"""A set of held-out predictions, measured in every way that a summary gives."""

from math import exp, floor, hypot, log

import numpy as np
from pydantic import BaseModel

from msxr.validation.metrics import HeldOut, recalls, score, share_called
from msxr.validation.subjects import SubjectCalls, subject_calls

_RESISTANT = ("r", "resistant", "mrsa", "vre")
_SUSCEPTIBLE = ("s", "susceptible", "sensitive", "mssa", "vse")


class Interval(BaseModel):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


class Metrics(BaseModel):
    """Averaged over repeats. A test cohort of one class leaves some undefined."""

    balanced_accuracy: Interval
    accuracy: Interval
    auc: Interval | None = None
    sensitivity: Interval | None = None
    specificity: Interval | None = None
    average_precision: Interval | None = None
    brier: Interval | None = None

    @property
    def defined(self) -> dict[str, Interval]:
        return {name: interval for name, interval in self if interval is not None}


class PredictiveValues(BaseModel):
    """The share of positive and of negative calls that are right, at this prevalence."""

    prevalence: float
    positive: Interval
    negative: Interval


class ErrorRates(BaseModel):
    """Very major: resistant isolates called susceptible. Major: the reverse."""

    very_major: Interval | None
    major: Interval | None


class Accuracy(BaseModel):
    """`metrics` count spectra. All else counts one call a subject.

    `recalls` is the share of each tested class that was recognised.
    """

    subject_metrics: Metrics
    metrics: Metrics
    recalls: dict[str, float]
    predictive_values: PredictiveValues | None
    error_rates: ErrorRates | None


def interval_cells(name: str, interval: Interval | None) -> dict[str, float]:
    """An interval as three columns of a table."""
    columns = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
    return {heading: getattr(interval, part, np.nan) for heading, part in columns.items()}


def percent(share: float) -> str:
    """A whole percentage, except that only a perfect record reads as 100%, and only none as 0%.

    >>> percent(0.874), percent(0.9996), percent(1), percent(0.002)
    ('87%', '99.9%', '100%', '0.2%')
    """
    if 0 < share < 0.0095:
        return f"{100 * share:.1g}%"
    return f"{floor(1000 * share) / 10}%" if 0.995 <= share < 1 else f"{share:.0%}"


def percents(share: Interval) -> list[str]:
    """The value and its limits, with as many decimals as it takes to tell the limits apart.

    >>> percents(Interval(value=0.9881, low=0.9874, high=0.9888))
    ['98.8%', '98.7%', '98.9%']
    """
    parts = share.value, share.low, share.high
    texts = [percent(part) for part in parts]
    for decimals in (1, 2, 3):
        if texts[1] == texts[2]:
            texts = [f"{part:.{decimals}%}" for part in parts]
    return texts


def measure(
    classes: np.ndarray,
    truth: np.ndarray,
    groups: np.ndarray,
    held_out: HeldOut,
    positive: int | None,
    prevalence: float | None = None,
) -> Accuracy:
    calls = subject_calls(truth, groups, held_out)
    metrics = by_subject = Metrics.model_validate(score(truth, groups, held_out, positive))
    if len(calls.truth) < len(held_out.rows):
        scores = score(calls.truth, calls.groups, calls.held_out, positive)
        by_subject = Metrics.model_validate(scores)
    return Accuracy(
        subject_metrics=by_subject,
        metrics=metrics,
        recalls={classes[k]: share for k, share in recalls(calls.truth, calls.held_out).items()},
        predictive_values=predictive_values(by_subject, prevalence),
        error_rates=_error_rates(classes, calls),
    )


def predictive_values(metrics: Metrics, prevalence: float | None) -> PredictiveValues | None:
    found, kept_out = metrics.sensitivity, metrics.specificity
    if prevalence is None or found is None or kept_out is None:
        return None
    return PredictiveValues(
        prevalence=prevalence,
        positive=_posterior(prevalence, found, _complement(kept_out)),
        negative=_posterior(1 - prevalence, kept_out, _complement(found)),
    )


def _complement(share: Interval) -> Interval:
    return Interval(value=1 - share.value, low=1 - share.high, high=1 - share.low)


def _posterior(prior: float, right: Interval, wrong: Interval) -> Interval:
    """Bayes' rule, given how often a call is made rightly and wrongly.

    The two rates' own limits combine on the log scale (Zou and Donner's method). A rate of 0 has
    no logarithm, and then both rates are taken at their limits.
    """

    def bayes(hit: float, alarm: float) -> float:
        called = prior * hit + (1 - prior) * alarm
        return prior * hit / called if called else prior

    value = bayes(right.value, wrong.value)
    if min(right.low, wrong.low) < 1e-12:
        low, high = bayes(right.low, wrong.high), bayes(right.high, wrong.low)
    else:
        down = hypot(log(right.value / right.low), log(wrong.high / wrong.value))
        up = hypot(log(right.high / right.value), log(wrong.value / wrong.low))
        low, high = (bayes(right.value * exp(reach), wrong.value) for reach in (-down, up))
    return Interval(value=value, low=low, high=high)


def _error_rates(classes: np.ndarray, calls: SubjectCalls) -> ErrorRates | None:
    names = [name.strip().casefold() for name in classes]
    resistant = [k for k, name in enumerate(names) if name in _RESISTANT]
    susceptible = [k for k, name in enumerate(names) if name in _SUSCEPTIBLE]
    if len(resistant) != 1 or len(susceptible) != 1:
        return None
    tested = calls.truth, calls.groups, calls.held_out
    return ErrorRates.model_validate(
        {
            "very_major": share_called(*tested, resistant[0], susceptible[0]),
            "major": share_called(*tested, susceptible[0], resistant[0]),
        }
    )
