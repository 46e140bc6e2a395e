"""The columns of a table that could be its key, and the row that each would give a spectrum."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from msxr.cohort.spelling import plain_spelling
from msxr.errors import listing
from msxr.io.ingest.sheets.keys import Targets
from msxr.io.ingest.sheets.layout import Table
from msxr.io.ingest.sheets.lookup import Found, Lookup, is_number, spectra_in
from msxr.io.ingest.sheets.standing import Standing, is_spot, standing

_NUMBERED = re.compile(r"(.+?)(?:[ _.#-]*\d+|[ _.-][A-Za-z])")
_REPLICATE = re.compile(r"(?:tech\w* ?)?rep(?:licate|eat)?|r|measurement", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column, or several that work together. `targets` has what each row names."""

    headings: tuple[str, ...]
    cells: list[str]
    targets: list[Targets]
    standing: Standing
    found: Found
    # Whether it takes all its columns to name a spectrum, as with a plate and a spot.
    is_composite: bool = False

    @property
    def name(self) -> str:
        return " and ".join(f"'{heading}'" for heading in self.headings)

    @cached_property
    def matches(self) -> set[str]:
        return {cell for cell, targets in zip(self.cells, self.targets, strict=True) if targets}

    @cached_property
    def is_numeric(self) -> bool:
        """Bare numbers fit numbered files by chance: an age, a dose or a row number will do."""
        return 2 * sum(map(is_number, self.matches)) > len(self.matches)

    @cached_property
    def counts_rows(self) -> bool:
        return self.is_numeric and _counts_rows(self.cells)

    @cached_property
    def tells_rows_apart(self) -> bool:
        """Allowing for a few slips."""
        filled = [cell for cell in self.cells if cell]
        return len(set(filled)) >= min(0.9 * len(filled), max(len(filled) - 1, 2))

    @cached_property
    def rows_of(self) -> dict[int, set[int]]:
        """The rows that name each spectrum."""
        rows = defaultdict(set)
        for row, targets in enumerate(self.targets):
            for spectrum in spectra_in([targets]):
                rows[spectrum].add(row)
        return dict(rows)

    def disagreement(self, other: "Candidate") -> int | None:
        """A row in which the two name different spectra, or whose spectrum has another row."""
        for row, (ours, theirs) in enumerate(zip(self.targets, other.targets, strict=True)):
            if ours and theirs and spectra_in([ours]).isdisjoint(spectra_in([theirs])):
                return row
        for spectrum, rows in other.rows_of.items():
            if rows.isdisjoint(self.rows_of.get(spectrum, rows)):
                return min(rows)
        return None

    def within(self, other: "Candidate") -> "Candidate":
        """What both name, as a plate and a spot do."""
        spectra_of = {cell: spectra_in([t]) for cell, t in other.found.named.items()}
        targets = []
        for ours, cell in zip(self.targets, other.cells, strict=True):
            theirs = spectra_of.get(cell, set())
            shared = {name: sorted(theirs.intersection(own)) for name, own in ours.items()}
            targets.append({name: spectra for name, spectra in shared.items() if spectra})
        cells = [f"{a}, {b}" for a, b in zip(self.cells, other.cells, strict=True)]
        headings = self.headings + other.headings
        return replace(self, headings=headings, cells=cells, targets=targets, is_composite=True)


def _counts_rows(cells: list[str]) -> bool:
    """Whether the cells rise from about 1, as a counter does even when rows have been deleted."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    if len(numbers) < max(2, len(cells) / 2) or numbers[-1] > 2 * len(numbers):
        return False
    return all(before < after for before, after in pairwise(numbers))


def candidate(heading: str, cells: list[str], found: Found) -> Candidate:
    rank = standing(heading)
    if rank == Standing.NONE and _counts_rows(cells):
        rank = Standing.COUNTER
    elif rank == Standing.COUNTER and not all(map(is_number, found.named)):
        rank = Standing.NONE  # As in a column `No` of laboratory numbers such as `24-0113`.
    return Candidate((heading,), cells, [found.named.get(cell, {}) for cell in cells], rank, found)


def find_candidates(table: Table, lookup: Lookup) -> list[Candidate]:
    """Each column in which a cell names a spectrum. Columns of replicates count as one."""
    best = max(table.columns, key=standing)
    exact = lookup.exactly(table.columns[best])
    # Looser readings are slow in a large study, and are idle if the likeliest column fits whole.
    is_plain = standing(best) >= Standing.ID and not all(map(is_number, exact))
    is_plain = is_plain and len(exact) == len(table.lines) == len(lookup.spectra.samples)
    candidates = []
    for heading, cells in table.columns.items():
        found = Found(lookup.exactly(cells)) if is_plain else lookup.find(cells, heading)
        if found.named:
            candidates.append(candidate(heading, cells, found))
    return _with_replicates_joined(candidates)


def _with_replicates_joined(candidates: list[Candidate]) -> list[Candidate]:
    """`rep1`, `rep2` and so on each name another spectrum of the row's sample."""
    families = defaultdict(list)
    for own in candidates:
        numbered = _NUMBERED.fullmatch(own.headings[0])
        word = numbered[1].casefold() if numbered else ""
        if word and (
            standing(word) == Standing.FILE or is_spot(word) or _REPLICATE.fullmatch(word)
        ):
            families[word].append(own)
    for word, family in families.items():
        spectra = [spectra_in(own.targets) for own in family]
        if len(family) < 2 or sum(map(len, spectra)) > len(set().union(*spectra)):
            continue
        rows = zip(*(own.targets for own in family), strict=True)
        joined = Candidate(
            headings=tuple(own.headings[0] for own in family),
            cells=[
                next(filter(None, row), "") for row in zip(*(o.cells for o in family), strict=True)
            ],
            targets=[_as_one(row) for row in rows],
            standing=max(standing(word), Standing.ID),
            found=Found(liberties=family[0].found.liberties, replicates=True),
        )
        candidates = [joined, *(own for own in candidates if own not in family)]
    return candidates


def _as_one(replicates: tuple[Targets, ...]) -> Targets:
    if ambiguous := [targets for targets in replicates if len(targets) > 1]:
        return ambiguous[0]
    spectra = sorted(spectra_in(replicates))
    return {"replicates": spectra} if spectra else {}


def assign_rows(table: Table, key: Candidate, lookup: Lookup) -> tuple[np.ndarray, list[str]]:
    """Each spectrum's row, or -1; and what keeps the key from being clear."""
    samples = lookup.spectra.samples
    rows = np.full(len(samples), -1)
    others = [values for heading, values in table.columns.items() if heading not in key.headings]
    problems = []
    for row, targets in enumerate(key.targets):
        if len(targets) > 1:
            fits = listing((name.removeprefix("id ") for name in targets), 3)
            problems.append(f"line {table.lines[row]} ('{key.cells[row]}') fits {fits}")
            continue
        for spectrum in sorted(spectra_in([targets])):
            earlier = rows[spectrum]
            if earlier < 0:
                rows[spectrum] = row
            elif any(plain_spelling(v[earlier]) != plain_spelling(v[row]) for v in others):
                lines = f"lines {table.lines[earlier]} and {table.lines[row]}"
                problems.append(f"{lines} differ and both fit {samples[spectrum]}")
                break
    return rows, problems
