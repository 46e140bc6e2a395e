"""What a reader gives, and what it can be told."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from msxr.errors import UsageError


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One spectrum, with the points that its file holds, in the file's order.

    Attributes
    ----------
    mz
        float64, and read-only where spectra share it.
    intensity
        One value for each m/z.
    metadata
        Always has `source`, `format`, `centroided`, `ms_level` and `flags`, which msxr fills in
        where a reader does not. `kind_guessed` marks a `centroided` that was judged from this
        spectrum's spacing alone. Where the file tells, there are also `id` (within a file of
        several spectra), `title`, `instrument`, `plate`, `spot`, `acquired`, `mode`, `polarity`,
        `calibration`, `written_by` and `columns` (text that the file attaches, by name).
    """

    mz: np.ndarray
    intensity: np.ndarray
    metadata: dict[str, Any] = field(default_factory=dict)


class Notice(NamedTuple):
    """One line on what a reader chose or left out.

    Attributes
    ----------
    text
        Files with the same text share one line, so leave the file's name out of it.
    doubtful
        Whether spectra may be lost or misread, which makes the line a warning.
    """

    text: str
    doubtful: bool = False


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open.

    Attributes
    ----------
    columns
        The m/z and the intensity column, each by its heading or its number from 1.
    centroided
        Whether the files hold peak lists. msxr applies it to what a reader yields.
    decimal
        The decimal mark, '.' or ','.
    """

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
