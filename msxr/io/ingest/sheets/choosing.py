"""Choose the key: the column that says which spectra a row is about.

The heading decides, and not the number of cells that fit, because a row counter fits numbered
files better than a file column with one typo. Where the heading cannot decide, the user must.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from msxr.cohort.spelling import without_padding
from msxr.errors import DataError, listing
from msxr.io.formats import headings
from msxr.io.formats.workbooks.grid import UNSAVED
from msxr.io.ingest.sheets.candidates import Candidate, assign_rows, candidate, find_candidates
from msxr.io.ingest.sheets.layout import Table
from msxr.io.ingest.sheets.lookup import Found, Lookup, Spectra, spectra_in
from msxr.io.ingest.sheets.standing import Standing, standing
from msxr.runtime.advice import option

_MOST_PROBLEMS_NAMED = 8
_NUMBER_OF = re.compile(r"(?:no|nr|number|#)\.?$", re.IGNORECASE)


class NoKeyError(DataError):
    """Nothing in the table names a spectrum."""


@dataclass(frozen=True)
class Keyed:
    """A table, its key, and the row of each spectrum, or -1."""

    table: Table
    key: Candidate
    rows: np.ndarray


def find_key(table: Table, spectra: Spectra, *, chosen: str | None, label: str | None) -> Keyed:
    """`chosen` is the heading that the user gave as the key, and `label` that of the labels."""
    cells = {cell for values in table.columns.values() for cell in values}
    lookup = Lookup(spectra, cells | table.columns.keys() | {table.worksheet or ""})
    candidates = find_candidates(table, lookup)
    if chosen is None:
        key = _likeliest(table, candidates, label, lookup)
    else:
        found = lookup.find(table.columns[chosen], chosen, chosen=True)
        key = replace(candidate(chosen, table.columns[chosen], found), standing=Standing.FILE)
        if not key.matches:
            raise _no_key(table, [chosen], spectra)
    _check_table(table, key, lookup)
    rows, problems = assign_rows(table, key, lookup)
    if not problems:
        return Keyed(table, key, rows)
    for narrower in _narrowed(table, key, candidates, lookup):
        rows, left = assign_rows(table, narrower, lookup)
        if not left and (rows >= 0).sum() >= 0.75 * _reach(key) and _explains(narrower, key):
            return Keyed(table, narrower, rows)
    named = "; ".join(problems[:_MOST_PROBLEMS_NAMED])
    if len(problems) > _MOST_PROBLEMS_NAMED:
        named += f"; and {len(problems) - _MOST_PROBLEMS_NAMED:,} more"
    raise DataError(
        f"{table.place} is ambiguous in column {key.name}: {named}. Give each spectrum one row, "
        f"with its relative path, or name another column with {option('key')}."
    )


def _explains(narrower: Candidate, key: Candidate) -> bool:
    """Whether a second column was meant. A name typed twice is not mended by losing one row."""
    pairs = zip(narrower.targets, key.targets, strict=True)
    narrows = any(0 < len(spectra_in([ours])) < len(spectra_in([wider])) for ours, wider in pairs)
    return narrows or not key.tells_rows_apart


def _reach(key: Candidate) -> int:
    """How many spectra the key should label at least, once it is clear."""
    named = {s for targets in key.found.named.values() for own in targets.values() for s in own}
    return min(len(named), sum(map(bool, key.targets)))


def _likeliest(
    table: Table, candidates: list[Candidate], label: str | None, lookup: Lookup
) -> Candidate:
    others = [own for own in candidates if own.headings != (label,)]
    if not others:
        # Class folders match a column of labels, which is a key only if it tells rows apart.
        others = [own for own in candidates if len(set(own.cells)) == len(own.cells)]
    if not others:
        raise _no_key(table, list(table.columns), lookup.spectra)
    if any(own.standing >= Standing.ID and not own.is_numeric for own in others):
        others = [own for own in others if not (own.counts_rows and own.standing < Standing.FILE)]
    key = max(others, key=lambda own: (own.standing, not own.is_numeric, len(own.matches)))
    for rival in others:
        row = None if rival is key else key.disagreement(rival)
        if row is None:
            continue
        dispute = (
            f"the columns {key.name} and {rival.name} both name spectra, and disagree on line "
            f"{table.lines[row]} ('{key.cells[row]}', '{rival.cells[row]}')."
        )
        if _casts_doubt(rival, key):
            raise DataError(f"{table.place}: {dispute} Name the right one with {option('key')}.")
        if key.is_numeric and key.standing < Standing.FILE and _fits_as_well(rival, key):
            table.warnings.append(
                f"{dispute} Took {key.name} for its heading; {option('key')} names another."
            )
    _check_chance(table, key, candidates, lookup.spectra)
    return key


def _fits_as_well(rival: Candidate, key: Candidate) -> bool:
    is_counter = rival.standing == Standing.COUNTER
    return not is_counter and rival.tells_rows_apart and len(rival.matches) >= len(key.matches)


def _casts_doubt(rival: Candidate, key: Candidate) -> bool:
    """Whether a rival might be the key after all, though its standing is no higher."""
    if rival.standing == key.standing:
        if rival.is_numeric and not key.is_numeric and key.tells_rows_apart:
            return False
        return rival.tells_rows_apart or not key.tells_rows_apart
    if key.standing == Standing.FILE:
        # `Spectrum no` over 1, 2, 3 may only count the rows, beside a column with the real names.
        may_count = key.counts_rows and bool(_NUMBER_OF.search(key.headings[0]))
        may_be_names = rival.standing >= Standing.ID and rival.tells_rows_apart
        return may_count and may_be_names and len(rival.matches) > len(key.matches) / 2
    if rival.standing == Standing.COUNTER:
        return key.standing == Standing.NONE and key.is_numeric
    if not rival.tells_rows_apart or 2 * len(rival.matches) < len(key.matches):
        return False
    is_headed = rival.standing > Standing.NONE
    return (
        key.standing <= Standing.SUBJECT_OR_SPOT
        or key.counts_rows
        or (key.is_numeric and (is_headed or not rival.is_numeric))
        or (is_headed and len(rival.matches) > 2 * len(key.matches))
    )


def _check_chance(
    table: Table, key: Candidate, candidates: list[Candidate], spectra: Spectra
) -> None:
    """Refuse a key that may fit by chance, while the column that was meant fits nothing."""
    is_headed = key.standing > Standing.NONE
    if is_headed and not key.is_numeric:
        return
    fitting = {heading for own in candidates for heading in own.headings}
    least = Standing.SUBJECT_OR_SPOT if key.is_numeric and not is_headed else Standing.FILE
    if key.counts_rows:
        least = min(least, Standing.SAMPLE)
    meant = [
        heading
        for heading, cells in table.columns.items()
        if heading not in fitting and standing(heading) >= least and _could_be_names(cells)
    ]
    if key.counts_rows and key.standing <= Standing.ID:
        meant += [
            h
            for h, cells in table.columns.items()
            if h not in (*fitting, *meant) and _numbers_otherwise(cells, key)
        ]
    too_few = 2 * len(key.matches) <= min(len(table.lines), len(spectra.samples))
    is_measure = key.is_numeric and not is_headed and (too_few or not key.tells_rows_apart)
    if (meant and key.standing < Standing.FILE) or is_measure:
        raise _no_key(table, meant or list(table.columns), spectra, but=key)


def _could_be_names(cells: list[str]) -> bool:
    """A column `sample` that says `serum` or `urine` on every row was not meant as the key."""
    filled = [cell for cell in cells if cell]
    return UNSAVED in filled or len(set(filled)) > len(filled) / 2


def _numbers_otherwise(cells: list[str], counter: Candidate) -> bool:
    """Whether the cells hold the counter's numbers in another order, as `S-3` over `S-1` does."""
    numbers = [without_padding("".join(re.findall(r"\d+", cell)[-1:])) for cell in cells]
    counted = [without_padding(cell) for cell in counter.cells]
    return numbers != counted and len(set(numbers) & set(counted)) > 0.7 * len(cells)


