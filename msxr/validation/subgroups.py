"""Accuracy within the values of a column, beside what that column alone would score."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from msxr.model.pipeline import Predictions
from msxr.runtime.advice import option
from msxr.validation.accuracy import Interval, percent
from msxr.validation.audits.audit import AuditResult
from msxr.validation.crossval import gather
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut, Tested, score
from msxr.validation.subjects import SubjectCalls, subject_calls, subject_scores

_GRAVITY = 85


class Subgroup(BaseModel):
    """`classes` counts its held-out subjects. With one class there is no balanced accuracy."""

    value: str
    classes: dict[str, int]
    accuracy: Interval
    balanced_accuracy: Interval | None
    auc: Interval | None
    sensitivity: Interval | None
    specificity: Interval | None


class Subgroups(BaseModel):
    """`column_alone` and `within` are balanced accuracies, with one call a subject.

    `within` weighs the classes alike inside each subgroup, so knowing the subgroup gains nothing
    over `chance_within`. Both are None if no subgroup holds two classes.
    """

    column: str
    column_alone: Interval
    within: Interval | None
    chance_within: float | None
    subgroups: list[Subgroup]

    def explain(self, overall: Interval, chance: float) -> bool:
        """Whether the column accounts for an accuracy: all of it, or clearly most."""
        gain, alone = overall.value - chance, self.column_alone
        if self.within is None or self.chance_within is None:
            return True
        # A column that says nothing of the class only thins out the evidence.
        if alone.low <= chance and (overall.low <= chance or alone.value - chance < gain / 2):
            return False
        return self.within.low <= self.chance_within or (
            self.within.high - self.chance_within < gain / 2
        )


def by_subgroup(name: str, values: np.ndarray, design: Design, held_out: HeldOut) -> Subgroups:
    """`values` is the column, for each spectrum of the design."""
    index, names = pd.factorize(values, sort=True)
    calls = subject_calls(design.codes, design.groups, held_out, apart=index)
    parts = pd.Series(calls.first).groupby(index[calls.first]).indices
    alone = subject_scores(design.codes, design.groups, _column_alone(index, design), None)
    within, chance = _within(calls, list(parts.values()))
    return Subgroups(
        column=name,
        column_alone=Interval(**alone["balanced_accuracy"]),
        within=within,
        chance_within=chance,
        subgroups=[_subgroup(names[k], design, calls, rows) for k, rows in parts.items()],
    )


def audit_subgroups(found: Subgroups, overall: Interval, chance: float) -> AuditResult:
    code, name, title = "subgroup-confounded", found.column, f"Class tied to {found.column}"
    if not found.explain(overall, chance):
        message = f"The {name} does not clearly account for the accuracy."
        return AuditResult(code, "passed", message, title=title, brief=message)
    message = (
        f"The {name} alone scores {percent(found.column_alone.value)}, and within each {name} the "
        f"model gains little over chance. Study one {name} at a time, with {option('where')}."
    )
    if found.within is None:
        message = (
            f"No {name} holds two classes, so the class cannot be told from the {name}. Add "
            f"subjects, so that some {name} holds both."
        )
    doubt = f"the model may recognise only the {name}"
    return AuditResult(
        code, "raised", message, title=title, brief=message, doubt=doubt, gravity=_GRAVITY
    )


def _column_alone(index: np.ndarray, design: Design) -> HeldOut:
    """In each fold, a subgroup gets the class of which it holds the largest share in training."""
    said = []
    for fold in design.folds:
        codes, groups = design.codes[fold.train], design.groups[fold.train]
        counts = np.zeros((index.max() + 1, len(design.classes)))
        np.add.at(counts, (index[fold.train], codes), 1 / np.bincount(groups)[groups])
        shares = (counts / counts.sum(axis=0))[index[fold.test]]
        said.append(Predictions(shares.argmax(axis=1), shares, shares))
    return gather(design.folds, said)


def _within(calls: SubjectCalls, parts: list[np.ndarray]) -> tuple[Interval | None, float | None]:
    """The subgroups' balanced accuracies, each weighed by how many subjects it is worth."""
    weights, chance = np.zeros(len(calls.truth)), 0.0
    for rows in parts:
        _, own, sizes = np.unique(calls.truth[rows], return_inverse=True, return_counts=True)
        if len(sizes) > 1:
            worth = len(sizes) ** 2 / (1 / sizes).sum()
            weights[rows] = worth / len(sizes) / sizes[own]
            chance += worth / len(sizes)
    if not weights.any():
        return None, None
    tested = Tested(calls.truth, calls.groups, calls.held_out)
    right = (calls.held_out.codes == calls.truth).mean(axis=0)
    found = tested.interval(tested.weighted(right, weights), weights.sum())
    return Interval(**found), chance / weights.sum()


def _subgroup(value: str, design: Design, calls: SubjectCalls, rows: np.ndarray) -> Subgroup:
    every = calls.held_out
    own = replace(
        every,
        rows=rows,
        folds=every.folds[:, rows],
        codes=every.codes[:, rows],
        scores=every.scores[:, rows],
        probabilities=every.probabilities[:, rows],
    )
    found = score(calls.truth, calls.groups, own, design.positive)
    codes, sizes = np.unique(calls.truth[rows], return_counts=True)
    return Subgroup.model_validate(
        {
            "value": value,
            "classes": dict(zip(design.classes[codes], sizes.tolist(), strict=True)),
            "accuracy": found["accuracy"],
            "balanced_accuracy": found["balanced_accuracy"] if len(codes) > 1 else None,
            **{key: found.get(key) for key in ("auc", "sensitivity", "specificity")},
        }
    )
