"""Would more subjects help? The same held-out subjects, under models that learned from fewer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel

from msxr.validation.accuracy import Interval
from msxr.validation.design import Design, Fold
from msxr.validation.metrics import HeldOut, paired_difference, score
from msxr.validation.subjects import subject_calls

_SHARES = (0.25, 0.5, 0.75)
_HALF = 0.5
_FEWEST_A_CLASS = 2
_SMALL_GAIN, _NEAR_PERFECT = 0.05, 0.98

Trend = Literal["rising", "level", "unclear"]


class LearningPoint(BaseModel):
    """`subjects` is the mean number in a training set."""

    subjects: float
    balanced_accuracy: Interval


class LearningCurve(BaseModel):
    """`gain` is what doubling the training subjects, from half to all, added."""

    points: list[LearningPoint]
    gain: Interval | None
    trend: Trend
    message: str


def learning_curve(
    design: Design,
    held_out: HeldOut,
    seed: int,
    validate: Callable[[Sequence[Design]], list[HeldOut | None]],
    *,
    beats_chance: bool,
) -> LearningCurve:
    """`held_out` is the run's own result. `validate` gives None for a design that is too small."""
    designs = {share: thinned(design, share, seed) for share in _SHARES}
    results = dict(zip(designs, validate(list(designs.values())), strict=True))
    designs[1.0], results[1.0] = design, held_out
    calls = {
        share: subject_calls(design.codes, design.groups, held)
        for share, held in results.items()
        if held is not None
    }
    points = {}
    for share, own in calls.items():
        sizes = [len(np.unique(design.groups[fold.train])) for fold in designs[share].folds]
        found = score(own.truth, own.groups, own.held_out, design.positive)["balanced_accuracy"]
        subjects = sum(sizes) / len(sizes)
        points[share] = LearningPoint(subjects=subjects, balanced_accuracy=Interval(**found))
    full, gain = calls[1.0], None
    if _HALF in calls:
        half = calls[_HALF].held_out
        gain = Interval(**paired_difference(full.truth, full.groups, half, full.held_out))
    trend, message = _answer(points[1.0].balanced_accuracy, gain, beats_chance)
    return LearningCurve(points=list(points.values()), gain=gain, trend=trend, message=message)


def thinned(design: Design, share: float, seed: int) -> Design:
    """Keep that share of each class's training subjects. A smaller share lies within a larger."""
    rng, folds = np.random.default_rng([seed, 2]), list[Fold]()
    for fold in design.folds:
        priority = rng.permutation(design.groups.max() + 1)
        codes, places = design.codes[fold.train], priority[design.groups[fold.train]]
        kept = []
        for k in np.unique(codes):
            own = np.unique(places[codes == k])
            kept.append(own[: max(_FEWEST_A_CLASS, round(share * len(own)))])
        folds.append(replace(fold, train=fold.train[np.isin(places, np.concatenate(kept))]))
    return replace(design, folds=folds)


def _answer(full: Interval, gain: Interval | None, beats_chance: bool) -> tuple[Trend, str]:
    if gain is None:
        return "unclear", "Half of the subjects are too few to train on, so more are needed."
    change = (
        f"Going from half of the training subjects to all changed balanced accuracy by "
        f"{gain.value:+z.2f} (95% interval {gain.low:+z.2f} to {gain.high:+z.2f})."
    )
    if not beats_chance:
        return "unclear", (
            "The model does no better than chance at this size, so the curve cannot say whether "
            "more subjects would help."
        )
    if full.value >= _NEAR_PERFECT:
        return "level", "Accuracy is near perfect. More subjects would only narrow its interval."
    if gain.low > 0:
        return "rising", f"More subjects would probably help. {change}"
    if gain.high < _SMALL_GAIN:
        return "level", f"More subjects like these would probably add little. {change}"
    return "unclear", f"More subjects may help, but this cohort is too small to tell. {change}"
