"""What the text of a label, group or batch means: one spelling a value, and words for no value."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from msxr.errors import MsxrWarning, listing
from msxr.runtime.advice import option

DASHES = ("-", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}")
EXCEL_ERRORS = (
    "#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!",
    # The same, as Excel writes them to CSV in German, French, Spanish, Italian and Dutch.
    "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOM?", "#N/D", "#¡VALOR!", "#¡REF!",
    "#VALORE!", "#RIF!", "#N/B", "#WAARDE!", "#VERW!",
)  # fmt: skip
NO_VALUE = (*DASHES, "--", "n/a", "n.a.", "NA", "<NA>", "NaN", "?", *EXCEL_ERRORS)

_PLUS = re.compile(r"\d?\++|\(\++\)|\+/-|±")
_PADDING = re.compile(r"(?<![\d.])0+(?=\d)")
_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0")


def plain_spelling(value: str) -> str:
    """What is left of a value without case, spaces, a full stop, or the `.0` of a whole number.

    >>> plain_spelling("S. Aureus."), plain_spelling("1.0"), plain_spelling("1.10")
    ('s.aureus', '1', '1.10')
    """
    text = "".join(unicodedata.normalize("NFKC", value).split()).casefold()
    if whole := _WHOLE_NUMBER.fullmatch(text):
        return whole[1]
    if text in DASHES:
        return "-"
    return text.removesuffix(".") or text


def without_padding(name: str) -> str:
    """A name without the zeros that pad its numbers.

    >>> without_padding("P007_01"), without_padding("100"), without_padding("1.05")
    ('P7_1', '100', '1.05')
    """
    return _PADDING.sub("", name)


def words_besides(classes: Iterable[str]) -> list[str] | None:
    """The words for no value that spare these classes; None if the usual ones do."""
    real = {plain_spelling(name) for name in classes}
    words = [word for word in NO_VALUE if plain_spelling(word) not in real]
    return words if len(words) < len(NO_VALUE) else None


def has_plus(values: Iterable[str]) -> bool:
    """Whether a test's result is written as `+` here, so that `-` is its other result."""
    return any(_PLUS.fullmatch(value.strip()) for value in set(values))


def means_no_value(value: str, words: Iterable[str]) -> bool:
    return plain_spelling(value) in map(plain_spelling, words)


def blanked(values: np.ndarray, name: str, words: Iterable[str]) -> np.ndarray:
    """The values with '' in place of each of `words`, whatever its case. Says what it did."""
    meaningless = {plain_spelling(word) for word in words}
    counts = Counter(values)
    found = [value for value in counts if value.strip() and plain_spelling(value) in meaningless]
    if found:
        named = listing(f"'{value}' ({counts[value]:,})" for value in found)
        warnings.warn(
            f"In '{name}', read as no value: {named}. If one is a real value, list only the "
            f"words that are not with {option('no_value')}, which may be empty.",
            MsxrWarning,
            stacklevel=2,
        )
    return np.array([v if v.strip() and v not in found else "" for v in values], dtype=object)


def warn_of_padded_twins(values: np.ndarray, name: str) -> None:
    """`7` and `007` may be two subjects, or one whose zeros a spreadsheet dropped in some rows."""
    spellings = defaultdict(list)
    for value in sorted(set(values)):
        spellings[without_padding(value)].append(f"'{value}'")
    if twins := [" and ".join(alike) for alike in spellings.values() if len(alike) > 1]:
        warnings.warn(
            f"Values of '{name}' differ only in leading zeros, and were kept apart: "
            f"{listing(twins)}. If they are meant to be the same, write them alike.",
            MsxrWarning,
            stacklevel=2,
        )


def respelled(values: np.ndarray, name: str, known: Iterable[str] = ()) -> np.ndarray:
    """Give values that differ only in case or spaces one spelling: a known, or the commonest."""
    settled, counts = dict.fromkeys(known), Counter(values)
    # Ties go to the shorter, then to lower case, so that the order of the rows never matters.
    commonest = sorted(counts, key=lambda value: (-counts[value], len(value), value.swapcase()))
    spellings: dict[str, str] = {}
    changes = {}
    for value in (*settled, *commonest):
        first = spellings.setdefault(plain_spelling(value), value)
        if first != value and value not in settled:
            changes[value] = first
    if changes:
        named = listing(f"'{value}' as '{kept}'" for value, kept in changes.items())
        warnings.warn(
            f"Values of '{name}' differ only in case, spaces or a last '.' or '.0'. Read {named}. "
            "If they are meant to differ, rename them.",
            MsxrWarning,
            stacklevel=2,
        )
    return np.array([changes.get(value, value) for value in values], dtype=object)
