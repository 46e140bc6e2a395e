"""The cells of an xlsx, xls or ods workbook, as they show on screen.

calamine reads all three, but gives neither number formats nor formulas, and labels hang on both.
"""

import io
import warnings
import zipfile
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.workbooks.grid import UNSAVED, Cells, Grid, Merge, as_rows
from msxr.io.formats.workbooks.number_formats import shown
from msxr.io.formats.workbooks.opendocument import read_ods

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(data: bytes) -> list[Grid]:
    """One grid for each worksheet."""
    try:
        if data.startswith(_OLD_OFFICE):
            return _read_xls(data)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive, len(data))
            if "content.xml" in archive.namelist():
                return read_ods(archive)
        return _read_xlsx(data)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # The libraries pass on whatever their zip and XML layers raise.
        kind = "xlsx or ods file" if data.startswith(_ZIP) else "xls file, or it has a password"
        raise DataError(f"it is no sound {kind} ({error}). Save it as xlsx or CSV.") from error


def _check_archive(archive: zipfile.ZipFile, size: int) -> None:
    limits.check_unpacked(sum(info.file_size for info in archive.infolist()), size)
    for name in archive.namelist():
        with archive.open(name) as part:
            # Old OpenOffice gave its manifest a DOCTYPE. That part is never parsed.
            if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b"") and "META-INF" not in name:
                raise DataError("it declares XML entities. Save it again from Excel.")


def _read_xlsx(data: bytes) -> list[Grid]:
    from openpyxl.reader.excel import ExcelReader

    with warnings.catch_warnings():
        # These speak of styles and extensions that saving would lose. We never save.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        # Any other mode makes an object for each cell of a merged range, which can be billions.
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        settings = reader.archive.read(reader.parser.workbook_part_name)
        never_calculated = b'fullCalcOnLoad="1"' in settings
        grids = []
        for page in reader.wb.worksheets:
            with reader.archive.open(parts[page.title]) as part:
                unsaved, merges = _formulas_and_merges(part, never_calculated)
            rows = as_rows(_xlsx_cells(page) | unsaved, merges)
            grids.append(Grid(page.title, rows, hidden=page.sheet_state != "visible"))
    return grids


def _xlsx_cells(page: Any) -> Cells:
    page.reset_dimensions()  # The size that a file declares is often wrong.
    return {
        (cell.row, cell.column): shown(cell.value, cell.number_format)
        for row in page.iter_rows()
        for cell in row
        if cell.value is not None
    }


def _formulas_and_merges(part: IO[bytes], never_calculated: bool) -> tuple[Cells, list[Merge]]:
    """What openpyxl's read-only mode leaves out: formulas with no result, and merged cells."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    results: dict[tuple[int, int], str | None] = {}
    merges = []
    for _, element in iterparse(part):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and element.find("{*}f") is not None and element.get("r"):
            saved = element.findtext("{*}v")
            is_text = element.get("t") in ("str", "inlineStr")
            results[coordinate_to_tuple(element.get("r"))] = saved if is_text else saved or None
        elif tag == "mergeCell":
            column, first_row, _, last_row = range_boundaries(element.get("ref"))
            if column and first_row:
                merges.append(Merge(column, first_row, last_row))
        elif tag == "row":
            element.clear()
    # XlsxWriter saves 0 for every formula, and asks Excel to calculate on opening.
    placeholders = never_calculated and set(results.values()) == {"0"}
    return {at: UNSAVED for at, saved in results.items() if saved is None or placeholders}, merges


def _read_xls(data: bytes) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    grids = []
    for page in book.sheets():
        cells = {
            (row + 1, column + 1): _xls_text(book, cell)
            for row in range(page.nrows)
            for column, cell in enumerate(page.row(row))
            if cell.value != ""
        }
        merges = [Merge(left + 1, top + 1, bottom) for top, bottom, left, _ in page.merged_cells]
        grids.append(Grid(page.name, as_rows(cells, merges), hidden=bool(page.visibility)))
    return grids


def _xls_text(book: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return shown(bool(cell.value), None)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return shown(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return shown(cell.value, number_format.format_str if number_format else None)
