"""The cells of one worksheet or text file, before anything is known of its layout."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

# Stands for a formula whose result is not in the file.
UNSAVED = "#FORMULA"

Cells = dict[tuple[int, int], str]


class Row(NamedTuple):
    line: int
    cells: list[str]


class Merge(NamedTuple):
    column: int
    first_row: int
    last_row: int


@dataclass(frozen=True)
class Grid:
    """`worksheet` is None for a text file."""

    worksheet: str | None
    rows: list[Row]
    hidden: bool = False


def as_rows(cells: Cells, merges: Iterable[Merge]) -> list[Row]:
    """Rows from text by row and column, both from 1. A cell merged down rows holds for each."""
    lines = sorted({line for line, _ in cells})
    for column, first, last in merges:
        if top := cells.get((first, column)):
            # Only rows that hold something: a merge can span a million empty ones.
            for line in lines[bisect_left(lines, first) : bisect_right(lines, last)]:
                cells[line, column] = top
    rows: dict[int, list[str]] = {}
    for (line, column), text in sorted(cells.items()):
        values = rows.setdefault(line, [])
        values += [""] * (column - 1 - len(values)) + [text]
    return [Row(line, values) for line, values in rows.items()]
