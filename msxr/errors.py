"""The errors that a user can cause, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class MsxrError(Exception):
    """A mistake that the user can mend. The message names the cause and the remedy."""


class DataError(MsxrError, ValueError):
    """The spectra, sheet, store or model cannot be used. Commands exit with 1."""


class UsageError(MsxrError, ValueError):
    """An argument, option or recipe is wrong. Commands exit with 2."""


class MsxrWarning(UserWarning):
    """The work went on, but the user should know."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, counting those that do not fit."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def suggestion(wrong: object, right: Iterable[object]) -> str:
    """Name the nearest right choice, and the others."""
    choices = {str(choice).lower(): str(choice) for choice in right}
    if not choices:
        return "There is nothing to choose from."
    near = get_close_matches(str(wrong).lower(), choices, n=1, cutoff=0.5)
    guess = f"Did you mean '{choices[near[0]]}'? " if near else ""
    return f"{guess}Choose from: {listing(choices.values(), 30)}."
