"""A text table's numbers: by Arrow when the table is clean, and line by line when it is not."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from msxr.errors import DataError
from msxr.io.readers.dialect import Table, body, split, trimmed
from msxr.io.readers.numerals import find_decimal, is_number, proven_decimal, to_number

_MISSING = {"", "na", "nan", "n/a", "#n/a"}


def read_columns(
    data: bytes, table: Table, wanted: Sequence[int], decimal: str | None, *, holes: bool = False
) -> list[np.ndarray]:
    """The wanted columns as float64. With `holes`, all but the first may have NaN for missing."""
    start = [split(line.text, table.delimiter) for line in islice(body(data, table), 3)]
    mark = decimal or proven_decimal(row[i] for row in start for i in wanted if i < len(row))
    width = max(len(trimmed(start[0])), len(table.header or ()))
    columns = _by_arrow(data, table, wanted, mark or ".", width)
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


def read_row(cells: list[str], line: int, decimal: str, *, holes: bool) -> list[float]:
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
    return values


def _by_arrow(
    data: bytes, table: Table, wanted: Sequence[int], decimal: str, width: int
) -> list[np.ndarray] | None:
    import pyarrow as pa
    from pyarrow import csv

    # Arrow splits at every single space, so padded columns have to go the slow way.
    cells = split(table.first.text, table.delimiter)
    if max(wanted) >= len(cells) or (table.delimiter == " " and table.first.text[0] in " \t"):
        return None
    names = [str(i) for i in range(len(cells))]
    types = {names[i]: pa.float64() for i in wanted} | {name: pa.null() for name in names[width:]}
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(table.first.offset)),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            csv.ParseOptions(delimiter=table.delimiter, quote_char='"' if b'"' in data else False),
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
