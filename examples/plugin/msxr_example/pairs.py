"""A reader for a made-up format: m/z and intensity in turn, as little-endian 64-bit floats."""

from collections.abc import Iterator

import numpy as np

from msxr import DataError
from msxr.extend import Entry, ReadOptions, Spectrum, reader

_BYTES_A_POINT = 16


@reader("pairs", endings=[".pairs"])
def read_pairs(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    data = file.load()
    if len(data) % _BYTES_A_POINT:
        raise DataError("it ends in the middle of a point. Copy it from the instrument again.")
    mz, intensity = np.frombuffer(data, "<f8").reshape(-1, 2).T
    yield Spectrum(mz, intensity, {"centroided": False})
