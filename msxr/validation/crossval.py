"""Fit a pipeline in every fold, and gather what it says of the spectra held out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import TypeVar

import numpy as np
import xarray as xr

from msxr.classifiers.ridge import Ridge
from msxr.model.pipeline import Pipeline, Predictions, predict
from msxr.runtime import progress
from msxr.runtime.blocks import serial_blas, workers
from msxr.validation.choices import choose_panel, chosen_mz
from msxr.validation.design import Design, Fold
from msxr.validation.metrics import HeldOut

Job = TypeVar("Job")
Done = TypeVar("Done")
_TABLE_BYTES_AT_ONCE = 400e6


@dataclass(frozen=True)
class Outcome:
    held_out: HeldOut
    panel: HeldOut | None
    chosen: list[np.ndarray]


def in_threads(
    work: Callable[[Job], Done], jobs: Sequence[Job], threads: int, description: str | None
) -> list[Done]:
    with progress.task(description, len(jobs)) as advance, serial_blas():

        def counted(job: Job) -> Done:
            done = work(job)
            advance(1)
            return done

        if threads == 1:
            return [counted(job) for job in jobs]
        # Unlike an executor's, this pool's threads do not hold up the exit after Ctrl-C.
        with ThreadPool(threads) as pool:
            return list(pool.imap(counted, jobs))


def fold_threads(cohort: xr.Dataset, pipeline: Pipeline) -> int:
    """Folds to fit at once. Each holds its own covariates, so large tables take turns."""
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
    blind, labels = pipeline.blinded(cohort), design.labels

    def fit(fold: Fold) -> tuple[Predictions, Predictions | None, np.ndarray]:
        known = labels[fold.train]
        fitted, table = pipeline.fit_rows(blind, fold.train, known)
        training, test = table.isel(sample=fold.train), table.isel(sample=fold.test)
        del table
        by_panel = None
        if panel_size:
            panel = choose_panel(training, known, panel_size)
            by_panel = predict(Ridge().fit(training[:, panel], known), test[:, panel])
        return fitted.predict(test), by_panel, chosen_mz(training, fitted.importances(training))

    done = in_threads(fit, design.folds, fold_threads(cohort, pipeline), description)
    full, panels, chosen = zip(*done, strict=True)
    panel = gather(design.folds, panels) if panel_size else None
    return Outcome(gather(design.folds, full), panel, list(chosen))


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
