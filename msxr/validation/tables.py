"""Predictions as the columns that users read."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column
from msxr.model.pipeline import Predictions
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut


def prediction_columns(
    said: Predictions, classes: np.ndarray, positive: int | None
) -> dict[str, np.ndarray]:
    """`score` is the positive class's, or the predicted class's when there is none."""
    scored = said.codes if positive is None else positive
    return {
        "predicted": classes[said.codes],
        "score": said.scores[np.arange(len(said.codes)), scored],
        **{f"probability_{name}": said.probabilities[:, k] for k, name in enumerate(classes)},
    }


def prediction_table(cohort: xr.Dataset, design: Design, held_out: HeldOut) -> pd.DataFrame:
    known = {name: column(cohort, name)[held_out.rows] for name in ("sample", "label", "group")}
    repeats = zip(held_out.codes, held_out.scores, held_out.probabilities, strict=True)
    frames = [
        pd.DataFrame(
            {
                **known,
                "repeat": repeat + 1,
                "fold": held_out.folds[repeat] + 1,
                **prediction_columns(Predictions(*said), design.classes, design.positive),
            }
        )
        for repeat, said in enumerate(repeats)
    ]
    return pd.concat(frames, ignore_index=True)
