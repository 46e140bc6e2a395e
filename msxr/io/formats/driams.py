"""DRIAMS: a site's folders `raw`, `preprocessed` and `binned_6000`, each with a folder a year.

The first two hold plain text spectra. The third holds the number and the sum of each bin.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.cells import read_columns
from msxr.io.formats.decoding import ascii_compatible
from msxr.io.formats.dialect import find_table
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import Head, Redundant, reader
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum

_FIRST_MZ, _BIN_WIDTH, _BINS = 2000, 3, 6000
_HEADER = re.compile(rb'(?:#[^\r\n]*[\r\n]+)*"?bin_index"?[ \t,;]+"?binned_intensity"?\s')
_BEST_FIRST = ("raw", "preprocessed", "binned_6000")
_PATH = re.compile(r"(.*/|)(raw|preprocessed|binned_6000)/((?:20\d\d/)?[^/]+\.txt)(?:\.gz)?")


def _is_binned(head: Head) -> bool:
    return bool(_HEADER.match(head.text))


def _other_versions(formats: Mapping[str, str]) -> Redundant | None:
    """A site holds each spectrum up to three times. Only the least processed are read."""
    versions: dict[str, dict[str, str]] = defaultdict(dict)
    has_bins = "driams" in formats.values()
    for name in formats:
        # Without a year or binned files, folders called `raw` could be anyone's classes.
        if (path := _PATH.fullmatch(name)) and ("/" in path[3] or has_bins):
            versions[path[2]][name] = path[1] + path[3]
    if len(versions) < 2:
        return None
    best, *others = (version for version in _BEST_FIRST if version in versions)
    repeats = {name: spectrum for other in others for name, spectrum in versions[other].items()}
    text = f"Read DRIAMS's {best} spectra, and passed over {' and '.join(others)}."
    if lost := set(repeats.values()) - set(versions[best].values()):
        text += f" {len(lost):,} spectra are only there, and are left out."
    return Redundant(
        repeats, Notice(f"{text} To read another version, name its folder.", bool(lost))
    )


@reader(
    "driams", title="DRIAMS bins", endings=[".txt"], sniff=_is_binned, redundant=_other_versions
)
def read_driams(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    """Bin i runs from m/z 2000 + 3i to the next, and is placed at its middle."""
    data = ascii_compatible(file.load())
    table = find_table(data)
    if table is None:
        raise DataError("no line under its header holds a bin. Copy it again.")
    bins, intensity = read_columns(data, table, [0, 1], None)
    if not np.array_equal(bins, np.arange(bins.size)):
        raise DataError("its bin_index does not count 0, 1, 2 and so on. Copy it again.")
    folder = re.search(r"binned_(\d+)/", f"{file.path.as_posix()}/{file.name}")
    if bins.size > _BINS or (folder and int(folder[1]) != _BINS):
        raise DataError(
            "its bins are not those of binned_6000, so their m/z is unknown. Read the raw spectra."
        )
    mz = _FIRST_MZ + _BIN_WIDTH * (bins + 0.5)
    yield Spectrum(mz, intensity, {"centroided": False})
