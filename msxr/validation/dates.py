"""Days as users write them. One that can be read in two ways is refused."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from msxr.errors import DataError, listing

_TIME = r"(?:[T ].*)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME)
_DIGITS = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)" + _TIME)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _TIME)
_PERIOD = re.compile(r"((?:19|20)\d\d)(?:-(\d\d))?")


def looks_like_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}([-/.]\d{1,4}){1,2}|(19|20)\d\d(\d{4})?", text.strip()))


def read_days(cells: np.ndarray, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and last day that each cell may mean: `2018` and `2018-03` span many."""
    codes, texts = pd.factorize(pd.Series(cells, dtype=object).str.strip().str[:11])
    day_first = _day_comes_first(texts, where)
    spans = [_span(text, day_first) for text in texts]
    if unread := [text for text, span in zip(texts, spans, strict=True) if span is None]:
        raise DataError(
            f"{where} holds {listing(map(repr, unread), 3)}, where a date is needed. Write dates "
            "as YYYY-MM-DD, for every labelled spectrum."
        )
    first, last = np.array(spans, "datetime64[D]").T
    return first[codes], last[codes]


def _day_comes_first(texts: Iterable[str], where: str) -> bool:
    """A number above 12 can only be a day, and settles the order for the whole column."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    day_first, month_first = (any(int(match[i]) > 12 for match in found) for i in (1, 2))
    unclear = [match[0].strip() for match in found if int(match[1]) != int(match[2])]
    if unclear and day_first == month_first:
        raise DataError(
            f"{where} is ambiguous: in '{unclear[0]}', the day or the month could come first. "
            "Write dates as YYYY-MM-DD."
        )
    return day_first


def _span(text: str, day_first: bool) -> tuple[date, date] | None:
    try:
        if match := _YEAR_FIRST.fullmatch(text) or _DIGITS.fullmatch(text):
            year, month, day = map(int, match.groups())
        elif match := _YEAR_LAST.fullmatch(text):
            month, day, year = map(int, match.groups())
            if day_first:
                month, day = day, month
        elif match := _PERIOD.fullmatch(text):
            period = pd.Period(text, "M" if match[2] else "Y")
            return period.start_time.date(), period.end_time.date()
        else:
            return None
        return date(year, month, day), date(year, month, day)
    except ValueError:
        return None
