"""Bytes to text, for spectra and sheets alike."""

import codecs
import warnings

from msxr.errors import DataError, MsxrWarning

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def _wide_encoding(data: bytes) -> str | None:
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
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data


def is_binary(data: bytes) -> bool:
    start = data[:1024]
    return len(start.translate(None, _CONTROLS)) < 0.98 * len(start)


def decode(data: bytes) -> str:
    """Read ASCII-compatible bytes as UTF-8 or, if they are not, as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def check_code_page(data: bytes, name: str) -> None:
    """Where ids and labels are at stake, say that `decode` had to guess."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        before = data[: error.start + 1].splitlines()
        shown = decode(before[-1][-20:] + data[error.start + 1 : error.start + 20]).splitlines()[0]
        where = f"line {len(before)} ('{shown}') is not UTF-8"
        if "\ufffd" in decode(data):
            raise DataError(f"{where}, nor Windows-1252. Save the file as UTF-8.") from None
        warnings.warn(
            f"{name}: {where}, and was read as Windows-1252. If its letters look wrong, "
            "save the file as UTF-8.",
            MsxrWarning,
            stacklevel=2,
        )
