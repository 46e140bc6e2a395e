"""When, and where on which plate, each simulated spectrum is measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

RunOrder = Literal["random", "alternating", "by_class"]

_FIRST_MORNING = np.datetime64("2024-01-01T08:00:00")
_WORKING_SECONDS = 8 * 3600
_ROWS, _COLUMNS = "ABCDEFGH", 12


@dataclass(frozen=True)
class Runs:
    """For each spectrum: its day, its turn on that day, and the share of the day gone by then."""

    day: np.ndarray
    turn: np.ndarray
    progress: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        """Each day starts a new plate, which is filled row by row."""
        seconds = 86_400 * self.day + (_WORKING_SECONDS * self.progress).astype(int)
        plate, spot = np.divmod(self.turn, len(_ROWS) * _COLUMNS)
        spots = [f"{row}{number + 1}" for row in _ROWS for number in range(_COLUMNS)]
        plates = [f"P{day + 1}-{n + 1}" for day, n in zip(self.day, plate, strict=True)]
        return {
            "acquired": (_FIRST_MORNING + seconds).astype(str).astype(object),
            "plate": np.array(plates, object),
            "spot": np.array(spots, object)[spot],
        }


def plan_runs(
    subject: np.ndarray,
    label: np.ndarray,
    batch: np.ndarray,
    days: int,
    order: RunOrder,
    rng: np.random.Generator,
) -> Runs:
    """Spread each batch's subjects over its own days. A subject's replicates follow each other."""
    first = np.unique(subject, return_index=True)[1]
    keys = {"random": rng.random(len(first)), "alternating": first, "by_class": label[first]}
    in_batch = pd.Series(keys[order]).groupby(batch[first])
    share = (in_batch.rank(method="first") - 1) / in_batch.transform("size")
    day = (days * batch[first] + (days * share.to_numpy() + 1e-9).astype(int))[subject]
    on_day = pd.Series(share.to_numpy()[subject]).groupby(day)
    turn = on_day.rank(method="first").to_numpy(int) - 1
    return Runs(day, turn, turn / on_day.transform("size").to_numpy())
