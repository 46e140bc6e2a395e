"""Delimited text: one spectrum or peak list, a wide table, or a long table of many."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from msxr.errors import DataError, UsageError, listing
from msxr.io.formats import headings, limits
from msxr.io.formats.cells import read_columns
from msxr.io.formats.columns import Rows, choose_columns, named_columns
from msxr.io.formats.decoding import ascii_compatible, code_page_doubt, is_binary
from msxr.io.formats.dialect import (
    Table,
    body,
    find_table,
    is_row,
    marked_lines,
    names_mz,
    split,
    trimmed,
)
from msxr.io.formats.entries import Entry
from msxr.io.formats.long_tables import find_samples
from msxr.io.formats.numerals import is_number, proven_decimal, to_number
from msxr.io.formats.reader import HEAD_BYTES, Head, reader
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum, iso_time
from msxr.io.formats.tables import check_masses, described_as, read_rows, read_wide
from msxr.runtime.advice import option

_ROWS_JUDGED = 5
_MOST_PEAK_MEASURES = 12
_SHIMADZU_RUN = re.compile(r"Data: .*?:([A-Z]+\d+) (\d+) (\w{3})\w* (\d{4}) (\d\d:\d\d:\d\d)")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


def _holds_table(head: Head) -> bool:
    if not head.text.strip() or is_binary(head.text):
        return False
    complete = len(head.data) < HEAD_BYTES
    # Preambles and the lines of wide tables can be long, but most files tell in a few bytes.
    if not complete and _starts_table(head.text):
        return True
    data = head.text if complete else ascii_compatible(head.file.head(2**23))
    table = find_table(data)
    return names_mz(data) if table is None else not _holds_outcomes(data, table)


def _holds_outcomes(data: bytes, table: Table) -> bool:
    """One row under headings that name neither m/z nor intensity, as in a file of labels."""
    if table.spectra_in_rows or not table.header or len(list(islice(body(data, table), 2))) > 1:
        return False
    return not any(headings.is_mz(name) or headings.is_intensity(name) for name in table.header)


def _starts_table(start: bytes) -> bool:
    try:
        return find_table(start[: max(start.rfind(b"\n"), start.rfind(b"\r"), 0)]) is not None
    except DataError:
        return False


@reader(
    "text",
    title="text tables of m/z and intensity",
    endings=[".csv", ".tsv", ".txt", ".tab", ".dat", ".asc", ".ascii", ".xy", ".prn", ".peaks"],
    sniff=_holds_table,
    tabular=True,
    last_resort=True,
)
def read_text(entry: Entry, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    data = ascii_compatible(entry.load())
    table = None if is_binary(data) else find_table(data)
    if table is None:
        raise DataError(why_no_table(data))
    yield from read_table(data, table, options)


def read_table(data: bytes, table: Table, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    yield from _lines_left_out(data, table)
    if table.spectra_in_rows:
        if options.columns:
            raise UsageError("columns does not apply to a table with a spectrum in each row.")
        yield from _encoding(data)
        yield from read_rows(data, table, options)
        return
    header = _aligned_header(data, table)
    rows = [
        split(line.text, table.delimiter) + [""] * len(header)
        for line in islice(body(data, table), _ROWS_JUDGED)
    ]
    if options.columns:
        mz, intensities = named_columns(options.columns, header)
    elif table.header:
        mz, intensities = choose_columns(header, rows)
    else:
        mz = next(i for i, cell in enumerate(rows[0]) if cell)
        intensities = [mz + 1]
    wanted = [mz, *intensities]
    spare = [i for i, name in enumerate(header) if name or any(row[i] for row in rows)]
    spare = sorted(set(spare) - set(wanted))
    if len(intensities) == 1:
        yield from _read_points(data, table, header, rows, wanted, spare, options)
        return
    yield from _encoding(data)
    yield from _columns_left_out(header, rows, spare, wanted)
    if not headings.is_mz(header[mz]):
        yield Notice(f"read {header[mz] or f'column {mz + 1}'} as m/z, since no heading names it.")
    if unsure := [header[i] for i in intensities if headings.may_be_name(header[i])]:
        yield Notice(f"read {listing(unsure)} as the name(s) of spectra. {_choice()}")
    if nameless := sum(not "".join(row[mz : mz + 1]) for row in table.notes):
        yield Notice(f"left out {nameless} row(s) under the header, for want of a name.")
    yield from read_wide(data, table, header, wanted, options)


def _read_points(
    data: bytes,
    table: Table,
    header: list[str],
    rows: Rows,
    wanted: list[int],
    spare: list[int],
    options: ReadOptions,
) -> Iterator[Spectrum | Notice]:
    """A table with one column of intensities: one spectrum, or many below each other."""
    if len(data) > 4 * limits.MAX_POINTS and not any(map(headings.is_sample, header)):
        limits.check_points(max(data.count(b"\n"), data.count(b"\r")) - table.first.number)
    mz, intensity = read_columns(data, table, wanted, options.decimal)
    metadata = _read_preamble(table)
    if any(map(headings.is_peak_measure, header)):
        metadata["centroided"] = True
    if table.notes:
        yield Notice(f"left out {len(table.notes)} row(s) between the header and the values.")
    if samples := table.header and find_samples(data, table, header, spare, mz):
        yield from _encoding(data)
        used = [*samples.keys, *samples.described]
        yield from _columns_left_out(header, rows, [i for i in spare if i not in used], wanted)
        if [headings.is_sample(header[i]) for i in samples.keys] != [True]:
            names = " and ".join(f"'{header[i]}'" for i in samples.keys)
            yield Notice(f"read one spectrum for each {names}.")
        for at, (key, own) in enumerate(samples.rows.items()):
            columns = {header[i]: values[at] for i, values in samples.described.items()}
            if len(key) > 1:
                columns |= {header[i]: value for i, value in zip(samples.keys, key, strict=True)}
            described = described_as("_".join(key), columns)
            yield Spectrum(mz[own], intensity[own], metadata | described)
        return
    if not options.columns:
        if table.header:
            yield from _columns_left_out(header, rows, spare, wanted)
        elif spare:
            yield _unnamed_columns(mz, table, rows, wanted[1], spare)
        if not headings.is_mz(header[wanted[0]]):
            check_masses(mz, header[wanted[0]], 2)
    yield Spectrum(mz, intensity, metadata)


def _choice() -> str:
    return f"{option('columns')} names the m/z and the intensity column."


def _encoding(data: bytes) -> Iterator[Notice]:
    if doubt := code_page_doubt(data):
        yield Notice(doubt, doubtful=True)


def _lines_left_out(data: bytes, table: Table) -> Iterator[Notice]:
    if titles := sum(not line.is_comment for line in table.preamble):
        yield Notice(f"passed over {titles:,} line(s) above the table.")
    marked = marked_lines(data, table)
    rows = [line for line in marked if is_row(line, table)]
    if rows:
        names = listing(dict.fromkeys(split(line.text, table.delimiter)[0] for line in rows), 4)
        yield Notice(f"read the rows of {names} as data, not as comments.")
    if comments := len(marked) - len(rows):
        yield Notice(f"passed over {comments:,} comment line(s) among the values.")


def _columns_left_out(
    header: list[str], rows: Rows, spare: list[int], wanted: list[int]
) -> Iterator[Notice]:
    if not spare:
        return
    statistics = headings.statistics_among(header)
    strangers = [
        i
        for i in spare
        if i > wanted[0]
        and is_number(rows[0][i])
        and not (header[i] and headings.is_measure(header[i]))
        and header[i] not in statistics
    ]
    # Numbers under no heading that we know may be spectra, unless this is plainly a peak list.
    doubtful = len(strangers) > (len(wanted) == 2) and not any(
        map(headings.is_peak_measure, header)
    )
    names = listing(header[i] or f"column {i + 1}" for i in spare)
    if len(wanted) > 2:
        yield Notice(f"left out {names}. Rename a column that is a spectrum.", doubtful)
    else:
        taken = header[wanted[1]] if wanted[1] < len(header) else ""
        yield Notice(
            f"read '{taken}' as the intensity, and left out {names}. {_choice()}", doubtful
        )


def why_no_table(data: bytes) -> str:
    if not data.strip():
        return "it is empty. Export it again, or leave it out."
    if not is_binary(data) and names_mz(data):
        return "no line under its header holds both m/z and intensity. Export it again."
    if is_binary(data):
        return "it is binary, and in no format that msxr reads. Export it as mzML or text."
    return (
        "from line 1 on, it holds no rows of m/z and intensity. Export it again or, if it is "
        "not a spectrum, move it away."
    )


def _aligned_header(data: bytes, table: Table) -> list[str]:
    """One heading for each column; '' where there is none."""
    width = len(trimmed(split(table.first.text, table.delimiter)))
    header = table.header or []
    if header and width == len(header) + 1:
        starts = [line.text.split(table.delimiter)[0] for line in islice(body(data, table), 2)]
        if [start.strip('"') for start in starts] == ["1", "2"] or starts[0].startswith('"'):
            return ["", *header]  # R leaves its row names without a heading.
    if header and width > len(header):
        raise DataError(
            f"line {table.first.number} ('{table.first.text[:60]}') has {width} cells under "
            f"{len(header)} headings. Mend it; decimal commas need ';' or tabs between cells."
        )
    return header or [""] * width


def _unnamed_columns(
    mz: np.ndarray, table: Table, rows: Rows, intensity: int, spare: list[int]
) -> Notice:
    """Peak lists put m/z and intensity first. Of other tables without a header, that is unknown."""
    cells = trimmed(rows[0])
    mark = proven_decimal(cell for row in rows for cell in row) or "."
    numbers = {i: [to_number(row[i], mark) or 0 for row in rows] for i in (intensity, *spare)}
    heights = numbers.pop(intensity)
    further = [np.abs(own).mean() for own in numbers.values() if any(own) and own != heights]
    # The columns of a matrix are alike in size, while S/N, width and area are not like a height.
    height = np.abs(heights).mean()
    alike = sum(height / 5 <= size <= height * 5 for size in further)
    matrix = (alike and 2 * alike >= len(further)) or len(spare) > _MOST_PEAK_MEASURES
    cut = table.delimiter == "," and len(cells) <= 4 and not re.search(r'[."]', table.first.text)
    # Headings with spaces in them cannot be laid over columns that spaces separate.
    headed = any(map(headings.is_mz, table.preamble[-1].text.split())) if table.preamble else False
    numeric = any(is_number(row[i]) for row in rows for i in spare)
    if numeric and (matrix or cut or headed or mz.min() <= 0 or not is_peak_list(mz)):
        raise DataError(
            f"line {table.first.number} ('{table.first.text[:60]}') has {len(cells)} columns and "
            "no header that fits. Add one that names the m/z column and each spectrum or, for one "
            f"spectrum, name its two columns with {option('columns')}"
            + ("; decimal commas need ';' or tabs between cells." if cut else ".")
        )
    text = f"it has no header, so it was read as m/z and intensity, without {len(spare)} more"
    return Notice(f"{text} column(s). If those are spectra, add a header.", bool(further))


def _read_preamble(table: Table) -> dict[str, Any]:
    """Shimadzu's exports name the instrument, spot and time in comments."""
    text = "\n".join(line.text for line in table.preamble)
    found = {}
    if instrument := re.search(r"# (Shimadzu [^:\n]+):", text):
        found["instrument"] = instrument[1]
    if run := _SHIMADZU_RUN.search(text):
        found["spot"], day, month, year, clock = run.groups()
        if month in _MONTHS:
            found["acquired"] = iso_time(
                f"{year}-{_MONTHS.index(month) // 3 + 1:02}-{day:0>2} {clock}"
            )
    return found
