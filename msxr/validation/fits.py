"""What each fold's own model chose, and how it did round by round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from msxr.classifiers.boosting import AdaBoost
from msxr.model.pipeline import Pipeline
from msxr.validation.choices import chosen_mz
from msxr.validation.design import Design

_ROWS_BY_ROUND = 2000


@dataclass(frozen=True)
class FoldFit:
    """`chosen` holds m/z. `staged` is the class that boosting gives held-out rows in each round."""

    chosen: np.ndarray
    sizes: dict[str, int]
    staged: np.ndarray | None

    @classmethod
    def of(cls, fitted: Pipeline, training: xr.DataArray, test: xr.DataArray) -> Self:
        importances, staged = fitted.importances(training), None
        sizes = {"covariates": len(importances), "used": int(np.count_nonzero(importances))}
        if isinstance(fitted.classifier, AdaBoost):
            sizes["rounds"] = fitted.classifier.rounds_
            staged = fitted.classifier.codes_by_round(test[_followed(len(test))]).astype(np.int16)
        return cls(chosen_mz(training, importances), sizes, staged)


def fit_table(design: Design, fits: Sequence[FoldFit]) -> pd.DataFrame:
    """A row for each fold: how many covariates its model had, and how many it used."""
    return pd.DataFrame(
        {"repeat": fold.repeat + 1, "fold": fold.number + 1} | fit.sizes
        for fold, fit in zip(design.folds, fits, strict=True)
    )


def round_table(design: Design, fits: Sequence[FoldFit], final: Pipeline) -> pd.DataFrame | None:
    """Boosting's errors by round: the final model's own, and those of the folds' held-out rows."""
    step, staged = final.classifier, [fit.staged for fit in fits if fit.staged is not None]
    if not staged:
        return None
    truth = [design.codes[fold.test[_followed(len(fold.test))]] for fold in design.folds]
    error, misses = step.errors_by_round(np.vstack(staged), np.concatenate(truth))
    return pd.DataFrame(
        {
            "round": np.arange(1, len(error) + 1),
            "training": step.training_error_,
            "inner": step.validation_error_ if len(step.validation_error_) else np.nan,
            "held_out": error,
            **{f"missed_{name}": misses[:, k] for k, name in enumerate(design.classes)},
        }
    )


def _followed(count: int) -> np.ndarray:
    """A sample of a large fold is enough for a curve."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_ROWS_BY_ROUND])
