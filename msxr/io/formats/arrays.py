"""Binary arrays in XML formats, held to their declared length."""

import base64
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits


@contextmanager
def within_spectrum(name: object) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"spectrum '{name}': {error}") from error.__cause__


def whole_number(text: object, what: str) -> int:
    """A count or offset. Some writers print them like 1.156e+09."""
    try:
        value = float(str(text))
    except ValueError:
        value = -1.0
    if not (0 <= value < 2**53 and value.is_integer()):
        raise DataError(f"its {what} is {text!r}, not a whole number. Export it again.")
    return int(value)


def from_base64(text: str | None) -> bytes:
    try:
        return base64.b64decode("".join((text or "").split()), validate=True)
    except ValueError as error:
        raise DataError(f"its base64 text is damaged ({error}). Export it again.") from error


def to_array(data: bytes, dtype: str, count: int | None, *, compressed: bool) -> np.ndarray:
    """The values in native byte order. `dtype` may describe a pair, as in '2>f4'."""
    kind = np.dtype(dtype)
    limits.check_points(count or 0)
    if compressed and data:
        data = inflate(data, (limits.MAX_POINTS if count is None else count) * kind.itemsize)
    if count is None:
        count = len(data) // kind.itemsize
        limits.check_points(count)
    if len(data) != count * kind.itemsize:
        size = "more" if compressed and len(data) > count * kind.itemsize else f"{len(data):,}"
        raise DataError(
            f"its declared length of {count:,} points at {8 * kind.base.itemsize} bits needs "
            f"{count * kind.itemsize:,} bytes, and it holds {size}. Export it again."
        )
    return np.frombuffer(data, kind).astype(kind.base.newbyteorder("="))


def inflate(data: bytes, most: int) -> bytes:
    """Decompress, stopping one point past what was declared."""
    inflater = zlib.decompressobj()
    try:
        unpacked = inflater.decompress(data, most + 16)
    except zlib.error as error:
        raise DataError(f"its zlib data is damaged ({error}). Export it again.") from error
    if not inflater.eof and len(unpacked) <= most:
        raise DataError("its zlib data is cut short. Export it again.")
    return unpacked
