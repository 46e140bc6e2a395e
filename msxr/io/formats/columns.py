"""Which column of a table is m/z, and which hold spectra."""

from msxr.errors import DataError, UsageError, listing, suggestion
from msxr.io.formats import headings
from msxr.io.formats.cells import is_missing
from msxr.io.formats.numerals import is_number
from msxr.runtime.advice import option

Rows = list[list[str]]


def named_columns(columns: tuple[str | int, str | int], header: list[str]) -> tuple[int, list[int]]:
    """The m/z and the intensity column that the user named."""
    mz, intensity = (_find_column(column, header) for column in columns)
    if mz == intensity:
        raise UsageError("columns names one column twice. Give m/z, then intensity.")
    return mz, [intensity]


def _find_column(column: str | int, header: list[str]) -> int:
    names = [name.casefold() for name in header]
    if isinstance(column, str) and column.strip().casefold() in names:
        return names.index(column.strip().casefold())
    if str(column).isdecimal() and 1 <= int(column) <= len(header):
        return int(column) - 1
    hint = suggestion(column, filter(None, header)) if any(header) else "It has no header."
    raise UsageError(f"it has no column '{column}'. {hint} Numbers run from 1 to {len(header)}.")


def choose_columns(header: list[str], rows: Rows) -> tuple[int, list[int]]:
    """The m/z column and the intensity columns. `rows` are the first, as wide as the header."""
    mz = _mz_column(header, rows)
    others = [i for i, name in enumerate(header) if i != mz and not headings.is_mz(name)]
    exact = [i for i in others if headings.is_intensity(header[i])]
    statistics = headings.statistics_among(header)
    summaries = [i for i in others if header[i] in statistics]
    unknown = [
        i
        for i in others
        if i not in exact and i not in summaries and _may_be_spectrum(header, rows, i, mz)
    ]
    if unknown and not _has_one_intensity(header, exact, unknown):
        # Among the names of samples, `AI`, `NR` and `baseline` are names too.
        names = [i for i in others if headings.may_be_name(header[i]) and _measured(rows, i)]
        return mz, sorted({*unknown, *names})
    if len(exact) > 1 and len({headings.plain(header[i]) for i in exact}) == 1:
        raise DataError(f"it has several intensity columns. {_advice(header)}")
    if exact:
        numbered = all(header[i][-1].isdigit() for i in exact)
        spelled_out = [i for i in exact if not headings.may_be_name(header[i])]
        return mz, exact if numbered else (spelled_out or exact)[:1]
    relative = [i for i in others if headings.is_relative(header[i])]
    fallback = (
        relative or unknown or [i for i in summaries if headings.is_mean(header[i])] or others
    )
    if len(fallback) != 1:
        raise DataError(f"no heading says which column is the intensity. {_advice(header)}")
    return mz, fallback


def _advice(header: list[str]) -> str:
    return f"Name the m/z and intensity columns with {option('columns')}; it has {listing(header)}."


def _mz_column(header: list[str], rows: Rows) -> int:
    named = [i for i, name in enumerate(header) if headings.is_mz(name)]
    if len({headings.plain(header[i]) for i in named}) < len(named):
        raise DataError(f"it has several m/z columns. {_advice(header)}")
    if named:
        return min(named, key=lambda i: "z" not in header[i].lower())
    if sum(headings.is_mz(headings.plain(name).partition(" ")[0]) for name in header) > 1:
        raise DataError(f"it has several m/z columns. {_advice(header)}")  # As in mz_a, mz_b.
    numeric = [i for i in range(len(header)) if is_number(rows[0][i])]
    if len(numeric) > 2 and not header[numeric[0]] and rows[0][numeric[0]] in ("0", "1"):
        numeric = numeric[1:]  # Row numbers.
    mz = next((i for i in numeric if not headings.is_intensity(header[i])), 0)
    if headings.is_flight_time(header[mz]):
        raise DataError(f"it has '{header[mz]}' and no m/z column. {_advice(header)}")
    return mz


def _may_be_spectrum(header: list[str], rows: Rows, at: int, mz: int) -> bool:
    if headings.is_measure(header[at]):
        return False
    if headings.is_sheet_word(header[at]):
        return at > mz and is_number(rows[0][at])
    cells = [row[at] for row in rows]
    holds_text = not any(map(is_number, cells)) and not all(map(is_missing, cells))
    return not holds_text and not (at < mz and _counts_rows(cells))


def _has_one_intensity(header: list[str], exact: list[int], unknown: list[int]) -> bool:
    """Whether the headings are those of one spectrum and its measures, not those of samples."""
    if any(not headings.may_be_name(header[i]) for i in exact):
        return True
    measures = [name for name in header if headings.is_peak_measure(name)]
    if len(unknown) == 1:
        return bool(measures) or (
            headings.plain(header[unknown[0]]) in ("raw", "value") and not exact
        )
    return not all(map(headings.may_be_name, measures))


def _measured(rows: Rows, at: int) -> bool:
    cells = [row[at] for row in rows]
    return all(is_number(cell) or is_missing(cell) for cell in cells) and not _counts_rows(cells)


def _counts_rows(cells: list[str]) -> bool:
    counts = [[str(n) for n in range(start, start + len(cells))] for start in (0, 1)]
    return len(cells) > 2 and cells in counts
