"""Find the table in a grid of cells: its header, its rows, and what is only a title or a note."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from msxr.errors import listing
from msxr.io.formats import headings
from msxr.io.formats.decoding import tidy_text
from msxr.io.formats.workbooks.grid import Grid, Row
from msxr.io.ingest.sheets.standing import Standing, standing

_MOST_TITLE_ROWS = 30
_TOTALS = {"total", "total:", "totals", "sum", "sum:", "summe", "gesamt"}
_DITTO = {'"', '""', "''", "〃", "„", "“", "”", '-"-', "ditto", "idem", "dito", "same as above"}


@dataclass
class Table:
    """Text by heading, '' where a cell is empty, and the line of the file that each row is on.

    Nothing is said or raised until the table is used, since it may be a worksheet of no interest.
    """

    path: Path
    worksheet: str | None
    columns: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str | None = None
    # Last rows with too many cells, and the fault that each is if it turns out to be no note.
    overlong: dict[int, str] = field(default_factory=dict)

    @property
    def place(self) -> str:
        if self.worksheet is None:
            return str(self.path)
        return f"{self.path}, worksheet '{self.worksheet}'"


def tabulate(grid: Grid, path: Path) -> Table | None:
    """The table in a grid, or None if it has no rows under a header."""
    rows = [Row(line, tidy) for line, cells in grid.rows if (tidy := _tidied(cells))]
    table = Table(path, grid.worksheet)
    if wells := _plate_map(rows):
        table.notices.append("read as a plate map, with each well's label in its cell.")
        header, body = ["well", "label"], wells
    elif len(rows) > 1:
        header, body = _header_and_body(rows, table)
    else:
        return None
    if not body:
        return None
    if grid.worksheet is None and not wells:
        header = _check_widths(header, body, grid, table)
    else:  # Cells of a workbook cannot slip into the next column, so these just lack a heading.
        header += [""] * (max(len(cells) for _, cells in body) - len(header))
    table.lines = [line for line, _ in body]
    for place, heading in enumerate(header):
        name = " ".join(heading.split()) or f"column_{place + 1}"
        values = [cells[place] if place < len(cells) else "" for _, cells in body]
        values = _without_dittos(values, name, table)
        if (heading or any(values)) and table.columns.setdefault(name, values) != values:
            table.fault = f"two columns are headed '{name}' ({listing(header)}). Rename one."
    return table


def _tidied(cells: list[str]) -> list[str]:
    tidy = [tidy_text(cell) for cell in cells]
    while tidy and not tidy[-1]:
        tidy.pop()
    return tidy


def _plate_map(rows: list[Row]) -> list[Row]:
    """A row for each filled well, if the grid is a plate: letters one way, numbers the other."""
    titles = list(takewhile(lambda row: len(row.cells) - _indent(row.cells) < 2, rows))
    if len(rows) < len(titles) + 2:
        return []
    top, *below = rows[len(titles) :]
    margin = min(_indent(cells) for _, cells in (top, *below))
    corner, *across = top.cells[margin:]
    if len(across) < 2 or standing(corner) > Standing.SUBJECT_OR_SPOT:
        return []
    below = [Row(line, cells[margin:]) for line, cells in below if cells[margin]]
    for is_across, is_down in ((_is_number, _is_letter), (_is_letter, _is_number)):
        plate = [row for row in below if is_down(row.cells[0])]
        if all(map(is_across, across)) and len(plate) > len(below) / 2:
            return [
                Row(line, [name + cells[0] if _is_letter(name) else cells[0] + name, cell])
                for line, cells in plate
                for name, cell in zip(across, cells[1:], strict=False)
                if cell
            ]
    return []


def _indent(cells: list[str]) -> int:
    return next(place for place, cell in enumerate(cells) if cell)


def _is_letter(cell: str) -> bool:
    return bool(re.fullmatch("[A-Pa-p]", cell))


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\d\d?", cell))


def _header_and_body(rows: list[Row], table: Table) -> tuple[list[str], list[Row]]:
    at = _find_header(rows)
    header, repeats = list(rows[at].cells), [rows[at].cells]
    titles = rows[:at]
    for upper in (at, at - 1):
        if 0 <= upper < len(rows) - 2 and (joined := _joined_header(rows[upper:])):
            header, repeats, at = joined, [rows[upper].cells, rows[upper + 1].cells], upper + 1
            titles = rows[:upper]
            lines = f"lines {rows[upper].line} and {rows[upper + 1].line}"
            table.notices.append(f"{lines} are both headers. The columns are {listing(header)}.")
            break
    if titles:
        table.notices.append(f"passed over {len(titles):,} line(s) above the header.")
    return header, _body(rows[at + 1 :], header, repeats, table)


def _body(rows: list[Row], header: list[str], repeats: list[list[str]], table: Table) -> list[Row]:
    """Without comments, a last line of totals, and the headers of sheets pasted below."""
    body, notes, words = [], [], {heading.casefold() for heading in header} - {""}
    for line, cells in rows:
        filled = [cell.casefold() for cell in cells if cell]
        alike = words.intersection(filled)
        is_comment = cells[0].startswith("#") and len(cells) == 1 < len(header)
        if is_comment or (line == rows[-1].line and len(filled) > 1 and filled[0] in _TOTALS):
            notes.append(line)
        elif cells in repeats or list(map(str.casefold, cells)) == list(map(str.casefold, header)):
            continue
        elif len(alike) >= max(2, len(filled) / 2) and any(map(_is_heading, alike)):
            table.fault = table.fault or (
                f"line {line} is another header, and its columns ({listing(cells)}) are not "
                "those above. Put all rows under one header, or each table on a worksheet."
            )
        else:
            body.append(Row(line, cells))
    if notes:
        table.notices.append(f"passed over the comment or total on line {listing(notes)}.")
    return body


def _is_heading(cell: str) -> bool:
    known = headings.is_sheet_word(cell) or standing(cell) > Standing.NONE
    return known and not cell.endswith(":")


def _find_header(rows: list[Row]) -> int:
    """Title rows are narrower than the table, or lack the words that head a sheet."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    counts = Counter(filled)
    usual = max(counts, key=lambda count: (count > 1, counts[count], count))
    early = range(min(len(rows), _MOST_TITLE_ROWS))
    for at in early:
        words = sum(map(_is_heading, rows[at].cells))
        nearly_as_wide = filled[at] >= max(usual - 1, min(usual, 2))
        is_clear = words > 1 or "label" in map(str.lower, rows[at].cells)
        if (is_clear and nearly_as_wide) or (words and filled[at] >= usual):
            return at
    for at in early:
        cells = rows[at].cells
        if filled[at] + (not cells[0]) >= usual and not cells[0].startswith("# "):
            return at
    return 0


