"""Where a text file's table starts, what separates its cells, and which way its spectra run."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from msxr.errors import DataError
from msxr.io.formats import headings
from msxr.io.formats.decoding import decode
from msxr.io.formats.numerals import is_number, proven_decimal, to_number

_LINE = re.compile(rb"([^\r\n]*)(?:\r*\n|\r|$)")
_COMMENT = ("#", "%", "//", '"#')
_MARKED_LINE = re.compile(rb'[\r\n][ \t]*(?:#|%|//|"#)[^\r\n]*')
_BLANK = ' \t,;|"\xa0\x1a\ufeff'
_MAX_PREAMBLE_LINES = 2000
_MIN_WIDE_POINTS = 3
# So many rising numbers are an m/z axis, whatever stands beside them.
_SURE_AXIS = 20
# Headings below this are the numbers of columns.
_LEAST_MASS = 50


@dataclass(frozen=True)
class Line:
    number: int
    offset: int
    text: str

    @property
    def is_comment(self) -> bool:
        # A spreadsheet's #N/A or #VALUE! is a damaged number, not a comment.
        text = self.text.lstrip()
        return text.startswith(_COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?])", text)


@dataclass(frozen=True)
class Table:
    """`first` is the first line of values. `notes` are rows between it and the header."""

    delimiter: str
    first: Line
    header: list[str] | None
    preamble: list[Line]
    notes: tuple[list[str], ...] = ()
    spectra_in_rows: bool = False


def lines(data: bytes, offset: int = 0, number: int = 1) -> Iterator[Line]:
    """The lines that are not blank, under any line end."""
    for count, match in enumerate(_LINE.finditer(data, offset), number):
        text = decode(match[1])
        if text.strip(_BLANK):
            yield Line(count, match.start(), text.rstrip("\x1a"))


def body(data: bytes, table: Table) -> Iterator[Line]:
    rest = lines(data, table.first.offset, table.first.number)
    return (line for line in rest if not line.is_comment or is_row(line, table))


def marked_lines(data: bytes, table: Table) -> list[Line]:
    """The lines from the first row on that begin as a comment does. They carry no line number."""
    start = max(table.first.offset - 1, 0)
    if all(data.find(mark, start) < 0 for mark in (b"#", b"%", b"/")):
        return []
    found = _MARKED_LINE.finditer(data, start)
    marked = (Line(0, match.start() + 1, decode(match[0][1:])) for match in found)
    return [line for line in marked if line.is_comment]


def is_row(line: Line, table: Table) -> bool:
    """Whether a line that begins as a comment does is a row, with an id such as `#2`."""
    first = split(table.first.text, table.delimiter)
    if not table.header or (is_number(first[0]) and not headings.is_sheet_word(table.header[0])):
        return False
    return _fills(line, table.delimiter, [len(first)])


def _fills(line: Line, delimiter: str, widths: list[int]) -> bool:
    cells = split(line.text, delimiter)
    return len(cells) in widths and any(map(is_number, cells[1:]))


def split(text: str, delimiter: str) -> list[str]:
    """A line's cells without quotes and padding. A space stands for any run of white space."""
    if delimiter == " ":
        text = " ".join(re.split(r"[ \t]+", text.strip()))
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Cells without the empty ones that spreadsheets leave at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _delimiter(text: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", text[:4000].strip())
    mark = max(";\t|", key=bare.count)
    # Decimal commas come once to a cell, and thousands add few.
    if mark in bare and bare.count(",") <= 3 * (bare.count(mark) + 1):
        return " " if mark == "\t" and re.search(r"\t[ \t]", bare) and _spaced(bare) else mark
    return "," if "," in bare and not _spaced(bare) else " "


def _spaced(text: str) -> bool:
    words = text.split()[:20]
    return len(words) > 1 and all(is_number(word) and word[-1] != "," for word in words)


def find_table(data: bytes) -> Table | None:
    """The table of spectra in ASCII-compatible bytes. None for prose and for sample sheets."""
    seen: list[Line] = []
    for line in islice(lines(data), _MAX_PREAMBLE_LINES):
        if not line.is_comment or _is_first_row(line, seen):
            delimiter = _delimiter_below(line, seen)
            cells = trimmed(split(line.text, delimiter))
            if table := _spectra_in_rows(data, line, delimiter, cells, seen):
                return table
            if _holds_values(data, line, delimiter, cells, seen):
                return _spectra_in_columns(data, line, delimiter, cells, seen)
        elif table := _under_commented_axis(data, line, seen):
            return table
        seen.append(line)
    return None


def _delimiter_below(line: Line, seen: list[Line]) -> str:
    """Under a header with as many tabs, two tabs in a row are an empty cell, and not padding."""
    tabs = line.text.count("\t")
    if tabs > 1 and seen and seen[-1].text.count("\t") == tabs and "\t\t" not in seen[-1].text:
        return _delimiter(seen[-1].text)
    return _delimiter(line.text)


def _is_first_row(line: Line, seen: list[Line]) -> bool:
    """Whether a line that begins as a comment does is the first row of a long table."""
    if not seen or seen[-1].is_comment:
        return False
    delimiter = _delimiter(seen[-1].text)
    header = split(seen[-1].text, delimiter)
    named = _is_header(header) and headings.is_sheet_word(header[0])
    return named and _fills(line, delimiter, [len(header)])


def _under_commented_axis(data: bytes, line: Line, seen: list[Line]) -> Table | None:
    """NumPy's savetxt puts `#` before a header."""
    bare = replace(line, text=line.text.lstrip("#%/ "))
    delimiter = _delimiter(bare.text)
    cells = trimmed(split(bare.text, delimiter))
    below = next(islice(lines(data, line.offset), 1, None), None)
    if below is None or below.is_comment or len(split(below.text, delimiter)) != len(cells):
        return None
    return _spectra_in_rows(data, bare, delimiter, cells, seen)


def names_mz(data: bytes) -> bool:
    """Whether an early line is a header with m/z and intensity, whatever follows it."""
    for line in islice(lines(data), 50):
        cells = split(line.text, _delimiter(line.text))[:20]
        if len(cells) > 1 and any(map(headings.is_sheet_word, cells)):
            continue
        if len(cells) < 20 and _is_header(cells) and any(map(headings.is_intensity, cells)):
            return len(cells) == 2 or _delimiter(line.text) != " "
    return False


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(headings.is_mz, cells[:50]))


