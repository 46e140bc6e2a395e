"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable
from os import PathLike
from typing import Any, TextIO

import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
# A spreadsheet runs neither a number nor a lone sign, which is a common label.
_HARMLESS = re.compile(r"[+-]|[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run.

    >>> [inert(cell) for cell in ("=1+1", "-2.5", "a-b")]
    ["'=1+1", '-2.5', 'a-b']
    """
    if isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell):
        return f"'{cell}"
    return cell


def encoding_for(cells: Iterable[object]) -> str:
    """UTF-8, with the mark that Excel needs to see that, unless the text is plain ASCII."""
    return "utf-8" if all(str(cell).isascii() for cell in cells) else "utf-8-sig"


def write_csv(
    frame: pd.DataFrame, path: str | PathLike[str] | TextIO, *, header: bool = True
) -> None:
    """Write the columns, without the index, as UTF-8."""
    safe = frame.rename(columns=inert)
    texts = list(frame.columns)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(inert))
            texts += frame.iloc[:, position].tolist()
    # With CRLF, as RFC 4180 has it, a cell that holds either character is quoted.
    encoding = encoding_for(texts) if isinstance(path, str | PathLike) else None
    safe.to_csv(path, index=False, header=header, lineterminator="\r\n", encoding=encoding)