def _joined_header(rows: list[Row]) -> list[str] | None:
    """One header from the first two rows, if the second is a header too."""
    width = max(len(rows[0].cells), len(rows[1].cells))
    upper, lower = (cells + [""] * (width - len(cells)) for _, cells in rows[:2])
    if upper == lower:
        return None
    keys = [place for place in range(width) if standing(upper[place]) >= Standing.ID]
    # As in `file, Antibiotics, ` over ` , Ceftriaxone, Cefepime`.
    spans = any(below and not above for above, below in zip(upper[1:], lower[1:], strict=True))
    if keys and spans and all(lower[place] in ("", upper[place]) for place in keys):
        return [below or above for above, below in zip(upper, lower, strict=True)]
    # A value such as `sample` or `patient` comes again further down, and a heading does not.
    values = {cell for _, cells in rows[2:] if cells != rows[1].cells for cell in cells}
    heads_key = any(standing(cell) >= Standing.ID and cell not in values for cell in lower)
    if not (heads_key and all(_is_heading(lower[place]) for place in keys)):
        return None
    if not any(map(_is_heading, upper)) or sum(map(bool, upper)) < width:
        return None  # A title.
    if "label" in map(str.lower, upper) and "label" not in map(str.lower, lower):
        return upper
    return [below or above for above, below in zip(upper, lower, strict=True)]


def _check_widths(header: list[str], body: list[Row], grid: Grid, table: Table) -> list[str]:
    """Note the lines that a separator inside a value has shifted. Returns the whole header."""
    typed = {line: len(cells) for line, cells in grid.rows}
    if len(set(typed.values()) - {0}) == 1:
        # A spreadsheet writes every line as wide, so nothing slipped: a column lacks its heading.
        return header + [""] * (max(len(cells) for _, cells in body) - len(header))
    one_more = all(len(cells) == len(header) + 1 for _, cells in body)
    is_padded = any(len(cells) > len(_tidied(cells)) == len(header) for _, cells in grid.rows)
    if one_more and not is_padded and body[0].cells[0] == "1":
        table.notices.append("the first column has no heading, and was read as R's row names.")
        return ["", *header]
    usual = Counter(typed[line] for line, _ in body).most_common(1)[0][0]
    # Where lines end in empty cells, a shifted line can still fit under the header.
    can_hide = usual >= len(header) and any(
        typed[line] == usual and len(cells) < len(header) for line, cells in body
    )
    for row, (line, cells) in enumerate(body):
        if len(cells) > len(header) or (can_hide and typed[line] > usual):
            table.overlong[row] = (
                f"line {line} has {typed[line]} cells under {len(header)} headings. Add a "
                "heading, or put quotes around a value that holds the separator."
            )
    sound = [row for row, (_, cells) in enumerate(body) if row not in table.overlong and cells[1:]]
    if table.overlong and min(table.overlong) < max(sound, default=len(body)):
        table.fault = table.overlong[min(table.overlong)]
    return header


def _without_dittos(values: list[str], name: str, table: Table) -> list[str]:
    marks = {value for value in set(values) if value.casefold() in _DITTO}
    if not marks:
        return values
    table.warnings.append(f"in '{name}', read the ditto mark {listing(marks)} as the value above.")
    filled: list[str] = []
    for value in values:
        above = filled[-1] if filled else ""
        filled.append(above if value in marks else value)
    return filled
