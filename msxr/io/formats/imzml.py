"""imzML: an mzML header whose arrays lie in an `.ibd` file beside it."""

import re
from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.arrays import to_array, whole_number
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, read_xml
from msxr.io.formats.mzml import Terms, encoding, is_imzml, read_run
from msxr.io.formats.reader import reader
from msxr.io.formats.spectrum import ReadOptions, Spectrum


def _data_file(file: Entry) -> list[str]:
    return [file.plain_name.removesuffix(file.ending) + ".ibd"]


@reader("imzml", title="imzML", endings=[".imzml"], sniff=is_imzml, companions=_data_file)
def read_imzml(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    entry, binary = parseable(file), next(iter(file.beside.values()), None)
    if binary is None:
        name = re.sub(r"(?i)(\.imzml)?(\.gz)?$", "", entry.name)
        raise DataError(f"its data file {name}.ibd is missing. Copy it beside the imzML file.")
    head = read_xml(entry, until="run")
    with binary.open() as stream:
        flags = [] if _same_uuid(head, stream.read(16)) else ["uuid-mismatch"]

        # The pixels of a continuous file all point to one m/z array.
        @lru_cache(maxsize=2)
        def fetch(offset: int, size: int, count: int, dtype: str, compressed: bool) -> np.ndarray:
            stream.seek(offset)
            data = stream.read(size)
            if len(data) < size:
                raise DataError(f"{binary.name} ends before byte {offset + size:,}. Copy it again.")
            values = to_array(data, dtype, count, compressed=compressed)
            values.flags.writeable = False
            return values

        def load(array: Terms, _: int | None) -> np.ndarray:
            dtype, compressed = encoding(array)
            offset = whole_number(array.get("IMS:1000102"), "external offset")
            count = whole_number(array.get("IMS:1000103"), "external array length")
            size = array.get("IMS:1000104", count * np.dtype(dtype).itemsize)
            size = whole_number(size, "external encoded length")
            limits.check_points(max(count, size / 9))
            return fetch(offset, size, count, dtype, compressed)

        for spectrum in read_run(entry, head, load):
            yield Spectrum(spectrum.mz, spectrum.intensity, spectrum.metadata | {"flags": [*flags]})


def _same_uuid(head: Element, start: bytes) -> bool:
    stated = head.find(".//cvParam[@accession='IMS:1000080']")
    digits = "" if stated is None else re.sub("[^0-9a-f]", "", stated.get("value", "").lower())
    # Windows programs write the first three fields backwards.
    swapped = start[3::-1] + start[5:3:-1] + start[7:5:-1] + start[8:]
    return digits in ("", start.hex(), swapped.hex())
