"""Text tables of many spectra: one in each row or column, or one in each run of rows."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import headings
from msxr.io.formats.cells import read_columns, read_row
from msxr.io.formats.decoding import tidy_text
from msxr.io.formats.dialect import Table, body, split, trimmed
from msxr.io.formats.numerals import find_decimal, is_number, proven_decimal
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import ReadOptions, Spectrum

_ROLES = ("label", "class", "group", "batch")


def group_rows(
    data: bytes, table: Table, header: list[str], key: int
) -> Iterator[tuple[list[int], dict[str, Any]]]:
    """The rows of each sample in a long table, and what its first row says of the sample."""
    described = {
        name: i for i, name in enumerate(header) if i != key and headings.is_sheet_word(name)
    }
    groups: dict[str, tuple[list[int], dict[str, Any]]] = {}
    for row, line in enumerate(body(data, table)):
        cells = split(line.text, table.delimiter) + [""] * len(header)
        if cells[key] not in groups:
            columns = {name: cells[i] for name, i in described.items()}
            groups[cells[key]] = [], {"format": "table", **_named(cells[key], columns)}
        groups[cells[key]][0].append(row)
    if len(groups) == row + 1 > 1:  # The column numbers the points.
        yield list(range(row + 1)), {}
    else:
        yield from groups.values()


def _named(name: str, columns: dict[str, str]) -> dict[str, Any]:
    cleaned = {tidy_text(heading): tidy_text(value) for heading, value in columns.items()}
    return {"id": tidy_text(name), "columns": cleaned}


def _table_spectrum(
    mz: np.ndarray, intensity: np.ndarray, peaks: bool, name: str, columns: dict[str, str]
) -> Spectrum:
    present = ~np.isnan(intensity)
    if not present.all():
        mz, intensity = mz[present], intensity[present]
    if headings.plain(name) in ("total", "grand total", "sum"):
        raise DataError(f"'{name}' looks like a spreadsheet's sum. Remove it, or rename it.")
    metadata = {"format": "table", "centroided": peaks, **_named(name, columns)}
    return Spectrum(mz, intensity, metadata)


def _holds_peaks(mz: np.ndarray, options: ReadOptions) -> bool:
    return is_peak_list(mz) if options.centroided is None else options.centroided


def read_wide(
    data: bytes, table: Table, header: list[str], wanted: list[int], options: ReadOptions
) -> Iterator[Spectrum]:
    """A spectrum in each column. In a table of peaks, an empty cell means no peak."""
    mz, *intensities = read_columns(data, table, wanted, options.decimal, holes=True)
    peaks = _holds_peaks(mz, options)
    if not peaks and any(np.isnan(intensity).any() for intensity in intensities):
        read_columns(data, table, wanted, options.decimal)  # Raises with the line.
    mz.flags.writeable = False
    notes = [row + [""] * len(header) for row in table.notes]
    for at, intensity in zip(wanted[1:], intensities, strict=True):
        columns = {row[wanted[0]]: row[at] for row in notes if row[wanted[0]]}
        yield _table_spectrum(mz, intensity, peaks, header[at], columns)


def read_rows(data: bytes, table: Table, options: ReadOptions) -> Iterator[Spectrum]:
    """A spectrum in each row, under a header of m/z values."""
    header = table.header or []
    first = split(table.first.text, table.delimiter)
    if len(trimmed(first)) == len(header) + 1:
        header = ["", *header]  # R leaves its row names without a heading.
    masses = {i: mass for i, name in enumerate(header) if (mass := headings.mass_in(name))}
    texts = [i for i in range(len(header)) if i not in masses]
    for i in texts:
        garbled = re.fullmatch(
            r"|n/?a|nan|-?inf|#.*[!?A]|.*\d[.,\uff0e]\d.*", header[i], re.IGNORECASE
        )
        if min(masses) < i < max(masses) or (
            i and garbled and is_number("".join(first[i : i + 1]))
        ):
            raise DataError(f"column {i + 1} is headed '{header[i]}', not by an m/z. Mend it.")
    named = [i for i in texts if headings.is_sample(header[i])]
    named += [i for i in texts if headings.plain(header[i]) in ("id", "name")]
    named += [i for i in texts[:1] if i == 0 and headings.plain(header[i]) not in _ROLES]
    key = named[0] if named else None
    axis_row = (table.first.number - 1, list(masses.values()))
    decimal = options.decimal or proven_decimal(axis_row[1] + first[min(masses) :])
    decimal = decimal or find_decimal([axis_row, (table.first.number, first[min(masses) :])])
    mz = read_row(axis_row[1], axis_row[0], decimal, holes=False)
    mz.flags.writeable = False
    peaks = _holds_peaks(mz, options)
    for count, line in enumerate(body(data, table), 1):
        cells = split(line.text, table.delimiter)
        if not len(trimmed(cells)) <= len(header) or len(cells) <= max(masses):
            raise DataError(
                f"line {line.number} has {len(cells):,} cells under {len(header):,} headings. "
                "Mend the line, or export the file again."
            )
        cells += [""] * len(texts)
        values = read_row([cells[i] for i in masses], line.number, decimal, holes=peaks)
        columns = {header[i]: cells[i] for i in texts if i != key and header[i]}
        name = str(count) if key is None else cells[key] or str(count)
        yield _table_spectrum(mz, values, peaks, name, columns)