def _following(data: bytes, line: Line, count: int) -> list[Line]:
    rest = islice(lines(data, line.offset, line.number), 1, None)
    return list(islice((other for other in rest if not other.is_comment), count))


def _holds_values(
    data: bytes, line: Line, delimiter: str, cells: list[str], seen: list[Line]
) -> bool:
    numeric = [is_number(cell) for cell in cells]
    if sum(numeric) < 2 or (not numeric[0] and headings.is_mz(cells[0])):
        return False
    if all(numeric):
        return True
    # Beside text, numbers are values only under a header that names m/z, or in a run of rows.
    header = _header(seen, delimiter, len(cells))[0]
    if header and _is_header(header):
        at = next(i for i, cell in enumerate(header) if headings.is_mz(cell))
        return at < len(cells) and numeric[at]
    rows = [split(other.text, delimiter) for other in _following(data, line, 2)]
    start = next(i for i, cell in enumerate(cells) if cell)
    return len(rows) == 2 and all(
        len(row) > start + 1 and is_number(row[start]) and is_number(row[start + 1])
        for row in (cells, *rows)
    )


def _header(seen: list[Line], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The header among the last lines before the values, and its place in `seen`."""
    places = range(len(seen) - 1, max(len(seen) - 12, -1), -1)
    for at in places:
        cells = _header_cells(seen[at], delimiter, width)
        fits = len(cells) == width or (delimiter != " " and not seen[at].is_comment)
        fits |= len(cells) == width - 1 and '"' in seen[at].text
        # "Mass,2000" is a setting, but "mz,1,2" heads the spectra 1 and 2.
        setting = any(map(is_number, cells)) and (width == 2 or len(cells) != width)
        if (
            fits
            and _is_header(cells)
            and (not setting or (len(cells) == width and at == places[0]))
        ):
            return cells, at
    if seen and not seen[-1].is_comment:
        at = len(seen) - 1
        while at and _is_row_of_roles(seen[at], seen[at - 1], delimiter):
            at -= 1
        cells = _header_cells(seen[at], delimiter, width)
        if len(cells) >= max(2, width - 1) and (delimiter != " " or len(cells) == width):
            return cells, at
    return None, len(seen)


def _is_row_of_roles(line: Line, above: Line, delimiter: str) -> bool:
    """As `Label,ill,well` under `Sample,s1,s2`, which is how MetaboAnalyst takes a table."""
    first, *values = split(line.text, delimiter)
    if not headings.is_role(first) or above.is_comment or any(map(headings.is_sheet_word, values)):
        return False
    names = split(above.text, delimiter)[1:]
    return len(names) == len(values) > 1 and all(names)


def _header_cells(line: Line, delimiter: str, width: int) -> list[str]:
    text = line.text.lstrip("#%/ ") if line.is_comment else line.text
    cells = trimmed(split(text, delimiter))
    if delimiter == " " and len(cells) != width:  # As in "Mass (Da)  Intensity (mV)".
        return trimmed(split(re.sub(r"\s*(\(.*?\)|\[.*?\])", "", text), delimiter))
    return cells


def _spectra_in_columns(
    data: bytes, first: Line, delimiter: str, cells: list[str], seen: list[Line]
) -> Table | None:
    after = _following(data, first, 1) if cells == ["0", "1"] else []
    if after and (to_number(split(after[0].text, delimiter)[0], ".") or 0) >= _LEAST_MASS:
        return Table(delimiter, after[0], None, [*seen, first])  # pandas numbers its columns.
    # Damaged first rows must fail as values, not pass as a preamble.
    while seen and not seen[-1].is_comment:
        before = split(seen[-1].text, delimiter)
        if not (_is_damaged_row(before, cells) or _is_damaged_row(before[::-1], cells[::-1])):
            break
        first = seen.pop()
    header, at = _header(seen, delimiter, len(cells))
    has_roles = any(_is_row_of_roles(line, seen[at], delimiter) for line in seen[at + 1 :])
    if header and not has_roles and _is_sheet(header, cells, _following(data, first, 2), delimiter):
        return None
    notes = []
    for line in seen[at + 1 :]:
        row = split(line.text, delimiter)
        if line.is_comment:
            continue
        if header and len(header) == 2 and not all(map(_is_unit, row)):
            first = line
            break
        if not all(map(_is_unit, row)):
            notes.append(row)
    return Table(delimiter, first, header, seen[:at], tuple(notes))


def _is_sheet(header: list[str], cells: list[str], after: list[Line], delimiter: str) -> bool:
    """Sheets can have numbers too, even a mass and a height, but they have a sample a row."""
    keys = [i for i, name in enumerate(header) if headings.is_sheet_word(name)]
    if not keys:
        return False
    if not any(map(headings.is_intensity, header)):
        return not _is_header(header) or "z" not in next(filter(headings.is_mz, header)).lower()
    key = next((i for i in keys if headings.is_sample(header[i])), None)
    if key is None or any(headings.plain(name) in ("mz", "m z") for name in header):
        return False
    rows = [cells, *(split(line.text, delimiter) for line in after)]
    return len({row[key] for row in rows if key < len(row) and not is_number(row[key])}) == 3


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[-=_ ]*|[(\[].*[)\]]|Da|Th|u|m/z|a\.?u\.?|mV|counts|cps|%", cell))


def _is_damaged_row(row: list[str], sound: list[str]) -> bool:
    """It begins with a number, is no wider than a sound row, and is not a title like `2020 run`."""
    row = trimmed(row)
    if not row or len(row) > len(sound) or not is_number(row[0]) or _is_header(row):
        return False
    wordy = any(re.fullmatch(r"\D{3,}", cell) for cell in row[1:])
    return not row[0].isdigit() or (len(row) > 1 and not wordy)


def _spectra_in_rows(
    data: bytes, line: Line, delimiter: str, cells: list[str], seen: list[Line]
) -> Table | None:
    """The table whose header this line is, if the line holds an m/z axis."""
    if len(cells) < _MIN_WIDE_POINTS:
        return None
    found = [headings.mass_in(cell) for cell in cells]
    masses = [mass for mass in found if mass]
    texts = [cell for cell, mass in zip(cells, found, strict=True) if not mass]
    if len(masses) < _MIN_WIDE_POINTS or (delimiter == " " and len(texts) > len(masses)):
        return None
    header = _header(seen, delimiter, len(cells))[0]
    short = len(masses) < _SURE_AXIS
    if header and len(header) >= len(cells) and (_is_header(header) or short):
        return None
    decimal = proven_decimal(masses) or "."
    values = [to_number(mass, decimal) or 0.0 for mass in masses]
    rising = sum(a < b for a, b in pairwise(values)) / (len(values) - 1)
    # A table of chosen features names its samples, and can list its masses in any order.
    keyed = min(values) >= _LEAST_MASS and any(map(headings.is_sheet_word, texts))
    if (0.1 < rising < 0.9 and not keyed) or len(set(values)) < 0.9 * len(values):
        return None
    rows = _rows_below(data, line, delimiter, cells, _SURE_AXIS if short else 3)
    headed = any(not text or headings.is_sheet_word(text) or headings.is_mz(text) for text in texts)
    if short and not headed and not _tops_matrix(line, cells, values, rows, delimiter):
        return None
    if not rows:
        raise DataError(f"line {line.number} holds m/z values, and no spectrum follows it.")
    corner = split(rows[0].text, delimiter)[0]
    # With numbers along both edges, the longer edge is the m/z axis.
    both = texts == cells[:1] and is_number(corner) and not headings.is_sheet_word(cells[0])
    if both and len(_following(data, line, len(masses))) == len(masses):
        return None
    # But whole numbers above fractions are samples, as in a table of a few peaks.
    if both and all(map(str.isdigit, masses)) and (_value(corner) or 0) % 1:
        return None
    return Table(delimiter, rows[0], cells, seen, spectra_in_rows=True)


def _rows_below(data: bytes, axis: Line, delimiter: str, cells: list[str], most: int) -> list[Line]:
    widths = [len(cells) + 1] if headings.mass_in(cells[0]) else [len(cells), len(cells) + 1]
    rest = islice(lines(data, axis.offset, axis.number), 1, None)
    rows = (line for line in rest if not line.is_comment or _fills(line, delimiter, widths))
    return list(islice(rows, most))


def _tops_matrix(
    axis: Line, cells: list[str], masses: list[float], below: list[Line], delimiter: str
) -> bool:
    """Whether a few bare numbers are masses above spectra, and not the first row of a peak list."""
    rows = [split(line.text, delimiter) for line in below]
    if not rows or masses != sorted(masses) or masses[0] < _LEAST_MASS:
        return False
    if any(len(row) < len(cells) or len(trimmed(row)) > len(cells) + 1 for row in rows):
        return False
    # R quotes its header, and leaves its row names without a heading.
    has_names = any(len(trimmed(row)) > len(cells) for row in rows)
    places = [i + has_names for i, cell in enumerate(cells) if headings.mass_in(cell)]
    grid = [[_value(row[i]) if i < len(row) else None for i in places] for row in rows]
    values = sorted(value for row in grid for value in row if value)
    if not values or all(value is None for value in grid[0]):
        return False
    if has_names:
        return not is_number(rows[0][0]) or below[0].text.startswith('"')
    prefixed = not is_number(cells[places[0]])
    if prefixed or (axis.text.endswith('"') and '"' not in below[0].text):
        return True
    edge = [masses[0], *(row[0] for row in grid)]
    if places[0] == 0 and all(a and b and a <= b for a, b in pairwise(edge)):
        return False  # The masses run down the first column.
    if (
        all(all(a and b and a < b for a, b in pairwise(row)) for row in grid)
        and values[-1] > masses[0]
    ):
        return False  # The line is a row like the others.
    # Up to five intensities rise by chance too often, so these have to stand out in size.
    ratio = masses[len(masses) // 2] / values[len(values) // 2]
    return len(masses) > 5 or not 1 / 5 < ratio < 5


def _value(cell: str) -> float | None:
    return to_number(cell, proven_decimal([cell]) or ".")
