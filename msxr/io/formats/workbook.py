"""Workbooks of mass lists or features. Each worksheet is read as the text table that it shows."""

import csv
import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msxr.errors import DataError, UsageError, listing
from msxr.io.formats import headings
from msxr.io.formats.dialect import Table, find_table, names_mz
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import Head, reader
from msxr.io.formats.redundancy import unless_alone
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum
from msxr.io.formats.text import read_table
from msxr.io.formats.workbooks.grid import UNSAVED, Grid
from msxr.io.formats.workbooks.reading import is_workbook, read_workbook

_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")


class _Worksheet(NamedTuple):
    """Without a `table`, it is a mass list with a header and no peak."""

    name: str
    text: bytes
    table: Table | None


def _holds_spectra(head: Head) -> bool:
    if head.file.ending not in _ENDINGS or not is_workbook(head.data):
        return False
    return any(map(_with_spectra, read_workbook(head.file.load())))


@reader(
    "workbook",
    title="workbooks of mass lists or features",
    endings=_ENDINGS,
    sniff=_holds_spectra,
    redundant=unless_alone("workbook", "workbook(s) with tables of m/z"),
    tabular=True,
)
def read_spectra_workbook(file: Entry, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    grids = [grid for grid in read_workbook(file.load()) if grid.rows]
    worksheets = [worksheet for grid in grids if (worksheet := _with_spectra(grid))]
    read = {worksheet.name for worksheet in worksheets}
    if others := [grid.worksheet for grid in grids if grid.worksheet not in read]:
        yield Notice(f"passed over the worksheet(s) {listing(others)}: hidden, or without spectra.")
    spectra = []
    for worksheet in worksheets:
        for item in _read_worksheet(worksheet, options):
            if isinstance(item, Notice):
                yield item
            else:
                spectra.append((worksheet.name, item))
    if len(worksheets) > 1:
        yield from _name_by_worksheet(spectra)
    yield from (spectrum for _, spectrum in spectra)


def _with_spectra(grid: Grid) -> _Worksheet | None:
    if grid.hidden or not grid.rows:
        return None
    name, text = str(grid.worksheet), _as_text(grid)
    table = find_table(text)
    if table is None:
        return _Worksheet(name, text, None) if names_mz(text) else None
    # Workbooks are full of other numbers, so a header has to name m/z, or leave its corner empty.
    header = table.header or [""]
    if table.spectra_in_rows or not header[0] or any(map(headings.is_mz, header)):
        return _Worksheet(name, text, table)
    return None


def _as_text(grid: Grid) -> bytes:
    """Rows keep their numbers, so that an error names the right one."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=";", lineterminator="\n")
    width, line = max(len(row.cells) for row in grid.rows), 0
    for row in grid.rows:
        out.write("\n" * (row.line - line - 1))
        # As it stands, the mark of a formula without a result would begin a comment.
        cells = [
            "=formula" if cell == UNSAVED else " ".join(cell.splitlines()) for cell in row.cells
        ]
        writer.writerow(cells + [""] * (width - len(cells)))
        line = row.line
    return out.getvalue().encode(errors="replace")


def _read_worksheet(worksheet: _Worksheet, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    try:
        if worksheet.table is not None:
            yield from read_table(worksheet.text, worksheet.table, options)
        elif names_mz(worksheet.text.rstrip().rpartition(b"\n")[2]):
            yield Spectrum(np.empty(0), np.empty(0), {"centroided": True})
        else:
            raise DataError("no row under its header holds both m/z and intensity. Mend it.")
    except (DataError, UsageError) as error:
        raise type(error)(f"worksheet '{worksheet.name}': {error}") from error.__cause__


def _name_by_worksheet(spectra: list[tuple[str, Spectrum]]) -> Iterator[Notice]:
    """A lone spectrum is called as its worksheet is. Those of a table keep their own names."""
    homes: dict[str, set[str]] = {}
    for worksheet, spectrum in spectra:
        if "id" in spectrum.metadata:
            homes.setdefault(spectrum.metadata["id"], set()).add(worksheet)
    shared = sorted({name for names in homes.values() if len(names) > 1 for name in names})
    for worksheet, spectrum in spectra:
        metadata = spectrum.metadata
        if "id" not in metadata:
            metadata["title"] = worksheet
            continue
        metadata["columns"] = {"worksheet": worksheet} | metadata["columns"]
        if shared:
            metadata["id"] = f"{worksheet}/{metadata['id']}"
    if shared:
        yield Notice(
            f"the worksheets {listing(shared)} name the same samples, and all were read. If they "
            "are versions of one table, hide all but one.",
            doubtful=True,
        )
