"""mMass documents: a profile, or failing that the peak list."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.arrays import from_base64, to_array, whole_number
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, read_peaks, read_xml
from msxr.io.formats.reader import reader, xml_root
from msxr.io.formats.spectrum import ReadOptions, Spectrum


@reader("msd", title="mMass msd", endings=[".msd"], sniff=xml_root("mSD"))
def read_msd(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    root = read_xml(parseable(file))
    profile, instrument = root.find("spectrum"), root.find("description/instrument")
    stated = {} if profile is None else profile.attrib
    mz, intensity = (_decode(root.find(f"spectrum/{tag}")) for tag in ("mzArray", "intArray"))
    centroided = not mz.size and not intensity.size
    if centroided:
        peaks = root.iterfind("peaklist/peak")
        mz, intensity = read_peaks((peak.get("mz"), peak.get("intensity")) for peak in peaks)
    metadata = {
        "centroided": centroided,
        "ms_level": whole_number(stated.get("msLevel") or 1, "MS level") or 1,
        "polarity": {"1": "positive", "-1": "negative"}.get(stated.get("polarity", "")),
        "instrument": None if instrument is None else instrument.get("value"),
    }
    yield Spectrum(mz, intensity, metadata)


def _decode(array: Element | None) -> np.ndarray:
    if array is None:
        return np.empty(0)
    bits, packing = array.get("precision", "32"), array.get("compression", "none")
    if bits not in ("32", "64") or packing not in ("", "none", "zlib"):
        raise DataError(
            f"its {array.tag} has precision '{bits}' and compression '{packing}'. Save it again."
        )
    dtype = f"{'>' if array.get('endian') == 'big' else '<'}f{int(bits) // 8}"
    return to_array(from_base64(array.text), dtype, None, compressed=packing == "zlib")
