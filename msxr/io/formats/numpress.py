"""MS-Numpress arrays (Teleman et al. 2014).

The one library for them, pynumpress, ends the process on damaged data, and needs a compiler on
Intel Macs, on ARM Linux and with glibc before 2.34. The tests hold this module to its results.
"""

import re

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.arrays import inflate

# By accession: the method, and whether zlib was applied after it.
METHODS = {
    "MS:1002312": ("linear", False),
    "MS:1002313": ("pic", False),
    "MS:1002314": ("slof", False),
    "MS:1002746": ("linear", True),
    "MS:1002747": ("pic", True),
    "MS:1002748": ("slof", True),
}
# An integer is one half-byte that says how many of its eight are left out, and then the others.
_INTEGER = "0.{8}|[19].{7}|[2a].{6}|[3b].{5}|[4c].{4}|[5d].{3}|[6e].{2}|[7f].|8"
_INTEGERS = re.compile(f"(?:{_INTEGER})*+0?")
_SCALE_BYTES, _MOST_BYTES_A_POINT = 8, 5


def decode(data: bytes, method: str, count: int | None, *, compressed: bool) -> np.ndarray:
    limits.check_points(count or 0)
    most = 2 * _SCALE_BYTES + _MOST_BYTES_A_POINT * (limits.MAX_POINTS if count is None else count)
    if compressed and data:
        data = inflate(data, most)
    if len(data) > most or not _is_sound(data, method):
        raise DataError(f"its numpress {method} data is damaged. Export it again.")
    values = _decoded(data, method)
    if count is not None and values.size != count:
        raise DataError(
            f"its declared length is {count:,} points, and its numpress data holds "
            f"{values.size:,}. Export it again."
        )
    return values


def _is_sound(data: bytes, method: str) -> bool:
    if not data:
        return True
    if method == "slof":
        return len(data) >= _SCALE_BYTES and len(data) % 2 == 0
    if method == "pic":
        return bool(_INTEGERS.fullmatch(data.hex()))
    # After the scale come two values of four bytes each, and then integers.
    return len(data) in (8, 12) or (len(data) >= 16 and bool(_INTEGERS.fullmatch(data[16:].hex())))


def _decoded(data: bytes, method: str) -> np.ndarray:
    if method == "pic":
        return _integers(data).astype(np.float64)
    if len(data) <= _SCALE_BYTES:
        return np.empty(0)
    scale, rest = np.frombuffer(data, ">f8", 1)[0], data[_SCALE_BYTES:]
    # A damaged scale gives values that are not finite, which are dealt with as in any format.
    with np.errstate(all="ignore"):
        if method == "slof":
            return np.expm1(np.frombuffer(rest, "<u2") / scale)
        first_two = np.frombuffer(rest[:8], "<u4").astype(np.int64)
        # Each further integer is how much the step to its value differs from the step before.
        changes = _integers(rest[8:]).view(np.int32)
        steps = np.concatenate([np.diff(first_two), changes]).cumsum()
        return np.concatenate([first_two[:1], steps]).cumsum() / scale


def _integers(data: bytes) -> np.ndarray:
    """The half-bytes come lowest first, and those left out are all 0 or, from head 9 on, all f."""
    packed = re.findall(_INTEGER, data.hex())
    digits = "".join(own[1:].ljust(8, "f" if own[0] > "8" else "0") for own in packed)
    return np.frombuffer(bytes.fromhex(digits[::-1]), ">u4")[::-1].astype(np.uint32)
