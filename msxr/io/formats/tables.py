"""Wide tables: a spectrum in each column, or in each row."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from msxr.errors import DataError, listing
from msxr.io.formats import headings
from msxr.io.formats.cells import read_columns, read_row
from msxr.io.formats.decoding import tidy_text
from msxr.io.formats.dialect import Table, body, split, trimmed
from msxr.io.formats.numerals import find_decimal, is_number, proven_decimal
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum


def described_as(name: str, columns: dict[str, str]) -> dict[str, Any]:
    """The metadata of a table's spectrum."""
    if headings.plain(name) in ("total", "grand total", "sum"):
        raise DataError(f"'{name}' looks like a spreadsheet's sum. Remove it, or rename it.")
    cleaned = {tidy_text(heading): tidy_text(value) for heading, value in columns.items()}
    return {"format": "table", "id": tidy_text(name), "columns": cleaned}


def _table_spectrum(
    mz: np.ndarray, intensity: np.ndarray, kind: dict[str, bool], name: str, columns: dict[str, str]
) -> Spectrum:
    present = ~np.isnan(intensity)
    if not present.all():
        mz, intensity = mz[present], intensity[present]
    metadata = kind | described_as(name, columns)
    return Spectrum(mz, intensity, metadata)


def _kind(mz: np.ndarray, options: ReadOptions) -> dict[str, bool]:
    if options.centroided is None:
        return {"centroided": is_peak_list(mz), "kind_guessed": True}
    return {"centroided": options.centroided}


def check_masses(mz: np.ndarray, heading: str, width: int) -> None:
    """Refuse a column that was taken for m/z by its place, and reads like intensities."""
    if mz.size < 3:
        return
    steps = np.diff(mz)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    repeated = (not in_order or not steps.all()) and np.unique(mz).size <= mz.size / 2
    if headings.is_mz(heading) and repeated and not in_order and mz.size >= 10:
        raise DataError(
            "its m/z values repeat, as in a long table of several spectra. Head the column that "
            "tells them apart `sample`, and the column of their values `intensity`."
        )
    if width > 2:
        unlike_masses = repeated or not in_order or _only_counts(mz)
    else:
        unlike_masses = repeated and not in_order and mz.size >= 10
    if unlike_masses and not headings.is_mz(heading):
        raise DataError(
            "no row or column of it holds m/z values in order, so it looks like a matrix without "
            "masses. Add a header of masses, or head the column that has them `mz`."
        )


def _only_counts(mz: np.ndarray) -> bool:
    return bool(mz[0] in (0, 1) and (np.diff(mz) == 1).all())


def read_wide(
    data: bytes, table: Table, header: list[str], wanted: list[int], options: ReadOptions
) -> Iterator[Spectrum]:
    """A spectrum in each column. In a table of peaks, an empty cell means no peak."""
    mz, *intensities = read_columns(data, table, wanted, options.decimal, holes=True)
    check_masses(mz, header[wanted[0]], len(header))
    kind = _kind(mz, options)
    if not kind["centroided"] and any(np.isnan(intensity).any() for intensity in intensities):
        read_columns(data, table, wanted, options.decimal)  # Raises with the line.
    mz.flags.writeable = False
    notes = [row + [""] * len(header) for row in table.notes]
    for at, intensity in zip(wanted[1:], intensities, strict=True):
        columns = {row[wanted[0]]: row[at] for row in notes if row[wanted[0]]}
        yield _table_spectrum(mz, intensity, kind, header[at], columns)


def read_rows(data: bytes, table: Table, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    """A spectrum in each row, under a header of m/z values."""
    header = table.header or []
    first = split(table.first.text, table.delimiter)
    if any(len(trimmed(row)) == len(header) + 1 for row in _first_rows(data, table, header)):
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
    # Any other first column gives the ids, and stays a column: it may be the class.
    kept = [i for i in texts if i not in named[:1] and header[i]]
    named += [i for i in texts[:1] if i == 0 and not headings.is_role(header[i])]
    key = named[0] if named else None
    axis_row = (table.first.number - 1, list(masses.values()))
    decimal = options.decimal or proven_decimal(axis_row[1] + first[min(masses) :])
    decimal = decimal or find_decimal([axis_row, (table.first.number, first[min(masses) :])])
    mz = read_row(axis_row[1], axis_row[0], decimal, holes=False)
    mz.flags.writeable = False
    kind = _kind(mz, options)
    if _only_counts(mz) and (mz[0] == 0 or mz.size >= 20):
        yield Notice("its headings only count the columns, and were taken as m/z.", doubtful=True)
    if nameless := [i + 1 for i in texts if i != key and not header[i]]:
        yield Notice(f"left out column(s) {listing(nameless)}, for want of a heading.")
    summaries: list[str] = []
    for count, line in enumerate(body(data, table), 1):
        cells = split(line.text, table.delimiter)
        if not len(trimmed(cells)) <= len(header) or len(cells) <= max(masses):
            raise DataError(
                f"line {line.number} has {len(cells):,} cells under {len(header):,} headings. "
                "Mend the line, or export the file again."
            )
        cells += [""] * len(texts)
        name = str(count) if key is None else cells[key] or str(count)
        if headings.is_summary(name, beside=summaries):
            summaries.append(name)
            continue
        own = [cells[i] for i in masses]
        values = read_row(own, line.number, decimal, holes=kind["centroided"])
        columns = {header[i]: cells[i] for i in kept}
        yield _table_spectrum(mz, values, kind, name, columns)
    if summaries:
        yield Notice(f"left out the row(s) {listing(summaries)}, as statistics of the others.")


def _first_rows(data: bytes, table: Table, header: list[str]) -> list[list[str]]:
    """A row whose last peak is absent looks one short, so a header of masses needs several."""
    count = 20 if headings.mass_in(header[0]) else 1
    rows = [split(line.text, table.delimiter) for line in islice(body(data, table), count)]
    return rows if len({len(row) for row in rows}) == 1 else rows[:1]
