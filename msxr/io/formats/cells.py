"""A text table's numbers: by Arrow when the table is clean, and line by line when it is not."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.dialect import Table, body, split, trimmed
from msxr.io.formats.numerals import find_decimal, is_number, proven_decimal, to_number

_MISSING = {"", "na", "nan", "n/a", "#n/a"}


def read_columns(
    data: bytes, table: Table, wanted: Sequence[int], decimal: str | None, *, holes: bool = False
) -> list[np.ndarray]:
    """The wanted columns as float64. With `holes`, all but the first may have NaN for missing."""
    start = [split(line.text, table.delimiter) for line in islice(body(data, table), 3)]
    mark = decimal or proven_decimal(row[i] for row in start for i in wanted if i < len(row))
    width = max(len(trimmed(start[0])), len(table.header or ()))
    for text in _attempts(data, table):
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
        if value is None and holes and cell.lower() in _MISSING:
            value = np.nan
        elif value is None or abs(value) == np.inf:
            problem = f"'{cell[:40]}' is not a finite number" if cell else "a number is missing"
            if value is None and is_number(cell):
                problem = f"'{cell}' does not have '{decimal}' as its decimal mark, as others do"
            raise DataError(f"line {line}: {problem}. Mend the line, or export the file again.")
        values.append(value)
    return np.array(values)


def _attempts(data: bytes, table: Table) -> Iterator[bytes | memoryview]:
    """The rows as they are, and then without padding, comments and rows of bare separators."""
    text = memoryview(data)[table.first.offset :]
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
