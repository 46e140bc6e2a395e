"""MS-Numpress arrays, through pynumpress. It ends the process on damage, so that is found first."""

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
_INTEGERS = re.compile(
    "(?:0.{8}|[19].{7}|[2a].{6}|[3b].{5}|[4c].{4}|[5d].{3}|[6e].{2}|[7f].|8)*+0?"
)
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
    if len(data) <= (0 if method == "pic" else _SCALE_BYTES):
        return np.empty(0)
    try:
        import pynumpress
    except ImportError as error:
        raise DataError(
            "it uses numpress, which needs the package pynumpress. Install that with pip, or "
            "convert the file with msconvert, without numpress."
        ) from error
    if method == "linear" and len(data) == 12:  # The library refuses a lone value.
        return _decoded(data + data[-4:], method)[:1]
    packed = np.frombuffer(data, np.uint8).copy()
    return np.asarray(getattr(pynumpress, f"decode_{method}")(packed), np.float64)
