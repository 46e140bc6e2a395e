"""Predictions as the columns that users read."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column
from msxr.model.pipeline import Predictions
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut
from msxr.validation.subjects import numbered, pooled

_KNOWN = ("sample", "label", "group")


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
    known = {name: column(cohort, name)[held_out.rows] for name in _KNOWN}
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


def subject_table(
    known: pd.DataFrame, said: Predictions, classes: np.ndarray, positive: int | None
) -> pd.DataFrame:
    """One row a subject, or one for each of its labels in a paired design.

    `known` has the `sample`, `label` and `group` of each row of `said`. A spectrum with no group
    is a subject of its own. `agreement` is the share of the subject's calls that match its row's.
    """
    alone = (known["group"] == "").to_numpy()
    names = known["group"].where(~alone, known["sample"])
    samples, labels = pd.factorize(known["sample"])[0], pd.factorize(known["label"])[0]
    first, members = numbered(pd.factorize(names)[0], alone.astype(int), labels)
    calls = pooled(said, members)
    distinct = np.unique(samples, return_index=True)[1]
    agreeing = np.bincount(members, said.codes == calls.codes[members])
    return pd.DataFrame(
        {
            "subject": names.to_numpy()[first],
            "label": known["label"].to_numpy()[first],
            "spectra": np.bincount(members[distinct]),
            **prediction_columns(calls, classes, positive),
            "agreement": agreeing / np.bincount(members),
        }
    )


def held_out_subjects(cohort: xr.Dataset, design: Design, held_out: HeldOut) -> pd.DataFrame:
    """Each subject's call, over its spectra and all the repeats."""
    rows = np.tile(held_out.rows, len(held_out.codes))
    known = pd.DataFrame({name: column(cohort, name)[rows] for name in _KNOWN})
    said = Predictions(
        held_out.codes.ravel(),
        held_out.scores.reshape(len(rows), -1),
        held_out.probabilities.reshape(len(rows), -1),
    )
    return subject_table(known, said, design.classes, design.positive)
