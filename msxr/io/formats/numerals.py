"""Numbers as people write them: decimal commas, grouped thousands, typeset minus signs."""

import re
from collections.abc import Iterable

from msxr.errors import DataError
from msxr.runtime.advice import option

_SPACES = " '\u2019\xa0\u202f\u2009"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_UNGROUP = str.maketrans("\u2212", "-", _SPACES)


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}", re.ASCII
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def to_number(cell: str, decimal: str) -> float | None:
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    cell = cell.translate(_UNGROUP)
    return float(
        cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", ".")
    )


def proven_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
    return None


def find_decimal(rows: list[tuple[int, list[str]]]) -> str:
    """The decimal mark of numbered rows of cells."""
    if mark := proven_decimal(cell for _, cells in rows for cell in cells):
        return mark
    for line, cells in rows:
        for cell in cells:
            if "," in cell and is_number(cell):
                raise DataError(
                    f"line {line}: the comma in '{cell}' may mark decimals or thousands, and no "
                    f"other number settles it. Give the decimal mark with {option('decimal')}."
                )
    return "."
