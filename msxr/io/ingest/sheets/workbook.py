"""The cells of an xlsx workbook, as they show on screen."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time
from typing import Any

from msxr.errors import DataError
from msxr.io.formats import headings, limits


def read_workbook(data: bytes) -> list[tuple[int, list[str]]]:
    """The numbered rows of the first visible worksheet that is headed like a sample sheet."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_unpacked(sum(info.file_size for info in archive.infolist()), len(data))
            for name in archive.namelist():
                with archive.open(name) as part:
                    if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b""):
                        raise DataError("it declares XML entities. Save it again from Excel.")
        with warnings.catch_warnings():
            # These speak of styles and extensions that saving would lose. We never save.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise.
        raise DataError(f"it is no sound xlsx file ({error}). Save it as xlsx or CSV.") from error
    tables = [_rows(page) for page in book.worksheets if page.sheet_state == "visible"]
    tables = [rows for rows in tables if len(rows) > 1]
    headed = (
        rows
        for rows in tables
        if any(len(cells) > 1 and any(map(headings.is_sheet_word, cells)) for _, cells in rows[:30])
    )
    return next(headed, tables[0] if tables else [])


def _rows(page: Any) -> list[tuple[int, list[str]]]:
    # iter_rows would create every cell up to the last formatted one, which can be billions.
    cells = {place: _text(cell) for place, cell in page._cells.items() if cell.value is not None}
    for merged in page.merged_cells.ranges:  # A label merged down its rows holds for each.
        if top := cells.get((merged.min_row, merged.min_col)):
            for row in range(merged.min_row, merged.max_row + 1):
                cells[row, merged.min_col] = top
    rows: dict[int, list[str]] = {}
    for (row, column), text in sorted(cells.items()):
        values = rows.setdefault(row, [])
        values += [""] * (column - 1 - len(values)) + [text]
    return list(rows.items())


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, int | float):
        padded = re.fullmatch("0+", cell.number_format)  # 7 shown as 007.
        text = str(value) if isinstance(value, int) else f"{value:.15g}"
        return text.zfill(len(cell.number_format)) if padded else text
    return str(value)
