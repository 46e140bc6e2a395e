"""The cells of a sheet saved as text, whatever its separator and encoding."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from msxr.errors import DataError
from msxr.io.formats import headings
from msxr.io.formats.decoding import ascii_compatible, check_code_page, decode, is_binary
from msxr.io.formats.workbooks.grid import UNSAVED, Row


def read_delimited(data: bytes, path: Path) -> list[Row]:
    data = ascii_compatible(data)
    if is_binary(data):
        raise DataError("it is neither text nor a workbook. Save the sheet as xlsx or CSV.")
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


def _split(text: str, delimiter: str) -> list[Row]:
    # A last line of our own is swallowed if, and only if, a quote is left open.
    reader = csv.reader(io.StringIO(text + "\nend"), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, [_value(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        rows.append(Row(line, []))
    line, last = rows.pop()
    if last != ["end"]:
        raise DataError(f"line {line} opens a quote that is never closed. Mend it.")
    for line, cells in rows:
        if any(_is_between_lone_quotes(cell, delimiter) for cell in cells):
            raise DataError(
                f"line {line} has a lone quote. If it means ditto, write the value out."
            )
    return rows


def _is_between_lone_quotes(cell: str, delimiter: str) -> bool:
    """Two ditto marks read as one quoted cell, which swallows what stands between them."""
    if delimiter == " " or not cell.startswith(("\n", delimiter)):
        return False
    return cell == delimiter or ("\n" in cell and delimiter in cell)


def _value(cell: str) -> str:
    if not cell.startswith("="):
        return cell
    if guarded := re.fullmatch(r'="(.*)"', cell):  # How exports keep Excel from dropping zeros.
        return guarded[1]
    return UNSAVED if re.match(r"=[A-Z.]+\(", cell) else cell
