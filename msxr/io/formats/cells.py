"""A text table's numbers: by Arrow when the table is clean, and line by line when it is not."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.decoding import tidy_text
from msxr.io.formats.dialect import Table, body, marked_lines, split, trimmed
from msxr.io.formats.numerals import find_decimal, is_number, proven_decimal, to_number

_MISSING = {"", "na", "nan", "n/a", "#n/a"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_columns(
    data: bytes, table: Table, wanted: Sequence[int], decimal: str | None, *, holes: bool = False
) -> list[np.ndarray]:
    """The wanted columns as float64. With `holes`, all but the first may have NaN for missing."""
    start = [split(line.text, table.delimiter) for line in islice(body(data, table), 3)]
    mark = decimal or proven_decimal(row[i] for row in start for i in wanted if i < len(row))
    width = max(len(trimmed(start[0])), len(table.header or ()))
    for text in _attempts(data, table, wanted):
        columns = _by_arrow(text, table.delimiter, len(start[0]), width, wanted, mark or ".")
        if columns is not None:
            return columns
    rows = []
    for line in body(data, table):
        cells = split(line.text, table.delimiter)
        if len(trimmed(cells)) > width:
            raise DataError(
                f"line {line.number} ('{line.text[:60]}') has {len(trimmed(cells))} cells where "
                f"{width} are expected. Mend it; decimal commas need ';' or tabs between cells."
            )
        rows.append((line.number, [cells[i] if i < len(cells) else "" for i in wanted]))
    mark = decimal or find_decimal(rows)
    values = np.array([read_row(cells, line, mark, holes=holes) for line, cells in rows])
    if np.isnan(values[:, 0]).any():
        raise DataError(f"line {rows[np.isnan(values[:, 0]).argmax()][0]} has no m/z. Mend it.")
    return list(np.ascontiguousarray(values.T))


def read_texts(data: bytes, table: Table, wanted: Sequence[int], rows: int) -> list[list[str]]:
    """The wanted columns as text, of a table in which `read_columns` found so many `rows`."""
    if table.delimiter != " " and not marked_lines(data, table):
        columns = _texts_by_arrow(data, table, wanted)
        if columns and len(columns[0]) == rows:
            return columns
    cells = [split(line.text, table.delimiter) for line in body(data, table)]
    if len(cells) != rows:
        raise DataError("a quoted cell runs over several lines. Take the line break out.")
    return [[tidy_text(row[i]) if i < len(row) else "" for row in cells] for i in wanted]


def _texts_by_arrow(data: bytes, table: Table, wanted: Sequence[int]) -> list[list[str]] | None:
    """None unless the rows are all as wide, in UTF-8, and quoted in the standard way."""
    import pyarrow as pa
    from pyarrow import csv

    names = [str(i) for i in range(len(split(table.first.text, table.delimiter)))]
    if max(wanted) >= len(names):
        return None
    types = {names[i]: pa.string() for i in wanted}
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(memoryview(data)[table.first.offset :])),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            csv.ParseOptions(delimiter=table.delimiter),
            csv.ConvertOptions(column_types=types, include_columns=list(types)),
        )
    except pa.ArrowInvalid:
        return None
    columns = []
    for name in types:
        coded = parsed[name].combine_chunks().dictionary_encode()
        words = [tidy_text(word) for word in coded.dictionary.to_pylist()]
        if any(word.startswith('"') for word in words):
            return None
        columns.append(np.array(words, object)[coded.indices.to_numpy()].tolist())
    return columns


def read_row(cells: list[str], line: int, decimal: str, *, holes: bool) -> np.ndarray:
    """The numbers in some cells of a line. With `holes`, a missing one is NaN."""
    if decimal == "." and len(cells) > 20:
        with suppress(ValueError):
            plain = np.array(cells, dtype=np.float64)
            if np.isfinite(plain).all():
                return plain
    values = []
    for cell in cells:
        value = to_number(cell, decimal)
        if value is None and holes and is_missing(cell):
            value = np.nan
        elif value is None or abs(value) == np.inf:
            problem = f"'{cell[:40]}' is not a finite number" if cell else "a number is missing"
            if value is None and is_number(cell):
                problem = f"'{cell}' does not have '{decimal}' as its decimal mark, as others do"
            raise DataError(f"line {line}: {problem}. Mend the line, or export the file again.")
        values.append(value)
    return np.array(values)


def _attempts(data: bytes, table: Table, wanted: Sequence[int]) -> Iterator[bytes | memoryview]:
    """The rows as they are, and then without padding, comments and rows of bare separators."""
    text = memoryview(data)[table.first.offset :]
    # Arrow would not notice a comment's mark in a column that it does not read.
    if 0 not in wanted and marked_lines(data, table):
        kept = (line.text for line in body(data, table))
        spaced = table.delimiter == " "
        yield "\n".join(" ".join(row.split()) if spaced else row for row in kept).encode()
        return
    # Arrow splits at every single space, which would shift padded columns.
    if table.delimiter != " " or table.first.text == " ".join(table.first.text.split()):
        yield text
    rows = [row for row in bytes(text).splitlines() if row.strip(b" \t,;\x1a") and row[:2] != b"# "]
    if table.delimiter == " ":
        rows = [b" ".join(row.split()) for row in rows]
    yield b"\n".join(rows)


def _by_arrow(
    text: bytes | memoryview,
    delimiter: str,
    cells: int,
    width: int,
    wanted: Sequence[int],
    decimal: str,
) -> list[np.ndarray] | None:
    """None unless each row has `cells` cells, empty past `width`, and finite where wanted."""
    import pyarrow as pa
    from pyarrow import csv

    if max(wanted) >= cells:
        return None
    names = [str(i) for i in range(cells)]
    types = {names[i]: pa.float64() for i in wanted} | {name: pa.null() for name in names[width:]}
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=decimal,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [np.array(parsed[names[i]].to_numpy()) for i in wanted]
    return columns if all(np.isfinite(column).all() for column in columns) else None
