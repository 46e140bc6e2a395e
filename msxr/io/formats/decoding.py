"""Bytes to text, for spectra and sheets alike."""

import codecs
import re
import unicodedata
import warnings

from msxr.errors import DataError, MsxrWarning

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
_INVISIBLE = str.maketrans("\xa0", " ", "\0\ufeff\u200b\x1a")
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
# Western text has no run of three accents, no pair of signs, and none of five unused bytes.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{3}|[\udca1-\udcbf]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin character.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def ascii_compatible(data: bytes) -> bytes:
    """Recode UTF-16 and UTF-32 as UTF-8, and drop byte-order marks. Code pages pass unchanged."""
    if encoding := wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data


def is_binary(data: bytes) -> bool:
    start = data[:1024]
    return len(start.translate(None, _CONTROLS)) < 0.98 * len(start)


def decode(data: bytes) -> str:
    """Read ASCII-compatible bytes as UTF-8, and any bytes that are not as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS)


def check_code_page(data: bytes, name: str) -> None:
    if doubt := code_page_doubt(data):
        warnings.warn(f"{name}: {doubt}", MsxrWarning, stacklevel=2)


def code_page_doubt(data: bytes) -> str | None:
    """Where ids and labels are at stake: words for a guess of `decode`, or an error for none."""
    if data.isascii():
        return None
    text = data.decode(errors="surrogateescape")
    foreign = _NOT_WESTERN.search(text)
    found = foreign or re.search("[\udc80-\udcff]", text)
    if not found:
        return None
    line = len(re.findall(r"\r*\n|\r", text[: found.start()])) + 1
    around = text[max(found.start() - 20, 0) : found.start() + 20]
    shown = next(part for part in around.splitlines() if found[0][0] in part)
    where = f"line {line} ('{shown.translate(_WINDOWS)}') is not UTF-8"
    if foreign:
        raise DataError(f"{where}, and its code page is unknown. Save the file as UTF-8.")
    advice = "If its letters look wrong, save the file as UTF-8."
    return f"{where}, and was read as Windows-1252. {advice}"


def tidy_text(cell: str) -> str:
    """A name or label without padding, invisible characters or decomposed accents."""
    return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
