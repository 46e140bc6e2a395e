"""The [study] section of a recipe: which spectra, and which of their columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from msxr.errors import UsageError
from msxr.runtime.parameters import check_parameters
from msxr.runtime.plain import plain


@dataclass(frozen=True, kw_only=True)
class Choice:
    """Which spectra are studied, and which columns give their roles."""

    label: str | list[str] | None = None
    group: str | None = None
    batch: str | None = None
    where: dict[str, str | list[str]] | None = None
    map: dict[str, str] | None = None


def checked_choice(values: Mapping[str, Any], place: str) -> Choice:
    """Cells are compared as text, so a number such as `year = 2018` becomes text first."""
    values = {key: plain(value) for key, value in values.items() if value is not None}
    for key in ("where", "map"):
        if isinstance(values.get(key), dict):
            values[key] = {name: _as_text(item) for name, item in values[key].items()} or None
    choice = Choice(**check_parameters(Choice, values, place))
    if isinstance(choice.label, list) and not 0 < len(set(choice.label)) == len(choice.label):
        raise UsageError(f"{place}: label = {choice.label}. Name one column or more, each once.")
    return choice


def _as_text(value: Any) -> Any:
    if isinstance(value, list | set):
        return [_as_text(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, int | float):
        return str(value)
    return "" if value is None else value


def parse_where(conditions: Iterable[str] | None) -> dict[str, list[str]] | None:
    """Read COLUMN=VALUE[,VALUE]. Commas wait for the cohort, since a value may hold one.

    >>> parse_where(["species=E. coli", "year=2017,2018", "species=S. aureus"])
    {'species': ['E. coli', 'S. aureus'], 'year': ['2017,2018']}
    """
    where: dict[str, list[str]] = {}
    for condition in conditions or ():
        name, equals, values = (part.strip() for part in condition.partition("="))
        if not (name and equals):
            raise UsageError(f"--where {condition}: write COLUMN=VALUE, as in site=north,south.")
        where.setdefault(name, []).append(values)
    return where or None


def parse_map(changes: Iterable[str] | None) -> dict[str, str] | None:
    """Read OLD=NEW. The last sign parts them, since a class may be called `<=1`.

    >>> parse_map(["I=R", "unclear=", "<=1=S"])
    {'I': 'R', 'unclear': '', '<=1': 'S'}
    """
    mapping: dict[str, str] = {}
    for change in changes or ():
        old, _, new = (part.strip() for part in change.rpartition("="))
        if not old:
            raise UsageError(f"--map {change}: write OLD=NEW, as in I=R, or OLD= to leave it out.")
        if mapping.setdefault(old, new) != new:
            raise UsageError(f"--map gives '{old}' two new names. Keep one.")
    return mapping or None
