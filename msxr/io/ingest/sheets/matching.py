"""Give each spectrum its row of a sheet."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from msxr.cohort.columns import ROLES
from msxr.cohort.spelling import plain_spelling, respelled
from msxr.errors import DataError, MsxrWarning, UsageError, listing, suggestion
from msxr.io.formats import headings
from msxr.io.ingest.sheets.keys import Targets, find_targets
from msxr.io.ingest.sheets.reading import Sheet


def match_sheet(
    sheet: Sheet,
    sources: Sequence[str],
    samples: Sequence[str],
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
) -> dict[str, np.ndarray]:
    """The sheet's columns in the order of the spectra, with '' where a spectrum has no row.

    `label`, `group` and `batch` name the columns to copy under those names; columns so headed are
    the default. A column whose heading is taken in this way is kept as `sheet_<heading>`.
    """
    roles = _find_roles(sheet, dict(zip(ROLES, (label, group, batch), strict=True)))
    key, targets = _find_key(sheet, sources, samples, roles)
    rows = _assign_rows(sheet, key, targets, samples)
    _warn_of_unmatched(sheet, key, targets, rows, sources, samples)
    matched = {
        name: np.array([*values, ""], dtype=object)[rows] for name, values in sheet.columns.items()
    }
    chosen = {role: respelled(matched[name], name) for role, name in roles.items()}
    displaced = {role for role, name in roles.items() if name != role}
    kept = {f"sheet_{name}" if name in displaced else name: v for name, v in matched.items()}
    return kept | chosen


def _find_roles(sheet: Sheet, asked: dict[str, str | None]) -> dict[str, str]:
    roles = {}
    for role, name in asked.items():
        wanted = role if name is None else " ".join(name.split())
        alike = [own for own in sheet.columns if own.casefold() == wanted.casefold()]
        if wanted in alike or len(alike) == 1:
            roles[role] = wanted if wanted in alike else alike[0]
        elif alike:
            raise DataError(f"{sheet.path} has the columns {listing(alike)}. Pick with --{role}.")
        elif name is not None:
            hint = suggestion(name, sheet.columns)
            raise UsageError(f"--{role}: {sheet.path} has no column '{name}'. {hint}")
    return roles


def _find_key(
    sheet: Sheet, sources: Sequence[str], samples: Sequence[str], roles: dict[str, str]
) -> tuple[str, dict[str, Targets]]:
    """The column in which most distinct cells name a spectrum, and what the cells name."""
    cells = {cell for values in sheet.columns.values() for cell in values} | sheet.columns.keys()
    for loose in (False, True):
        targets = find_targets(cells, sources, samples, loose=loose)
        scores = {}
        for name, values in sheet.columns.items():
            distinct = set(values) - {""}
            # Class folders match a column of labels, which is a key only if it tells rows apart.
            if name == roles.get("label") and len(distinct) < len(values):
                continue
            if named := distinct & targets.keys():
                clear = sum(len(targets[cell]) == 1 for cell in named)
                scores[name] = (
                    name != roles.get("label"),
                    len(named),
                    clear,
                    headings.is_sample(name),
                )
        if any(score[0] for score in scores.values()) or (loose and scores):
            break
    else:
        first = listing((f"{name}='{v[0]}'" for name, v in sheet.columns.items()), 4)
        raise DataError(
            f"No row of {sheet.path} matches a spectrum. Its first row has {first}; the spectra "
            f"are {listing(dict.fromkeys(sources), 3)}. Add a column 'file' with each one's "
            "relative path, file name, stem, sample folder or id."
        )
    key, *rivals = [name for name, score in scores.items() if score == max(scores.values())]
    for rival in rivals:
        for ours, theirs in zip(sheet.columns[key], sheet.columns[rival], strict=True):
            if _spectra(targets, ours).isdisjoint(_spectra(targets, theirs)) and ours in targets:
                raise DataError(
                    f"{sheet.path}: the columns '{key}' and '{rival}' both name spectra, and "
                    f"disagree ('{ours}', '{theirs}'). Head the right one, and only it, 'file'."
                )
    if key in targets and not headings.is_sheet_word(key):
        raise DataError(
            f"{sheet.path} has no header: its first row names the spectrum '{key}'. "
            "Add a row of headings, such as file,label."
        )
    if loose and (
        moved := [c for c in sheet.columns[key] if c in targets and re.search(r"[/\\]", c)]
    ):
        _warn(
            sheet, f"no path fits as written, so only file names were matched: {listing(moved, 3)}."
        )
    return key, targets


def _spectra(targets: dict[str, Targets], cell: str) -> set[int]:
    return {spectrum for spectra in targets.get(cell, {}).values() for spectrum in spectra}


def _assign_rows(
    sheet: Sheet, key: str, targets: dict[str, Targets], samples: Sequence[str]
) -> np.ndarray:
    """Each spectrum's row, or -1."""
    rows = np.full(len(samples), -1)
    others = [values for name, values in sheet.columns.items() if name != key]
    problems = []
    for row, cell in enumerate(sheet.columns[key]):
        found = targets.get(cell, {})
        if len(found) > 1:
            fits = listing((name.removeprefix("id ") for name in found), 3)
            problems.append(f"line {sheet.lines[row]} ('{cell}') fits {fits}")
            continue
        for spectrum in _spectra(targets, cell):
            earlier = rows[spectrum]
            if earlier < 0:
                rows[spectrum] = row
            elif any(
                plain_spelling(values[earlier]) != plain_spelling(values[row]) for values in others
            ):
                lines = f"lines {sheet.lines[earlier]} and {sheet.lines[row]}"
                problems.append(f"{lines} differ and both fit {samples[spectrum]}")
                break
    if problems:
        more = f"; and {len(problems) - 8:,} more" if len(problems) > 8 else ""
        raise DataError(
            f"{sheet.path} is ambiguous in column '{key}': {'; '.join(problems[:8])}{more}. "
            "Give each spectrum one row, with its relative path."
        )
    return rows


def _warn_of_unmatched(
    sheet: Sheet,
    key: str,
    targets: dict[str, Targets],
    rows: np.ndarray,
    sources: Sequence[str],
    samples: Sequence[str],
) -> None:
    cells = zip(sheet.columns[key], sheet.lines, strict=True)
    if spare := [f"'{cell}' (line {line})" for cell, line in cells if cell not in targets]:
        _warn(sheet, f"{len(spare):,} row(s) match no file: {listing(spare, 20)}.")
    shared = Counter(sources)
    if left := [
        sources[i] if sources[i] and shared[sources[i]] == 1 else samples[i]
        for i in np.flatnonzero(rows < 0).tolist()
    ]:
        _warn(sheet, f"no row, and so no label, for {len(left):,} spectra: {listing(left, 20)}.")


def _warn(sheet: Sheet, message: str) -> None:
    warnings.warn(f"{sheet.path}: {message}", MsxrWarning, stacklevel=4)
