"""How strongly a column's heading says that the column names spectra."""

import re
from enum import IntEnum

from msxr.io.formats.headings import plain


class Standing(IntEnum):
    COUNTER = 0
    NONE = 1
    # These say whose a spectrum is, or where it lay. That may or may not be in its name.
    SUBJECT_OR_SPOT = 2
    ID = 3
    SAMPLE = 4
    FILE = 5


_NAME = r"(?: ?(?:id|name|code|no|nr|number|path|tag|folder|file)s?)*"
_SUBJECT = re.compile(
    r"(?:subject|patient|participant|donor|individual|animal|mouse|specimen|isolate|strain)" + _NAME
)
_SPOT = re.compile(r"(?:(?:target|plate|maldi) )?(?:spot|well|position|pos)" + _NAME)
_PLATE = re.compile(r"(?:plate|target|chip)" + _NAME)
_STANDINGS = {
    Standing.FILE: re.compile(
        r"(?:(?:raw|data|csv|mzml|maldi|ms|relative|full) ?)*"
        r"(?:files?|spectrum|spectra|path|datei|spektrum|fichier|archivo|arquivo|bestand)" + _NAME
    ),
    Standing.SAMPLE: re.compile(r"samples?" + _NAME),
    Standing.ID: re.compile(r"(?:lab |analyte ?)?id|uu?id|name|(?:bar)?code|key|folder|source"),
    Standing.SUBJECT_OR_SPOT: re.compile(f"{_SUBJECT.pattern}|{_SPOT.pattern}"),
    Standing.COUNTER: re.compile(
        r"|n|n[or]|num|number|index|idx|(?:row|line|serial|s|sl|lfd) ?(?:n[or]|number|id)?"
        r"|(?:run )?order|unnamed \d+"
    ),
}


def standing(heading: str) -> Standing:
    words = plain(heading)
    fitting = (rank for rank, pattern in _STANDINGS.items() if pattern.fullmatch(words))
    return next(fitting, Standing.NONE)


def is_subject(heading: str) -> bool:
    return bool(_SUBJECT.fullmatch(plain(heading)))


def is_spot(heading: str) -> bool:
    """Also `spot 1` and `spot 2`, for replicates."""
    return bool(_SPOT.fullmatch(plain(heading).rstrip("0123456789 ")))


def is_plate(heading: str) -> bool:
    return bool(_PLATE.fullmatch(plain(heading)))
