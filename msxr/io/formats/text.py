"""Delimited text: one spectrum or peak list, a wide table, or a long table of many."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from msxr.errors import DataError, UsageError, listing, suggestion
from msxr.io.formats import headings, limits
from msxr.io.formats.cells import read_columns
from msxr.io.formats.decoding import ascii_compatible, check_code_page, is_binary
from msxr.io.formats.dialect import Table, body, find_table, names_mz, split, trimmed
from msxr.io.formats.entries import Entry
from msxr.io.formats.numerals import is_number
from msxr.io.formats.reader import HEAD_BYTES, Head, reader
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import ReadOptions, Spectrum, iso_time
from msxr.io.formats.tables import group_rows, read_rows, read_wide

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
    return find_table(data) is not None or names_mz(data)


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
def read_text(entry: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    data = ascii_compatible(entry.load())
    table = None if is_binary(data) else find_table(data)
    if table is None:
        raise DataError(why_no_table(data))
    if table.spectra_in_rows:
        if options.columns:
            raise UsageError("columns does not apply to a table with a spectrum in each row.")
        check_code_page(data, entry.name)
        yield from read_rows(data, table, options)
        return
    header = _aligned_header(data, table)
    mz, intensities = _choose_columns(header, table, options)
    if len(intensities) > 1:
        check_code_page(data, entry.name)
        yield from read_wide(data, table, header, [mz, *intensities], options)
        return
    wanted = [mz, *intensities]
    samples = [i for i, name in enumerate(header) if i not in wanted and headings.is_sample(name)]
    if not samples and len(data) > 4 * limits.MAX_POINTS:
        limits.check_points(max(data.count(b"\n"), data.count(b"\r")) - table.first.number)
    masses, intensity = read_columns(data, table, wanted, options.decimal)
    metadata = {"format": "text", **_read_preamble(table)}
    if any(map(headings.is_peak_measure, header)):
        metadata["centroided"] = True
    if samples:
        check_code_page(data, entry.name)
        for rows, described in group_rows(data, table, header, samples[0]):
            yield Spectrum(masses[rows], intensity[rows], metadata | described)
        return
    if not options.columns and not table.header and len(header) > 2:
        _check_unnamed_columns(masses, table)
    yield Spectrum(masses, intensity, metadata)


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


def _choose_columns(header: list[str], table: Table, options: ReadOptions) -> tuple[int, list[int]]:
    """The m/z column and the intensity columns."""
    if options.columns:
        mz, intensity = (_find_column(column, header) for column in options.columns)
        if mz == intensity:
            raise UsageError("columns names one column twice. Give m/z, then intensity.")
        return mz, [intensity]
    first = split(table.first.text, table.delimiter)
    if not table.header:
        start = next(i for i, cell in enumerate(first) if cell)
        return start, [start + 1]
    advice = f"Name the m/z and intensity columns with --columns; it has {listing(header)}."
    named = [i for i, name in enumerate(header) if headings.is_mz(name)]
    if len(named) > 1 and len({headings.plain(header[i]) for i in named}) < len(named):
        raise DataError(f"it has several m/z columns. {advice}")
    numeric = [i for i, cell in enumerate(first[: len(header)]) if is_number(cell)]
    if named:
        mz = min(named, key=lambda i: "z" not in header[i].lower())
    else:
        if len(numeric) > 2 and not header[numeric[0]] and first[numeric[0]] in ("0", "1"):
            numeric = numeric[1:]  # Row numbers.
        mz = next((i for i in numeric if not headings.is_intensity(header[i])), 0)
        if headings.is_flight_time(header[mz]):
            raise DataError(f"it has '{header[mz]}' and no m/z column. {advice}")
    others = [i for i in range(len(header)) if i != mz and i not in named]
    exact = [i for i in others if headings.is_intensity(header[i])]
    unknown = [i for i in others if not headings.is_measure(header[i]) and i not in exact]
    unknown = [i for i in unknown if not headings.is_sheet_word(header[i]) or i in numeric]
    if exact and all(len(header[i]) == 1 for i in exact) and unknown:
        return mz, sorted(exact + unknown)  # Samples named A to Z.
    if len(exact) > 1 and len({headings.plain(header[i]) for i in exact}) == 1:
        raise DataError(f"it has several intensity columns. {advice}")
    if exact:
        numbered = all(header[i][-1].isdigit() for i in exact)
        return mz, exact if numbered else exact[:1]
    if len(header) > 2 and not any(map(headings.is_peak_measure, header)) and unknown:
        return mz, unknown
    fallback = [i for i in others if headings.is_relative(header[i])] or unknown or others
    if len(fallback) != 1:
        raise DataError(f"no heading says which column is the intensity. {advice}")
    return mz, fallback


def _find_column(column: str | int, header: list[str]) -> int:
    names = [name.casefold() for name in header]
    if isinstance(column, str) and column.strip().casefold() in names:
        return names.index(column.strip().casefold())
    if str(column).isdecimal() and 1 <= int(column) <= len(header):
        return int(column) - 1
    hint = suggestion(column, filter(None, header)) if any(header) else "It has no header."
    raise UsageError(f"it has no column '{column}'. {hint} Numbers run from 1 to {len(header)}.")


def _check_unnamed_columns(mz: np.ndarray, table: Table) -> None:
    """Peak lists put m/z and intensity first. Of other tables, that is not known."""
    cells = trimmed(split(table.first.text, table.delimiter))
    if len(list(filter(is_number, cells))) <= 2:
        return
    cut = table.delimiter == "," and len(cells) <= 4 and not re.search(r'[."]', table.first.text)
    # Headings with spaces in them cannot be laid over columns that spaces separate.
    headed = any(map(headings.is_mz, table.preamble[-1].text.split())) if table.preamble else False
    if cut or headed or not is_peak_list(mz):
        raise DataError(
            f"line {table.first.number} ('{table.first.text[:60]}') has {len(cells)} columns and "
            "no header that fits. Add one, or name the m/z and intensity columns with --columns"
            + ("; decimal commas need ';' or tabs between cells." if cut else ".")
        )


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
