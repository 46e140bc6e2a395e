"""A Biotyper main spectrum: the peaks that a strain's spectra share, as XML in a zip."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.entries import Entry, explained, open_member
from msxr.io.formats.markup import parseable, read_peaks, read_xml
from msxr.io.formats.reader import Head, reader
from msxr.io.formats.spectrum import ReadOptions, Spectrum

_ROOT, _ZIP = "mainSpectrumData", b"PK\x03\x04"


def _is_btmsp(head: Head) -> bool:
    return head.xml_root == _ROOT or (head.file.ending == ".btmsp" and head.data.startswith(_ZIP))


@reader("btmsp", title="Biotyper btmsp", endings=[".btmsp"], sniff=_is_btmsp)
def read_btmsp(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    for part in _parts(file):
        for strain in read_xml(parseable(part)).iter("mainSpectrum"):
            peaks = strain.iterfind("mainSpectrumPeaklist/peaks/peak")
            mz, height = read_peaks((p.get("mass"), p.get("relativeIntensity")) for p in peaks)
            yield Spectrum(mz, height, {"centroided": True, "title": strain.get("name")})


def _parts(file: Entry) -> list[Entry]:
    if not file.head(4).startswith(_ZIP):
        return [file]
    with explained():
        try:
            archive = zipfile.ZipFile(io.BytesIO(file.load()))
        except (NotImplementedError, UnicodeError) as error:
            raise DataError(f"it cannot be unpacked ({error}). Export it again.") from error
    limits.check_unpacked(sum(info.file_size for info in archive.infolist()), file.size)
    parts = [
        replace(file, size=info.file_size, open_raw=partial(open_member, archive, info))
        for info in archive.infolist()
    ]
    return [part for part in parts if Head(part).xml_root == _ROOT]
