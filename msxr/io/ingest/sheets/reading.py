"""A sample sheet's cells as text, from CSV, TSV or xlsx."""

import csv
import io
import os
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from msxr.errors import DataError, listing
from msxr.io.formats import headings
from msxr.io.formats.decoding import ascii_compatible, check_code_page, decode, is_binary, tidy_text
from msxr.io.formats.dialect import trimmed
from msxr.io.ingest.sheets.workbook import read_workbook
from msxr.io.ingest.walking import disk_entry

Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Sheet:
    """Text by heading, '' where a cell is empty, and the line of the file that each row is on."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]


def read_sheet(path: str | os.PathLike[str]) -> Sheet:
    """Read a sheet. Nothing is parsed as a number or as missing: `007` and `NA` stay as typed."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise DataError(f"The sheet {path} {problem}. Check the path.")
    try:
        data = disk_entry(path, path.name, path.stat()).load()
        rows = read_workbook(data) if data.startswith(b"PK\x03\x04") else _read_text(data, path)
        return _tabulate(path, _cleaned(rows))
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__


def _read_text(data: bytes, path: Path) -> Rows:
    data = ascii_compatible(data)
    if is_binary(data):
        kind = "an old or encrypted Excel file" if data.startswith(b"\xd0\xcf") else "not text"
        raise DataError(f"it is {kind}. Save the sheet as xlsx or CSV.")
    check_code_page(data, str(path))
    text = re.sub(r"\r*\n|\r", "\n", decode(data))
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return _split("\n" + text[declared.end() :], declared[1])
    start = "\n".join(islice((line for line in text.split("\n") if line.strip()), 200))
    delimiter = max("\t;,|", key=lambda mark: _regularity(start, mark))
    top = start.partition("\n")[0]
    if _regularity(start, delimiter)[0] <= 0.5 and delimiter not in top and _is_spaced(top):
        delimiter = " "
    return _split(text, delimiter)


def _is_spaced(top: str) -> bool:
    """Whether a first line is headings between spaces, and not one heading or a title."""
    words = [word.strip('"') for word in top.split()]
    return not headings.is_sheet_word(top) and sum(map(headings.is_sheet_word, words)) > 1


def _regularity(text: str, delimiter: str) -> tuple[float, int]:
    """The share of lines with the commonest number of cells above one, and that number."""
    try:
        widths = [len(row) for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
    except csv.Error:
        return 0, 0
    common = Counter(width for width in widths if width > 1).most_common(1)
    return (common[0][1] / len(widths), common[0][0]) if common else (0, 0)


def _split(text: str, delimiter: str) -> Rows:
    # A last line of our own is swallowed if, and only if, a quote is left open.
    reader = csv.reader(io.StringIO(text + "\nend"), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        rows.append((line, []))
    line, last = rows.pop()
    if last != ["end"]:
        raise DataError(f"line {line} opens a quote that is never closed. Mend it.")
    return rows


def _cleaned(rows: Rows) -> Rows:
    cleaned = ((line, trimmed([tidy_text(cell) for cell in cells])) for line, cells in rows)
    return [(line, cells) for line, cells in cleaned if cells]


def _find_header(rows: Rows) -> int:
    """Title rows are narrower than the table, or lack the words that head a sheet."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    counts = Counter(filled)
    usual = max(counts, key=lambda count: (count > 1, counts[count], count))
    early = range(min(len(rows), 30))
    for at in early:
        words = sum(headings.is_sheet_word(c) and not c.endswith(":") for c in rows[at][1])
        if (
            words
            and filled[at] >= max(usual - 1, min(usual, 2))
            and (words > 1 or filled[at] >= usual)
        ):
            return at
    for at in early:
        cells = rows[at][1]
        if filled[at] + (not cells[0]) >= usual and not cells[0].startswith("# "):
            return at
    return 0


def _tabulate(path: Path, rows: Rows) -> Sheet:
    at = _find_header(rows) if rows else 0
    header = rows[at][1] if rows else []
    # Sheets that were pasted together repeat their header.
    body = [
        (line, cells)
        for line, cells in rows[at + 1 :]
        if cells != header and not (cells[0].startswith("#") and len(cells) == 1 < len(header))
    ]
    if not body:
        raise DataError("it has no rows under a header. Give each spectrum a row.")
    if all(len(cells) == len(header) + 1 for _, cells in body) and body[0][1][0] == "1":
        header = ["", *header]  # R leaves its row names without a heading.
    for line, cells in body:
        if len(cells) > len(header):
            raise DataError(
                f"line {line} has {len(cells)} cells under {len(header)} headings. Add a heading, "
                "or put quotes around a value that holds the separator."
            )
    columns: dict[str, list[str]] = {}
    for place, heading in enumerate(header):
        values = [cells[place] if place < len(cells) else "" for _, cells in body]
        name = " ".join(heading.split()) or f"column_{place + 1}"
        if (heading or any(values)) and columns.setdefault(name, values) != values:
            raise DataError(f"two columns are headed '{name}' ({listing(header)}). Rename one.")
    return Sheet(path, columns, [line for line, _ in body])
