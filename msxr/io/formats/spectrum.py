"""What a reader gives, and what it can be told."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from msxr.errors import UsageError


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One spectrum, with the points that its file holds, in the file's order.

    `mz` is float64, and read-only where spectra share it. `metadata` always has `source`,
    `format`, `centroided`, `ms_level` and `flags`. Where the file tells, it also has `id` (within
    a file of several spectra), `title`, `instrument`, `plate`, `spot`, `acquired`, `mode`,
    `polarity`, `calibration` and `columns` (text that the file attaches to the spectrum, by name).
    """

    mz: np.ndarray
    intensity: np.ndarray
    metadata: dict[str, Any] = field(default_factory=dict)


class Notice(NamedTuple):
    """One line on what a reader chose or left out. A `doubtful` one becomes a warning.

    Files with the same `text` share one line, so leave the file's name out of it.
    """

    text: str
    doubtful: bool = False


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. `read_spectra` describes them."""

    columns: tuple[str | int, str | int] | None = None
    centroided: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) != 2):
            raise UsageError(
                "columns takes the m/z column and the intensity column, each by its header or "
                f"its number from 1, not {self.columns!r}."
            )


def iso_time(text: str | None) -> str | None:
    """A time in ISO 8601, or None if the text is not close to one."""
    try:
        return datetime.fromisoformat((text or "").strip()).isoformat(timespec="seconds")
    except ValueError:
        return None
