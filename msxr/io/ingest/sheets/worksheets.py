"""Which tables of a sheet to use: those that name the spectra, and do not contradict the first."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from msxr.cohort.spelling import plain_spelling
from msxr.errors import DataError, MsxrWarning, UsageError, listing, suggestion
from msxr.io.ingest.sheets.candidates import assign_rows, candidate
from msxr.io.ingest.sheets.choosing import Keyed, NoKeyError, find_key
from msxr.io.ingest.sheets.layout import Table
from msxr.io.ingest.sheets.lookup import Found, Lookup, Spectra, is_number
from msxr.io.ingest.sheets.reading import Sheet
from msxr.io.ingest.sheets.standing import Standing, is_subject, standing
from msxr.runtime.advice import option


def find_heading(headings: Iterable[str], name: str, place: object, role: str) -> str | None:
    """The heading that a name means, in any letter case."""
    wanted = " ".join(name.split())
    alike = [own for own in headings if own.casefold() == wanted.casefold()]
    if wanted in alike:
        return wanted
    if len(alike) > 1:
        raise DataError(f"{place} has the columns {listing(alike)}. Pick with {option(role)}.")
    return alike[0] if alike else None


def cells_by_spectrum(keyed: Keyed, heading: str) -> np.ndarray:
    return np.array([*keyed.table.columns[heading], ""], dtype=object)[keyed.rows]


def choose_tables(sheet: Sheet, spectra: Spectra, label: str, needed: list[str]) -> list[Keyed]:
    """`label` heads the labels, if any table has them. `needed` are other headings asked for."""
    first, *rest = _keyed_tables(sheet, spectra, label)
    used = [first]
    for keyed in rest:
        if _adds(keyed, used, label, needed):
            used.append(keyed)
    for table in sheet.tables:
        if _brings(table, used, needed) and (linked := _linked(table, first, spectra)):
            used.append(linked)
    names = [keyed.table.worksheet for keyed in used]
    unused = [f"'{table.worksheet}'" for table in sheet.tables if table.worksheet not in names]
    if unused := unused + [f"'{name}' (hidden)" for name in sheet.hidden]:
        logging.getLogger("msxr").info(
            f"{sheet.path}: passed over the worksheet(s) {listing(unused)}. "
            f"{option('worksheet')} names the one to read."
        )
    return used


def _has(table: Table, name: str) -> bool:
    return " ".join(name.split()).casefold() in map(str.casefold, table.columns)


def _keyed_tables(sheet: Sheet, spectra: Spectra, label: str) -> list[Keyed]:
    """The tables that name spectra, those with labels first."""
    tables = sorted(sheet.tables, key=lambda table: not _has(table, label))
    if sheet.key is not None:
        tables = [table for table in tables if _has(table, sheet.key)]
        if not tables:
            hint = suggestion(sheet.key, sheet.columns)
            raise UsageError(f"{option('key')}: {sheet.path} has no column '{sheet.key}'. {hint}")
    keyed, errors = [], []
    for table in tables:
        chosen = sheet.key and find_heading(table.columns, sheet.key, table.place, "key")
        labels = find_heading(table.columns, label, table.place, "label")
        try:
            keyed.append(find_key(table, spectra, chosen=chosen, label=labels))
        except NoKeyError as error:
            errors.append((table, error))
        except DataError as error:
            if len(tables) == 1:
                raise
            # Going on would take the labels from a worksheet that the user may not mean.
            if labels or not any(_settles_labels(own, label, table) for own in keyed):
                raise DataError(f"{error} Or name another with {option('worksheet')}.") from None
    if not keyed:
        raise errors[0][1]
    keyed = [own for own in keyed if not any(_outweighs(other, own) for other in keyed)]
    leaves_most = np.any([own.rows >= 0 for own in keyed], axis=0).mean() <= 0.5
    for table, reason in errors if leaves_most else ():
        if _has(table, label) and all(_is_slight(own, len(table.lines)) for own in keyed):
            raise DataError(f"{reason} Or name another with {option('worksheet')}.")
    # A list of patients numbered from 1 fits numbered files too, but less well than their names.
    best = max((own.key.standing for own in keyed if not own.key.is_numeric), default=None)
    if best is None:
        _check_numbered([own for own in keyed if _has(own.table, label)])
        best = max(own.key.standing for own in keyed)
        return [own for own in keyed if own.key.standing == best]
    return [own for own in keyed if not own.key.is_numeric or own.key.standing > best]


def _check_numbered(labelled: list[Keyed]) -> None:
    """With only bare numbers to go by, a legend of codes cannot be told from the samples."""
    if any(own.key.standing == Standing.FILE for own in labelled):
        return
    headed = [own for own in labelled if own.key.standing > Standing.COUNTER]
    for first, second in combinations(headed, 2):
        are_versions = first.table.columns.keys() == second.table.columns.keys()
        if not are_versions and (difference := _difference(first, second)):
            raise DataError(
                f"{first.table.path}: the worksheets '{first.table.worksheet}' and "
                f"'{second.table.worksheet}' both fit the numbered spectra, and disagree "
                f"{difference}. Name the right one with {option('worksheet')}."
            )


def _settles_labels(keyed: Keyed, label: str, unclear: Table) -> bool:
    """Patients numbered from 1 do not, if the unclear table may say which files are theirs."""
    key = keyed.key
    is_outranked = key.is_numeric and max(map(standing, unclear.columns)) > key.standing
    return _has(keyed.table, label) and not is_outranked


def _is_slight(keyed: Keyed, rows: int) -> bool:
    """A few bare numbers, such as the codes of a legend, fit numbered files by chance."""
    key = keyed.key
    return key.is_numeric and key.standing < Standing.FILE and len(keyed.table.lines) < rows


def _outweighs(other: Keyed, keyed: Keyed) -> bool:
    """A short worksheet of other spectra under the same headings is just the last plate."""
    overlap = ((other.rows >= 0) & (keyed.rows >= 0)).any()
    alike = all(_has(keyed.table, heading) for heading in other.table.columns)
    return (overlap or not alike) and _is_slight(keyed, len(other.key.matches) // 2)


def _adds(keyed: Keyed, used: list[Keyed], label: str, needed: list[str]) -> bool:
    """Whether a further table brings other spectra, or a column that was asked for."""
    table = keyed.table
    has_row = np.any([own.rows >= 0 for own in used], axis=0)
    lacks_labels = _has(used[0].table, label) and not _has(table, label)
    has_others = bool(has_row[keyed.rows >= 0].mean() < 0.5) and not lacks_labels
    for earlier in used:
        if difference := _difference(earlier, keyed):
            # Plates share a control or a repeat, which must not cost the rest of the second plate.
            which = " for those" if has_others else ""
            warnings.warn(
                f"{table.path}: the worksheets '{earlier.table.worksheet}' and '{table.worksheet}' "
                f"disagree {difference}. Read '{earlier.table.worksheet}'{which}; for the other, "
                f"give {option('worksheet', table.worksheet)}.",
                MsxrWarning,
                stacklevel=2,
            )
            return has_others
    return has_others or _brings(table, used, needed)


def _brings(table: Table, used: list[Keyed], needed: list[str]) -> bool:
    lacking = (name for name in needed if not any(_has(own.table, name) for own in used))
    return any(_has(table, name) for name in lacking)


def _linked(table: Table, first: Keyed, spectra: Spectra) -> Keyed | None:
    """A table of patients, joined by the one column of names that it shares with the first."""
    theirs = {heading.casefold(): heading for heading in first.table.columns}
    both = [name for name in table.columns if name.casefold() in theirs]
    # Numbers under `ID` may only count the rows of each worksheet.
    shared = list(filter(is_subject, both)) or [
        name
        for name in both
        if standing(name) >= Standing.ID and not any(map(is_number, table.columns[name]))
    ]
    if len(shared) != 1:
        return None
    heading, named = shared[0], defaultdict(list)
    for spectrum, cell in enumerate(cells_by_spectrum(first, theirs[heading.casefold()])):
        named[cell].append(spectrum)
    cells = table.columns[heading]
    found = Found({cell: {cell: named[cell]} for cell in cells if cell and cell in named})
    found.liberties.append(f"through the same column of '{first.table.worksheet}'")
    key = candidate(heading, cells, found)
    rows, problems = assign_rows(table, key, Lookup(spectra, set()))
    if table.fault or problems:
        raise DataError(f"{table.place}: {table.fault or f'{problems[0]}. Give each one row.'}")
    if lacking := sorted(named.keys() - {"", *cells}):
        table.warnings.append(f"'{heading}' has no row for {listing(lacking, 20)}.")
    return Keyed(table, key, rows) if key.matches else None


def _difference(first: Keyed, second: Keyed) -> str | None:
    both = np.flatnonzero((first.rows >= 0) & (second.rows >= 0))
    theirs = {heading.casefold(): heading for heading in second.table.columns}
    for heading in first.table.columns:
        other = theirs.get(heading.casefold())
        if other is None or heading in first.key.headings or standing(heading) == Standing.COUNTER:
            continue
        a, b = cells_by_spectrum(first, heading), cells_by_spectrum(second, other)
        if odd := [at for at in both if plain_spelling(a[at]) != plain_spelling(b[at])]:
            cell = first.key.cells[first.rows[odd[0]]]
            example = f"{cell} is '{a[odd[0]]}' and '{b[odd[0]]}'"
            return f"on '{heading}' for {len(odd):,} spectra ({example})"
    return None