def _no_key(
    table: Table, tried: list[str], spectra: Spectra, but: Candidate | None = None
) -> NoKeyError:
    if unsaved := [heading for heading in tried if UNSAVED in table.columns[heading]]:
        return NoKeyError(unsaved_formulas(table, unsaved[0]))
    first = listing((f"{heading}='{table.columns[heading][0]}'" for heading in tried), 4)
    chance = f", unless by {but.name}, which may be chance" if but else ""
    guess = but.headings[0] if but else None
    names = dict.fromkeys(spectra.sources) if len(set(spectra.sources)) > 1 else spectra.samples
    return NoKeyError(
        f"No row of {table.place} matches a spectrum{chance}. Its first row has {first}; the "
        f"spectra are {listing(names, 3)}. Give it a column 'file' with each one's relative "
        "path, file name, stem, sample folder or id; or name the column that has them, with "
        f"{option('key', guess)}."
    )


def unsaved_formulas(table: Table, heading: str) -> str:
    line = table.lines[table.columns[heading].index(UNSAVED)]
    return (
        f"{table.place}: '{heading}' has formulas whose results were never saved, first on line "
        f"{line}. Open the file in Excel or LibreOffice, and save it again."
    )


def _check_table(table: Table, key: Candidate, lookup: Lookup) -> None:
    if table.fault:
        raise DataError(f"{table.place}: {table.fault}")
    for row, fault in table.overlong.items():
        if key.targets[row]:
            raise DataError(f"{table.place}: {fault}")
    for heading in key.headings:
        if UNSAVED in table.columns[heading]:
            raise DataError(unsaved_formulas(table, heading))
        if lookup.exactly([heading]) and not headings.is_sheet_word(heading):
            raise DataError(
                f"{table.place} has no header: its first row names the spectrum '{heading}'. "
                "Add a row of headings, such as file,label."
            )


def _narrowed(
    table: Table, key: Candidate, candidates: list[Candidate], lookup: Lookup
) -> Iterator[Candidate]:
    """The key with a second column, for when it is not clear alone."""
    for other in candidates:
        is_single = len(other.headings) == 1 and other.headings != key.headings
        if is_single and other.standing != Standing.COUNTER:
            yield key.within(other)
    if table.worksheet and (named := lookup.exactly([table.worksheet])):
        cells = [table.worksheet] * len(table.lines)
        yield replace(key.within(candidate("", cells, Found(named))), headings=key.headings)
    if key.found.replicates and not key.tells_rows_apart:
        for heading, seconds in table.columns.items():
            for mark in "_-. ":
                cells = [f"{a}{mark}{b}" for a, b in zip(key.cells, seconds, strict=True)]
                named = Lookup(lookup.spectra, set(cells)).exactly(cells)
                if len(spectra_in(named.values())) >= 0.75 * len(key.rows_of):
                    joined = candidate(heading, cells, Found(named, replicates=True))
                    both = (*key.headings, heading)
                    yield replace(joined, headings=both, standing=key.standing, is_composite=True)
