"""A cell's value as its number format shows it, since people name files after what they see.

No well-kept Python library renders Excel's formats. Only what can make a name is applied: zeros,
decimals and literal text. A format that would round, or hide the value, is not.
"""

import operator
import re
from datetime import datetime, time

_SECTION = re.compile(r'((?:"[^"]*"|\\.|[^;])*+);')
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|=|<|>)(-?\d+(?:\.\d+)?)\]")
_COMPARE = {
    "<=": operator.le, ">=": operator.ge, "<>": operator.ne,
    "=": operator.eq, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_DIGITS = ("0", "#", "?")


def shown(value: object, number_format: str | None) -> str:
    """The text of a cell.

    >>> shown(7, '"P"000'), shown(1.1, "0.00"), shown(1.25, "0.0"), shown(12.0, "General")
    ('P007', '1.10', '1.25', '12')
    """
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if not isinstance(value, int | float):
        return str(value)
    plain = str(value) if isinstance(value, int) else f"{value:.15g}"
    if value < 0 or not re.fullmatch(r"[\d.]+", plain) or number_format in (None, "General"):
        return plain
    tokens = _TOKEN.findall(_section(value, str(number_format)))
    return _filled(tokens, plain).strip() or plain


def _section(value: float, number_format: str) -> str:
    """A format has sections for positive, negative and zero values, or for stated conditions."""
    sections = _SECTION.findall(number_format + ";") or [""]
    if not _CONDITION.search(number_format):
        return sections[2] if value == 0 and len(sections) > 2 else sections[0]
    for section in sections:
        condition = _CONDITION.search(section)
        if not condition or _COMPARE[condition[1]](value, float(condition[2])):
            return section
    return ""


def _filled(tokens: list[str], plain: str) -> str:
    is_fraction = "/" in tokens and "?" in tokens
    is_scientific = re.search(r"[0#]E[+-]", "".join(tokens), re.IGNORECASE)
    if "%" in tokens or is_fraction or is_scientific:
        return plain
    whole, _, decimals = plain.partition(".")
    point = tokens.index(".") if "." in tokens else len(tokens)
    before = [at for at in range(point) if tokens[at] in _DIGITS]
    after = [at for at in range(point, len(tokens)) if tokens[at] in _DIGITS]
    texts = [plain if token.lower() in ("general", "@") else _literal(token) for token in tokens]
    if not before:
        return plain if after else _words(texts)
    if "0" not in tokens and plain == "0":
        return plain
    if len(decimals) > len(after):
        return plain
    digits = list(whole)
    for at in reversed(before):
        texts[at] = digits.pop() if digits else _padding(tokens[at])
    texts[before[0]] = "".join(digits) + texts[before[0]]
    for place, at in enumerate(after):
        texts[at] = decimals[place] if place < len(decimals) else _padding(tokens[at])
    return "".join(texts).removesuffix(".")


def _words(texts: list[str]) -> str:
    """Accounting formats show zero as a dash, which would then be read as no value."""
    text = "".join(texts)
    return text if any(letter.isalnum() for letter in text) else ""


def _padding(token: str) -> str:
    return "0" if token == "0" else ""


def _literal(token: str) -> str:
    """Colours, alignment and thousands separators are no part of a name."""
    if token[0] == '"':
        return token[1:-1]
    if token[0] == "\\":
        return token[1:]
    return "" if token[0] in "[_*," else token
