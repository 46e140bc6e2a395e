"""mzXML through pyteomics."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.arrays import from_base64, to_array, whole_number, within_spectrum
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, prepare_pyteomics, pyteomics_errors, read_xml
from msxr.io.formats.reader import reader, xml_root
from msxr.io.formats.spectrum import ReadOptions, Spectrum


@cache
def _parser() -> Any:
    prepare_pyteomics()
    from pyteomics.mzxml import MzXML

    class Parser(MzXML):
        def _convert_types(self, name: str, info: dict[str, Any]) -> None:
            """Only the level is needed as a number. A malformed time or total must not matter."""
            if name == "scan":
                with within_spectrum(info.get("num")):
                    info["msLevel"] = whole_number(info.get("msLevel") or 1, "MS level")

        def _decode_peaks(self, info: dict[str, Any]) -> None:
            """Leave arrays encoded, since pyteomics inflates without a limit."""

    return Parser


@reader("mzxml", title="mzXML", endings=[".mzxml"], sniff=xml_root("mzXML", "msRun"))
def read_mzxml(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    entry = parseable(file)
    head = read_xml(entry, until="scan")
    models = [tag.get("value") for tag in head.iter("msModel")]
    models += [tag.get("model") for tag in head.iter("instrument")]
    stated = [tag.get("centroided") for tag in head.iterfind(".//dataProcessing[@centroided]")]
    parser = _parser()
    with entry.open() as stream, pyteomics_errors():
        for scan in parser(stream, use_index=False, read_schema=False, huge_tree=True):
            with within_spectrum(scan["num"]):
                pairs = _decode(scan)
            centroided = scan.get("centroided", stated[-1] if stated else None)
            target = scan.get("maldi") or {}
            metadata = {
                "id": str(scan["num"]),
                "ms_level": scan["msLevel"] or 1,
                "centroided": None if centroided is None else centroided in ("1", "true"),
                "polarity": {"+": "positive", "-": "negative"}.get(scan.get("polarity")),
                "instrument": models[0] if models else None,
                "plate": target.get("plateID"),
                "spot": target.get("spotID"),
            }
            yield Spectrum(pairs[:, 0], pairs[:, 1].copy(), metadata)


def _decode(scan: dict[str, Any]) -> np.ndarray:
    """The scan's m/z and intensity, as two columns."""
    count = whole_number(scan["peaksCount"], "peaksCount") if "peaksCount" in scan else None
    if count == 0:  # Writers fill an empty scan with one pair of zeros, or with nothing.
        return np.empty((0, 2))
    arrays = {}
    for peaks in scan.get("peaks", ()):
        peaks = peaks if isinstance(peaks, dict) else {"peaks": peaks}
        content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
        bits, packing = str(peaks.get("precision", 32)), peaks.get("compressionType", "none")
        if bits not in ("32", "64") or packing not in ("none", "zlib"):
            raise DataError(
                f"it has precision '{bits}' and compression '{packing}'; msxr reads 32 or 64 "
                "bits, with zlib or none. Convert it with msconvert."
            )
        if content in ("m/z-int", "m/z", "intensity"):
            order = "<" if peaks.get("byteOrder") == "little" else ">"
            dtype = f"{'(2,)' if content == 'm/z-int' else ''}{order}f{int(bits) // 8}"
            data = from_base64(peaks.get("peaks"))
            arrays[content] = to_array(data, dtype, count, compressed=packing == "zlib")
    if "m/z-int" in arrays:
        return arrays["m/z-int"]
    if len(arrays) < 2:
        raise DataError("it has no m/z and intensity. Export it again.")
    return np.column_stack([arrays["m/z"], arrays["intensity"]])
