"""Give each spectrum its row of a sheet, and say how."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from msxr.cohort.columns import ROLES
from msxr.errors import DataError, MsxrWarning, UsageError, listing, suggestion
from msxr.io.formats.workbooks.grid import UNSAVED
from msxr.io.ingest.sheets.choosing import Keyed, unsaved_formulas
from msxr.io.ingest.sheets.lookup import Spectra
from msxr.io.ingest.sheets.reading import Sheet
from msxr.io.ingest.sheets.standing import Standing, is_plate, is_spot, is_subject, standing
from msxr.io.ingest.sheets.worksheets import cells_by_spectrum, choose_tables, find_heading
from msxr.runtime.advice import option

_log = logging.getLogger("msxr")


@dataclass(frozen=True)
class Matched:
    """A sheet in the order of the spectra.

    `columns` holds the cells as typed, by heading, and '' where a spectrum has no row. `roles` has
    the heading of each role. `subjects` has a heading and each spectrum's subject, if the key shows
    that some are replicates. `facts` are for the history.
    """

    columns: dict[str, np.ndarray]
    roles: dict[str, str]
    subjects: tuple[str, np.ndarray] | None
    facts: dict[str, Any]


def match_sheet(
    sheet: Sheet,
    sources: Sequence[str],
    samples: Sequence[str],
    *,
    known_as: Mapping[str, Sequence[str]] | None = None,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
) -> Matched:
    """`label`, `group` and `batch` name the roles' columns; those so headed are the default."""
    asked = {"label": label, "group": group, "batch": batch}
    spectra = Spectra(sources, samples, known_as or {})
    needed = [name or role for role, name in asked.items()]
    used = choose_tables(sheet, spectra, label or "label", needed)
    columns = _joined(used)
    roles = _find_roles(sheet, columns, asked)
    for keyed in used:
        _tell(keyed, spectra, roles)
    for values in columns.values():
        values[values == UNSAVED] = ""
    has_row = np.any([keyed.rows >= 0 for keyed in used], axis=0)
    _warn_of_spectra_left(sheet, spectra, has_row)
    facts = {
        "worksheets": [own.table.worksheet for own in used if own.table.worksheet] or None,
        "key": list(dict.fromkeys(heading for own in used for heading in own.key.headings)),
        "matched": int(has_row.sum()),
    }
    return Matched(columns, roles, _subjects(used, columns.get(roles.get("label", ""))), facts)


def _joined(used: list[Keyed]) -> dict[str, np.ndarray]:
    """The columns of all the tables. The first table to give a cell is kept."""
    columns: dict[str, np.ndarray] = {}
    for keyed in used:
        earlier = {heading.casefold(): heading for heading in columns}
        for heading in keyed.table.columns:
            values = cells_by_spectrum(keyed, heading)
            name = heading if heading in columns else earlier.get(heading.casefold(), heading)
            before = columns.get(name, values)
            columns[name] = np.where(before == "", values, before)
    return columns


def _find_roles(
    sheet: Sheet, columns: Mapping[str, np.ndarray], asked: Mapping[str, str | None]
) -> dict[str, str]:
    roles = {}
    for role in ROLES:
        name = asked[role]
        if heading := find_heading(columns, name or role, sheet.path, role):
            roles[role] = heading
        elif name is not None:
            hint = suggestion(name, columns)
            if name in sheet.columns:
                hint = "It is on a worksheet that was passed over. Copy it beside the file names."
            raise UsageError(f"{option(role)}: {sheet.path} has no column '{name}'. {hint}")
    # Many people head their classes `Group`. As subjects, they would leave nothing to test on.
    if asked["group"] is None and "group" in roles and roles["group"] == roles.get("label"):
        del roles["group"]
    return roles


def _subjects(used: list[Keyed], labels: np.ndarray | None) -> tuple[str, np.ndarray] | None:
    """Each spectrum's subject, if the key shows that some spectra share one."""
    subjects = np.full(len(used[0].rows), "", dtype=object)
    for keyed in used:
        if names := _subject_names(keyed):
            subjects = np.where(
                subjects == "", np.array([*names, ""], object)[keyed.rows], subjects
            )
    named = [name for name in subjects if name]
    classes = 0 if labels is None else len(set(labels) - {""})
    # `WT` for `WT_1` and `WT_2` is a class, where `P01` for `P01_1` and `P01_2` is a subject.
    numbered = used[0].key.found.replicates and all(name[-1].isdigit() for name in named)
    are_classes = len(set(named)) <= classes and not (numbered or any(map(_subject_heading, used)))
    if len(set(named)) == len(named) or are_classes:
        return None
    return _subject_heading(used[0]) or used[0].key.headings[0], subjects


def _subject_heading(keyed: Keyed) -> str | None:
    key = keyed.key
    beside_replicates = keyed.table.columns if key.found.replicates else ()
    return next(filter(is_subject, (*key.headings, *beside_replicates)), None)


def _subject_names(keyed: Keyed) -> list[str] | None:
    """The spectra of one row are replicates, unless the row is about a file, a plate or a spot."""
    key, first = keyed.key, keyed.key.headings[0]
    if heading := _subject_heading(keyed):
        return keyed.table.columns[heading]
    if key.found.replicates:
        return keyed.table.columns[first] if key.is_composite else key.cells
    is_place = standing(first) == Standing.FILE or is_spot(first) or is_plate(first)
    return None if is_place or key.is_composite or first.lower() == "folder" else key.cells


def _tell(keyed: Keyed, spectra: Spectra, roles: Mapping[str, str]) -> None:
    table, key = keyed.table, keyed.key
    essential = {heading.casefold() for heading in roles.values()}
    for heading, values in table.columns.items():
        if UNSAVED in values and heading.casefold() in essential:
            raise DataError(unsaved_formulas(table, heading))
        if UNSAVED in values:
            _warn(f"{unsaved_formulas(table, heading)} Until then those cells are empty.")
    for notice in table.notices:
        _log.info(f"{table.place}: {notice}")
    for warning in table.warnings:
        _warn(f"{table.place}: {warning}")
    how = "".join(f", {liberty}" for liberty in key.found.liberties)
    _log.info(
        f"{table.place}: the key column {key.name} matches {(keyed.rows >= 0).sum():,} of "
        f"{len(spectra.samples):,} spectra{how}."
    )
    if key.found.moved and (paths := sorted(c for c in key.matches if re.search(r"[/\\]", c))):
        _warn(
            f"{table.place}: no path fits as written, so only file names were matched: "
            f"{listing(paths, 3)}."
        )
    if spare := _spare_cells(keyed):
        _warn(f"{table.place}: {len(spare):,} row(s) match no file: {listing(spare, 20)}.")


def _spare_cells(keyed: Keyed) -> list[str]:
    rows = zip(keyed.key.cells, keyed.key.targets, keyed.table.lines, strict=True)
    return [f"'{cell}' (line {line})" for cell, targets, line in rows if not targets]


def _warn_of_spectra_left(sheet: Sheet, spectra: Spectra, has_row: np.ndarray) -> None:
    sources, shared = spectra.sources, Counter(spectra.sources)
    if left := [
        sources[i] if sources[i] and shared[sources[i]] == 1 else spectra.samples[i]
        for i in np.flatnonzero(~has_row).tolist()
    ]:
        _warn(
            f"{sheet.path}: no row, and so no label, for {len(left):,} spectra: "
            f"{listing(left, 20)}."
        )


def _warn(message: str) -> None:
    warnings.warn(message, MsxrWarning, stacklevel=4)
