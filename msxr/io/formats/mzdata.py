"""mzData, the forerunner of mzML, which Shimadzu's Axima software still writes."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.arrays import from_base64, to_array, whole_number, within_spectrum
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, read_xml
from msxr.io.formats.reader import reader, xml_root
from msxr.io.formats.redundancy import beside_a_twin
from msxr.io.formats.spectrum import ReadOptions, Spectrum

_CENTROIDED = {"discrete": True, "continuous": False}


@reader(
    "mzdata",
    title="mzData",
    endings=[".mzdata"],
    sniff=xml_root("mzData"),
    redundant=beside_a_twin("mzdata", "mzData"),
)
def read_mzdata(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    root = read_xml(parseable(file))
    instrument = root.findtext(".//instrumentName", "").strip()
    for spectrum in root.iter("spectrum"):
        with within_spectrum(spectrum.get("id")):
            mz, intensity = (
                _decode(spectrum, tag) for tag in ("mzArrayBinary", "intenArrayBinary")
            )
            level = _attribute(spectrum, "spectrumInstrument", "msLevel")
            ms_level = whole_number(level or 1, "MS level") or 1
        polarity = _attribute(spectrum, "cvParam[@accession='PSI:1000037']", "value").lower()
        metadata = {
            "id": spectrum.get("id"),
            "ms_level": ms_level,
            "centroided": _CENTROIDED.get(_attribute(spectrum, "acqSpecification", "spectrumType")),
            "polarity": polarity if polarity in ("positive", "negative") else None,
            "instrument": instrument,
        }
        yield Spectrum(mz, intensity, metadata)


def _attribute(spectrum: Element, path: str, name: str) -> str:
    element = spectrum.find(f".//{path}")
    return "" if element is None else element.get(name, "")


def _decode(spectrum: Element, tag: str) -> np.ndarray:
    data = spectrum.find(f".//{tag}/data")
    if data is None:
        raise DataError(f"it has no {tag}. Export it again.")
    bits, order = data.get("precision"), data.get("endian")
    if bits not in ("32", "64") or order not in ("little", "big"):
        raise DataError(f"its {tag} has precision '{bits}' and endian '{order}'. Export it again.")
    count = whole_number(data.get("length"), "length") if "length" in data.attrib else None
    dtype = f"{'>' if order == 'big' else '<'}f{int(bits) // 8}"
    return to_array(from_base64(data.text), dtype, count, compressed=False)
