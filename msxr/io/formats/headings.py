"""What the heading of a table's column says that it holds."""

import re
from collections.abc import Iterable
from functools import lru_cache

from msxr.io.formats.numerals import is_number

_UNIT = re.compile(r"\(.*?\)|\[.*?\]")
_MZ = re.compile(
    r"(?:(?:peak|centroid|observed|obs|measured|exp|apex) )?"
    r"(?:m ?z|m ?q|moverz|m over z|mass(?:es|e)?|masa|massa|da|daltons?|mw)"
    r"(?: (?:values?|ratio|da|array|to charge(?: ratio)?|charge|myspec.*))?"
)
_INTENSITY = re.compile(
    r"(?:(?:peak|abs|absolute|raw) )?"
    r"(?:intens\w*|int|i|y|height|abundance|counts?|signal|amplitude|a i|ai|cps)"
    r"(?: (?:values?|array|a u|au|mv|counts|myspec.*))?"
)
_RELATIVE = re.compile(r"rel(?:ative)? (?:int|abund).*")
_PEAK_MEASURE = re.compile(
    r"(?:peak )?(?:s ?n|snr|signal (?:to )?noise|res|resolution|area|fwhm|width|quality fac\w*)"
)
_OTHER_MEASURE = re.compile(
    r"|unnamed 0|index|no|nr|point|peak|peak (?:no|id|number)|time|tof|channel|charge|z|baseline"
    r"|noise|chi 2|bk peak|smoothed|corrected|annotation|comments?|notes?|remarks?"
)
_SAMPLE = re.compile(r"(?:file|sample|spectrum|spectra) ?(?:name|id|path|tag)?s?|path|source")
_SHEET = re.compile(
    r"id|name|code|label|class|group|batch|diagnosis|status|outcome|species|folder"
    r"|(?:subject|patient|animal|specimen) ?(?:id)?"
)
_SUBJECT = re.compile(r"id|name|code|(?:subject|patient|animal|specimen|isolate) ?(?:id)?")
_ROLES = ("label", "class", "group", "batch")
# Headings of measures that are just as likely to be initials, or the name of a visit.
_NAME_TOO = re.compile(r"[a-z]{1,2}|res|baseline|noise|smoothed|corrected|peak")
_MEAN = re.compile(r"(?:row |col |column )?(?:means?|average|avg|median|mittelwert)")
_SPREAD = re.compile(r"sd|se|sem|cv|rsd|std|st ?d? ?dev|var|variance|min|max|standard \w+")
_COMPARISON = re.compile(r"(?:adj\w* )?[pq] ?val(?:ue)?|p ?adj\w*|fdr|(?:log ?2? ?)?fold ?change")
_FLIGHT = re.compile(r"time|tof|time of flight|flight time|channel|index|bin|bin index")
_MZ_PREFIX = re.compile(r"(?:m/?z|mass|x|peak(?=.?\d{3,}\.\d))[ _:=]?", re.IGNORECASE)


@lru_cache(maxsize=1024)
def plain(heading: str) -> str:
    """Lower-case words, without units or punctuation."""
    words = re.sub(r"[\W_]+", " ", _UNIT.sub(" ", heading).casefold()).strip()
    return words or re.sub(r"[\W_]+", " ", heading.casefold()).strip()


def is_mz(heading: str) -> bool:
    return bool(_MZ.fullmatch(plain(heading)))


def is_intensity(heading: str) -> bool:
    return bool(_INTENSITY.fullmatch(plain(heading))) and not is_relative(heading)


def is_relative(heading: str) -> bool:
    words = plain(heading)
    return bool(_RELATIVE.fullmatch(words) or ("%" in heading and _INTENSITY.fullmatch(words)))


def is_peak_measure(heading: str) -> bool:
    """Only peak lists have such a column."""
    return bool(_PEAK_MEASURE.fullmatch(plain(heading)))


def is_measure(heading: str) -> bool:
    """The column describes points, so it is not a spectrum of a wide table."""
    other = _OTHER_MEASURE.fullmatch(plain(heading))
    return bool(other) or is_peak_measure(heading) or is_relative(heading)


def is_flight_time(heading: str) -> bool:
    return bool(_FLIGHT.fullmatch(plain(heading)))


def is_sample(heading: str) -> bool:
    return bool(_SAMPLE.fullmatch(plain(heading)))


def is_sheet_word(heading: str) -> bool:
    return is_sample(heading) or bool(_SHEET.fullmatch(plain(heading)))


def is_subject(heading: str) -> bool:
    return bool(_SUBJECT.fullmatch(plain(heading)))


def is_role(heading: str) -> bool:
    return plain(heading) in _ROLES


def may_be_name(heading: str) -> bool:
    """It reads as an intensity or a measure, and could also be what a sample is called."""
    return bool(_NAME_TOO.fullmatch(plain(heading))) and (
        is_intensity(heading) or is_measure(heading)
    )


def is_mean(heading: str) -> bool:
    return bool(_MEAN.fullmatch(plain(heading)))


def is_summary(heading: str, beside: Iterable[str]) -> bool:
    """A statistic of the spectra. Without a mean `beside` it, `SD` is somebody's initials."""
    spread = _SPREAD.fullmatch(plain(heading))
    return is_mean(heading) or (bool(spread) and any(map(is_mean, beside)))


def statistics_among(header: list[str]) -> set[str]:
    """The headings of statistics, also those of one class: `SD ill` beside `Mean ill`.

    Such a mean stays a spectrum where there is nothing else, or where it is of a numbered sample.
    """
    found = {h for h in header if is_summary(h, header) or _COMPARISON.fullmatch(plain(h))}
    means = {h: whose for h in header if (whose := _qualifier(h, _MEAN))}
    found |= {h for h in header if _qualifier(h, _SPREAD) in means.values()}
    if any(h not in found and h not in means and not is_mz(h) for h in header[1:]):
        found |= {h for h, whose in means.items() if not re.search(r"\d", whose)}
    return found


def _qualifier(heading: str, statistic: re.Pattern[str]) -> str:
    """The other words of a heading that begins or ends with a statistic, or ''."""
    words = re.findall(r"[^\W_]+", heading.casefold())
    if words and statistic.fullmatch(words[0]):
        return " ".join(words[1:])
    return " ".join(words[:-1]) if words and statistic.fullmatch(words[-1]) else ""


def mass_in(heading: str) -> str | None:
    """The number in a heading such as `2001.5`, `X2001.5`, `mz_2001.5` or `2001.5 Da`."""
    prefix = _MZ_PREFIX.match(heading)
    number = heading[prefix.end() :] if prefix else heading
    number = number.removesuffix("Da").rstrip()
    return number if is_number(number) else None
