"""Set a model's limits for `uncertain` and `unknown` on training subjects that were held out."""

from dataclasses import replace

import numpy as np

from msxr.model import calls
from msxr.model.calls import CallLimits, CallRates
from msxr.study.study import Study
from msxr.validation.crossval import cross_validate_each
from msxr.validation.design import Fold, draw_folds
from msxr.validation.metrics import HeldOut

_MOST_REFERENCES = 3000


def set_call_limits(study: Study, held_out: HeldOut) -> CallLimits:
    design = study.design
    rows = design.final[_of_every_class(design.codes[design.final])]
    references = calls.references_of(study.spectra["fingerprint"].isel(sample=rows).values)
    likeness = calls.likeness_to_other_subjects(references, design.groups[rows])
    lowest = calls.lowest_usual(likeness, design.groups[rows])
    unknown = float(np.mean(likeness < lowest))
    said = held_out if held_out.cross_validated else _within_training(study)
    if said is None:
        return CallLimits(references, lowest, calls.PLAUSIBLE, CallRates(unknown=unknown))
    truth, groups = design.codes[said.rows], design.groups[said.rows]
    plausible = calls.lowest_plausible(said.probabilities, truth, groups)
    uncertain = calls.has_rival(said.probabilities, said.codes, plausible)
    wrong = ~uncertain & (said.codes != truth)
    rates = CallRates(unknown=unknown, uncertain=uncertain.mean(), wrong=wrong.mean())
    return CallLimits(references, lowest, plausible, rates)


def _of_every_class(codes: np.ndarray) -> np.ndarray:
    """A fixed sample of rows, in which a large class cannot crowd out a small one."""
    shuffled = np.random.default_rng(0).permutation(len(codes))
    by_class = shuffled[np.argsort(codes[shuffled], kind="stable")]
    sizes = np.bincount(codes)
    place_in_class = np.arange(len(codes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(by_class[np.argsort(place_in_class, kind="stable")[:_MOST_REFERENCES]])


def _within_training(study: Study) -> HeldOut | None:
    """A fixed test set must not shape the model, so folds are drawn within the training set."""
    design, rows = study.design, study.design.final
    settings = replace(study.recipe.validation, split=None, repeats=1)
    inner = draw_folds(design.codes[rows], design.groups[rows], settings)
    folds = [Fold(0, fold.number, rows[fold.train], rows[fold.test]) for fold in inner]
    if any(len(np.unique(design.codes[fold.train])) < len(design.classes) for fold in folds):
        return None
    return cross_validate_each(
        study.spectra,
        study.pipeline,
        [replace(design, folds=folds)],
        description="Setting the limits of a call",
    )[0]
