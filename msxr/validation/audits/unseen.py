"""Validate again with whole batches held out. Two audits read the outcome, which is made once."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from msxr.kernels.folds import assign_folds
from msxr.runtime.blocks import map_rows
from msxr.validation.audits.audit import AuditContext
from msxr.validation.audits.circumstances import Batches, batch_columns
from msxr.validation.audits.likeness import peak_levels
from msxr.validation.audits.sampling import some_subjects
from msxr.validation.classes import subjects_per_class
from msxr.validation.design import Design, Fold
from msxr.validation.metrics import HeldOut
from msxr.validation.subjects import subject_scores

# Each fold costs a fit, so a column that the user did not name as the batch gets fewer.
_MOST_FOLDS, _MOST_FOLDS_UNASKED = 5, 3
_MOST_SUBJECTS, _SUBJECTS_FOR_IMPRINT = 10_000, 1000
_PLAIN_IMPRINT = 0.05


@dataclass(frozen=True)
class Trial:
    """`held_out` is None where there is no figure, and `obstacle` then says why.

    `part` is the test set of each spectrum, and -1 for one that takes no part. No `folds` means
    that the run's own test set was of unseen batches.
    """

    batches: Batches
    part: np.ndarray
    folds: list[Fold]
    held_out: HeldOut | None = None
    obstacle: str = ""


_made: WeakKeyDictionary[AuditContext, list[Trial]] = WeakKeyDictionary()


def unseen_batches(context: AuditContext) -> list[Trial]:
    if context not in _made:
        _made[context] = [_trial(context, batches) for batches in _worth_trying(context)]
    return _made[context]


def _worth_trying(context: AuditContext) -> list[Batches]:
    """The given batch, and the column that marks the spectra most, if that is another.

    Each costs a validation, and a column that leaves no mark cannot mislead a model.
    """
    groups = context.design.groups
    known = batch_columns(context, np.arange(len(groups)))
    given = [b for b in known if b.variable == "batch" and len(b.names) > 1]
    # Batches of about one subject each are held out by the run's own folds.
    candidates = [
        b for b in known if b.variable != "batch" and 1 < len(b.names) <= (groups.max() + 1) / 2
    ]
    if len(given) + len(candidates) < 2:
        return given + candidates
    imprints = _imprints(context, given + candidates)
    strongest = int(np.argmax(imprints))
    if given and imprints[strongest] < imprints[0] + _PLAIN_IMPRINT:
        return given
    return [*given, (given + candidates)[strongest]]


def _imprints(context: AuditContext, columns: list[Batches]) -> list[float]:
    """The share of the variance within classes that each column explains, adjusted for its size."""
    design = context.design
    rows = some_subjects(design, _SUBJECTS_FOR_IMPRINT)
    # Replicates would make every small batch look marked.
    rows = rows[np.unique(design.groups[rows], return_index=True)[1]]
    wanted = np.isin(np.arange(len(design.codes)), rows)
    fingerprints = map_rows(lambda block, keep: block[keep], context.spectra["fingerprint"], wanted)
    levels, codes = pd.DataFrame(peak_levels(fingerprints)), design.codes[wanted]

    def variance_within(*keys: np.ndarray) -> float:
        cells = levels.groupby(list(keys))
        freedom = len(levels) - cells.ngroups
        squares = ((levels - cells.transform("mean")) ** 2).to_numpy().sum()
        return float(squares / freedom) if freedom else np.inf

    total = max(variance_within(codes), 1e-12)
    return [max(0.0, 1 - variance_within(codes, b.index[wanted]) / total) for b in columns]


def _trial(context: AuditContext, batches: Batches) -> Trial:
    design, noun = context.design, batches.noun
    part = np.full(len(design.codes), -1)
    tested = batches.index[context.held_out.rows]
    if not np.isin(tested, batches.index[design.final]).any():
        return Trial(batches, part, [], context.held_out)
    if batches.variable != "batch" and not _separates(context):
        reason = f"The classes do not clearly separate, so no {noun} was held out."
        return Trial(batches, part, [], obstacle=reason)
    rows = np.intersect1d(some_subjects(design, _MOST_SUBJECTS), design.final)
    part[rows] = batches.index[rows]
    most = _MOST_FOLDS if batches.variable == "batch" else _MOST_FOLDS_UNASKED
    if len(np.unique(part[rows])) > most:
        rng = np.random.default_rng(context.settings.seed)
        part[rows] = assign_folds(design.codes[rows], part[rows], most, rng)
    folds = folds_of(design, part)
    if len({code for fold in folds for code in np.unique(design.codes[fold.test])}) < 2:
        reason = (
            f"No {noun} can be held out so that two classes are tested and all are still learned "
            f"from other subjects. The accuracy on a new {noun} is unknown."
        )
        return Trial(batches, part, [], obstacle=reason)
    (held_out,) = context.validate([replace(design, folds=folds)])
    reason = f"With a {noun} held out, too little was left to fit the recipe."
    return Trial(batches, part, folds, held_out, "" if held_out else reason)


def _separates(context: AuditContext) -> bool:
    design = context.design
    metrics = subject_scores(design.codes, design.groups, context.held_out, design.positive)
    return metrics["balanced_accuracy"]["low"] > 1 / len(design.classes)


def folds_of(design: Design, part: np.ndarray) -> list[Fold]:
    """A fold for each part without which every class still has two subjects to learn from."""
    folds: list[Fold] = []
    for number in np.unique(part[part >= 0]):
        test = part == number
        # A subject measured in the held-out batch leaves the training set altogether.
        train = (part >= 0) & ~np.isin(design.groups, design.groups[test])
        if not train.any():
            continue
        subjects = subjects_per_class(design.codes[train], design.groups[train])
        if len(subjects) == len(design.classes) and subjects.min() >= 2:
            folds.append(Fold(0, len(folds), np.flatnonzero(train), np.flatnonzero(test)))
    return folds
