"""Fit a pipeline in every fold, and gather what it says of the spectra held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np
import xarray as xr

from msxr.classifiers.ridge import Ridge
from msxr.errors import DataError
from msxr.model.pipeline import Pipeline, Predictions, predict
from msxr.model.streaming import table_columns
from msxr.runtime.blocks import workers
from msxr.runtime.jobs import run_jobs
from msxr.validation.choices import choose_panel
from msxr.validation.design import Design, Fold
from msxr.validation.fits import FoldFit
from msxr.validation.metrics import HeldOut

_TABLE_BYTES_AT_ONCE = 400e6
# Enough fits to make up for reading a fold's covariates, and few enough to spread over workers.
_LABELLINGS_A_JOB = 25


@dataclass(frozen=True)
class Outcome:
    held_out: HeldOut
    panel: HeldOut | None
    fits: list[FoldFit]


@dataclass(frozen=True)
class _Setting:
    """What all the folds of a validation share. The cohort is blinded."""

    cohort: xr.Dataset
    pipeline: Pipeline
    panel_size: int = 0


@dataclass(frozen=True)
class _Labelling:
    """The classes of a fold's training rows, as codes: a million labels are slow to send."""

    classes: np.ndarray
    codes: np.ndarray

    @classmethod
    def of(cls, design: Design, fold: Fold) -> "_Labelling":
        return cls(design.classes, design.codes[fold.train].astype(np.int32))

    @property
    def labels(self) -> np.ndarray:
        return self.classes[self.codes]


def fold_threads(cohort: xr.Dataset, pipeline: Pipeline) -> int:
    """Folds to fit at once. Large tables take turns, unless the classifier streams them."""
    if pipeline.streams:
        return workers()
    size = 4 * cohort.sizes["sample"] * pipeline.features.expected_features(cohort["mz"].values)
    return int(np.clip(_TABLE_BYTES_AT_ONCE // max(size, 1), 1, workers()))


def cross_validate(
    cohort: xr.Dataset,
    pipeline: Pipeline,
    design: Design,
    *,
    panel_size: int = 0,
    description: str | None = "Cross-validating",
) -> Outcome:
    """Refit every step in each fold. A panel, if asked for, is also chosen and fitted there."""
    done = run_jobs(
        _fit_fold,
        _Setting(pipeline.blinded(cohort), pipeline, panel_size),
        [(fold, _Labelling.of(design, fold)) for fold in design.folds],
        threads=fold_threads(cohort, pipeline),
        description=description,
    )
    full, panels, fits = zip(*done, strict=True)
    panel = gather(design.folds, panels) if panel_size else None
    return Outcome(gather(design.folds, full), panel, list(fits))


def _fit_fold(
    setting: _Setting, job: tuple[Fold, _Labelling]
) -> tuple[Predictions, Predictions | None, FoldFit]:
    fold, labels = job[0], job[1].labels
    cohort = setting.cohort
    fitted, training, test = setting.pipeline.fit_covariates(cohort, fold.train, labels, fold.test)
    fitted = fitted.fit_classifier(cohort, fold.train, training, labels)
    by_panel = None
    if setting.panel_size:
        panel = choose_panel(training, labels, setting.panel_size)
        ridge = Ridge().fit(table_columns(training, panel), labels)
        by_panel = predict(ridge, table_columns(test, panel))
    return fitted.predict(test), by_panel, FoldFit.of(fitted, training, test)


def cross_validate_each(
    cohort: xr.Dataset,
    pipeline: Pipeline,
    designs: Sequence[Design],
    *,
    description: str | None = None,
) -> list[HeldOut | None]:
    """Held-out predictions under each design; None where a step refused some training set.

    Designs that differ only in their labels, as permutations do, share the covariates of each
    fold and the classifier's kernels, unless a step reads labels to make the covariates.
    """
    alike: dict[bytes, list[tuple[int, int]]] = {}
    for d, design in enumerate(designs):
        for f, fold in enumerate(design.folds):
            alike.setdefault(_digest(fold), []).append((d, f))
    size = 1 if pipeline.covariates_read_labels else _LABELLINGS_A_JOB
    batches = [fits[i : i + size] for fits in alike.values() for i in range(0, len(fits), size)]
    jobs = []
    for batch in batches:
        d, f = batch[0]
        fold = designs[d].folds[f]
        jobs.append((fold, [_Labelling.of(designs[d], fold) for d, _ in batch]))
    done = run_jobs(
        _fit_labellings,
        _Setting(pipeline.blinded(cohort), pipeline),
        jobs,
        threads=fold_threads(cohort, pipeline),
        description=description,
    )
    said: dict[tuple[int, int], Predictions | None] = {}
    for batch, predictions in zip(batches, done, strict=True):
        said.update(zip(batch, predictions, strict=True))
    results = []
    for d, design in enumerate(designs):
        parts = [part for f in range(len(design.folds)) if (part := said[d, f]) is not None]
        results.append(gather(design.folds, parts) if len(parts) == len(design.folds) else None)
    return results


def _digest(fold: Fold) -> bytes:
    return blake2b(np.concatenate([fold.train, [-1], fold.test]).tobytes()).digest()


def _fit_labellings(
    setting: _Setting, job: tuple[Fold, list[_Labelling]]
) -> list[Predictions | None]:
    fold, labellings = job
    cohort, said = setting.cohort, list[Predictions | None]()
    try:
        ready, training, test = setting.pipeline.fit_covariates(
            cohort, fold.train, labellings[0].labels, fold.test
        )
    except DataError:
        return [None] * len(labellings)
    shared: dict[Any, Any] | None = {} if len(labellings) > 1 else None
    for labelling in labellings:
        try:
            fitted = ready.fit_classifier(cohort, fold.train, training, labelling.labels, shared)
        except DataError:
            said.append(None)
        else:
            said.append(fitted.predict(test))
    return said


def gather(folds: Sequence[Fold], predictions: Sequence[Predictions]) -> HeldOut:
    rows = np.unique(np.concatenate([fold.test for fold in folds]))
    shape = (folds[-1].repeat + 1, len(rows))
    wide = (*shape, predictions[0].scores.shape[1])
    held = HeldOut(rows, np.zeros(shape, int), np.zeros(shape, int), np.zeros(wide), np.zeros(wide))
    for fold, said in zip(folds, predictions, strict=True):
        place = fold.repeat, np.searchsorted(rows, fold.test)
        held.folds[place], held.codes[place] = fold.number, said.codes
        held.scores[place], held.probabilities[place] = said.scores, said.probabilities
    return held
