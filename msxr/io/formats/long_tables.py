"""A long table: a row for each point, and a column that says whose it is."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from msxr.cohort.spelling import plain_spelling
from msxr.errors import DataError
from msxr.io.formats import headings
from msxr.io.formats.cells import read_texts
from msxr.io.formats.dialect import Table, body

Groups = dict[tuple[str, ...], list[int]]
_LEAST_MEAN_ROWS = 3


@dataclass(frozen=True)
class Samples:
    """The columns that tell spectra apart, each spectrum's rows, and what else is said of it."""

    keys: list[int]
    rows: Groups
    described: dict[int, list[str]]


def find_samples(
    data: bytes, table: Table, header: list[str], spare: list[int], mz: np.ndarray
) -> Samples | None:
    """None if the table is one spectrum. `spare` are the columns besides m/z and intensity."""
    spare = [i for i in spare if not headings.is_measure(header[i]) or not header[i]]
    named = [i for i in spare if headings.is_sample(header[i])]
    named += [i for i in spare if headings.is_subject(header[i])]
    if not spare or (not named and _in_order(mz)):
        return None
    cells = dict(zip(spare, read_texts(data, table, spare, mz.size), strict=True))
    keys = [i for i in named if _names_spectra(header[i], cells[i])][:1]
    for key in keys:
        if "" in cells[key]:
            line = next(islice(body(data, table), cells[key].index(""), None)).number
            raise DataError(f"line {line} has no '{header[key]}'. Fill it in on every row.")
    whole: Groups = {(): list(range(mz.size))}
    groups = _grouped(cells[key] for key in keys) if keys else whole
    # Where m/z starts again within a sample, a further column may number its replicates.
    if not _all_in_order(groups, mz):
        for other in (i for i in spare if i not in keys):
            finer = _grouped(cells[key] for key in (*keys, other))
            if len(finer) * _LEAST_MEAN_ROWS <= mz.size and _all_in_order(finer, mz):
                keys, groups = [*keys, other], finer
                break
    if not keys:
        return None
    described = {
        i: values
        for i in spare
        if header[i] and i not in keys and (values := _one_each(header[i], cells[i], groups))
    }
    return Samples(keys, groups, described)


def _names_spectra(heading: str, cells: list[str]) -> bool:
    """A column called `sample` or `name` can also number or annotate the points."""
    distinct = set(cells)
    if headings.is_sample(heading):
        return distinct != {""} and (len(distinct) < len(cells) or len(cells) == 1)
    return "" not in distinct and 1 < len(distinct) <= len(cells) / _LEAST_MEAN_ROWS


def _grouped(columns: Iterable[list[str]]) -> Groups:
    groups: Groups = defaultdict(list)
    for row, key in enumerate(zip(*columns, strict=True)):
        groups[key].append(row)
    return groups


def _in_order(mz: np.ndarray) -> bool:
    steps = np.diff(mz)
    return bool((steps > 0).all() or (steps < 0).all())


def _all_in_order(groups: Groups, mz: np.ndarray) -> bool:
    return all(_in_order(mz[rows]) for rows in groups.values())


def _one_each(heading: str, cells: list[str], groups: Groups) -> list[str] | None:
    """The column's value for each spectrum, or None if it varies within one."""
    values = []
    for key, rows in groups.items():
        own = sorted({cells[row] for row in rows} - {""}) or [""]
        if len({plain_spelling(value) for value in own}) > 1:
            if headings.is_role(heading):
                raise DataError(
                    f"the rows of '{key[0]}' have both '{own[0]}' and '{own[-1]}' as '{heading}'. "
                    "Give each spectrum a name of its own."
                )
            return None
        values.append(next((cells[row] for row in rows if cells[row]), ""))
    return values
