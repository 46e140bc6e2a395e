"""An accuracy that holds among the batches of training, and fails on a new one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from msxr.errors import listing
from msxr.runtime.advice import option
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Shares
from msxr.validation.audits.sampling import only_rows
from msxr.validation.audits.unseen import Trial, folds_of, unseen_batches
from msxr.validation.design import Design, Fold
from msxr.validation.metrics import HeldOut, Interval, balanced_accuracy, paired_difference, score
from msxr.validation.subjects import subject_calls, subject_scores

CODE = "batch-transfer"
# A fall matters from ten points, or from five if that is half of the lead over chance.
_MATERIAL, _LEAST_MATERIAL = 0.1, 0.05
_MATERIAL_IN_ONE_BATCH = 0.25
_MUCH_LESS_TRAINING = 0.85
_MOST_ROWS = 40


@dataclass(frozen=True)
class _Comparison:
    """The same subjects, called with their batch unseen and with batches mixed."""

    fall: Interval
    mixed: float
    table: list[dict[str, Any]]
    falls_overall: bool
    failing: list[str]

    @property
    def falls(self) -> bool:
        return self.falls_overall or bool(self.failing)


def _check(context: AuditContext) -> Finding:
    findings = [_judge(context, trial) for trial in unseen_batches(context)]
    if not findings:
        return Finding(
            "not-checked",
            "The spectra are not known to come from several batches, so the accuracy on a new "
            f"batch is unknown. If there were batches, name them with {option('batch')}.",
        )
    return min(findings, key=lambda found: ("raised", "passed", "not-checked").index(found.status))


def _judge(context: AuditContext, trial: Trial) -> Finding:
    design, unseen, noun = context.design, trial.held_out, trial.batches.noun
    if unseen is None:
        return Finding("not-checked", trial.obstacle)
    accuracy = subject_scores(design.codes, design.groups, unseen, design.positive)[
        "balanced_accuracy"
    ]
    figure = "{value:.0%} (95% interval {low:.0%} to {high:.0%})".format(**accuracy)
    figures: dict[str, Any] = {"variable": trial.batches.variable, "balanced_accuracy": accuracy}
    if not trial.folds:
        message = f"No {noun} of the test set was seen in training, so {figure} holds for new ones."
        return Finding("passed", message, figures)
    # A fixed test set gives no calls on the training subjects to compare with.
    mixed = context.held_out if design.split is None else _mixed_alike(context, trial)
    found = f"On an unseen {noun}, balanced accuracy is {figure}"
    if mixed is None:
        return Finding("not-checked", f"{found}, with nothing to compare it to.", figures)
    compared = _compare(design, trial, unseen, mixed)
    figures |= {"mixed": compared.mixed, "fall": compared.fall, "table": compared.table}
    evidence = {"noun": noun}
    found += f", against {compared.mixed:.0%} on a familiar one."
    found += _untested(trial, unseen)
    if not compared.falls:
        unsure = compared.fall["value"] >= _MATERIAL
        doubt = " Chance could explain that fall." if unsure else ""
        return Finding("passed", found + doubt, figures, evidence)
    if design.split is None and _trained_on_much_less(design, trial):
        alike = _mixed_alike(context, trial)
        if alike and not _compare(design, trial, unseen, alike).falls:
            message = (
                f"{found} Holding out a {noun} leaves few subjects to learn from, which could "
                "explain the fall. Only more batches can tell."
            )
            return Finding("not-checked", message, figures, evidence)
    doubt = f"on an unseen {noun} balanced accuracy falls to {figure}"
    if not compared.falls_overall:
        doubt = f"the model fails on {listing(compared.failing, 3)} when that {noun} is unseen"
        found += f" It fails on {listing(compared.failing, 3)}."
    message = (
        f"{found} Expect that of the next {noun}, and report both figures. Training on more of "
        'them may help, and so may the step correct_batches with unseen = "center".'
    )
    return Finding("raised", message, figures, evidence, doubt=doubt)


def _compare(design: Design, trial: Trial, unseen: HeldOut, mixed: HeldOut) -> _Comparison:
    unseen = only_rows(unseen, mixed.rows)
    mixed = only_rows(mixed, unseen.rows)
    # With the same fold numbers, both have their subjects in the same order.
    mixed = replace(mixed, folds=np.broadcast_to(unseen.folds, mixed.folds.shape))
    new, familiar = (
        subject_calls(design.codes, design.groups, held_out, trial.batches.index)
        for held_out in (unseen, mixed)
    )
    truth, batch = new.truth, trial.batches.index[new.first]
    fall = paired_difference(truth, new.groups, new.held_out, familiar.held_out)
    usual = balanced_accuracy(truth, familiar.held_out)
    lead = usual - 1 / len(np.unique(truth))
    material = np.clip(lead / 2, _LEAST_MATERIAL, _MATERIAL)
    table, failing = [], []
    listed = np.sort(pd.Series(batch).value_counts().index[:_MOST_ROWS])
    for number in listed:
        rows, name = np.flatnonzero(batch == number), trial.batches.names[number]
        own, before = only_rows(new.held_out, rows), only_rows(familiar.held_out, rows)
        accuracy = score(truth, new.groups, own, None)["balanced_accuracy"]
        # The worst of many batches looks bad by chance, so its interval is widened.
        at_best = score(truth, new.groups, own, None, len(listed))["balanced_accuracy"]["high"]
        when_familiar = balanced_accuracy(truth, before)
        large = when_familiar - accuracy["value"] >= _MATERIAL_IN_ONE_BATCH
        if large and min(when_familiar, usual) - at_best >= _MATERIAL:
            failing.append(name)
        table.append(
            {
                "batch": name,
                "subjects": len(np.unique(new.groups[rows])),
                "classes": len(np.unique(truth[rows])),
                "familiar": when_familiar,
                "unseen": accuracy["value"],
                "low": accuracy["low"],
                "high": accuracy["high"],
            }
        )
    overall = fall["low"] > 0 and fall["value"] >= material
    return _Comparison(fall, usual, table, bool(overall), failing)


def _trained_on_much_less(design: Design, trial: Trial) -> bool:
    """Whether the rarest class of the training sets is much smaller than in the run's folds."""

    def rarest(folds: list[Fold]) -> float:
        sizes = [np.bincount(design.codes[fold.train]).min() for fold in folds]
        return float(np.average(sizes, weights=[len(fold.test) for fold in folds]))

    return rarest(trial.folds) < _MUCH_LESS_TRAINING * rarest(design.folds)


