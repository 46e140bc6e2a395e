"""CSV that is safe to open in a spreadsheet."""

import re
from os import PathLike
from typing import Any, TextIO

import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run.

    >>> [inert(cell) for cell in ("=1+1", "-2.5", "a-b")]
    ["'=1+1", '-2.5', 'a-b']
    """
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write_csv(
    frame: pd.DataFrame, path: str | PathLike[str] | TextIO, *, header: bool = True
) -> None:
    """Write the columns, without the index, as UTF-8."""
    safe = frame.rename(columns=inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(inert))
    # With CRLF, as RFC 4180 has it, a cell that holds either character is quoted.
    safe.to_csv(path, index=False, header=header, lineterminator="\r\n")