def _mixed_alike(context: AuditContext, trial: Trial) -> HeldOut | None:
    """Validate on mock batches, as large as the real ones and with the same mix of classes."""
    design, rng = context.design, np.random.default_rng(context.settings.seed)
    rows = np.flatnonzero(trial.part >= 0)
    _, first, subject = np.unique(design.groups[rows], return_index=True, return_inverse=True)
    parts, classes = trial.part[rows[first]], design.codes[rows[first]]
    for k in np.unique(classes):
        parts[classes == k] = rng.permutation(parts[classes == k])
    part = trial.part.copy()
    part[rows] = parts[subject]
    folds = folds_of(design, part)
    held_out = context.validate([replace(design, folds=folds)])[0] if folds else None
    tested = np.concatenate([fold.test for fold in trial.folds])
    return held_out if held_out and np.isin(tested, held_out.rows).any() else None


def _untested(trial: Trial, unseen: HeldOut) -> str:
    index = trial.batches.index
    missed = np.setdiff1d(index[trial.part >= 0], index[unseen.rows])
    if not len(missed):
        return ""
    names = listing(trial.batches.names[missed], 3)
    return f" That leaves out {names}, without which a class could not be learned."


def _chart(finding: Finding) -> Shares:
    table = pd.DataFrame(finding.figures["table"]).set_index("batch")
    noun = finding.evidence["noun"]
    return Shares(
        shares=table.rename(columns={"unseen": "value"}),
        mark=finding.figures["mixed"],
        mark_label=f"on a familiar {noun}",
        x_label=f"The {noun} held out",
        y_label="Balanced accuracy",
    )


register_audit(
    Audit(
        code=CODE,
        title="Accuracy on an unseen batch",
        check=_check,
        doubt="less well on an unseen batch",
        gravity=85,
        chart=_chart,
        caption="Each batch is called by a model that never saw it. Bars are 95% intervals.",
        place=6,
    )
)
