"""mzML through pyteomics, with no vocabulary and so with no network."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import numpress
from msxr.io.formats.arrays import from_base64, to_array, whole_number, within_spectrum
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, prepare_pyteomics, pyteomics_errors, read_xml
from msxr.io.formats.reader import Head, reader
from msxr.io.formats.spectrum import ReadOptions, Spectrum, iso_time

# An element's attributes by name, and its parameters by accession.
Terms = dict[str, Any]

_ROOTS = ("mzML", "indexedmzML")
_ARRAYS = {"MS:1000514": "m/z array", "MS:1000515": "intensity array"}
_TYPES = {
    "MS:1000521": "<f4",
    "MS:1000523": "<f8",
    "MS:1000519": "<i4",
    "MS:1000522": "<i8",
    "IMS:1000141": "<i4",
    "IMS:1000142": "<i8",
}
_ZLIB, _PLAIN = "MS:1000574", "MS:1000576"
_CENTROIDED = {"MS:1000127": True, "MS:1000128": False}
_POLARITY = {"MS:1000129": "negative", "MS:1000130": "positive"}
_MODE = {"MS:1000105": "linear", "MS:1000106": "reflector"}
_PIXEL = {"IMS:1000050": "x", "IMS:1000051": "y", "IMS:1000052": "z"}


def is_imzml(head: Head) -> bool:
    imaging = head.file.ending == ".imzml" or b'accession="IMS:10000' in head.xml
    return imaging and head.xml_root in _ROOTS


def _is_mzml(head: Head) -> bool:
    return head.xml_root in _ROOTS and not is_imzml(head)


@reader("mzml", title="mzML", endings=[".mzml"], sniff=_is_mzml)
def read_mzml(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    entry = parseable(file)
    yield from read_run(entry, read_xml(entry, until="run"), _embedded)


def _embedded(array: Terms, count: int | None) -> np.ndarray:
    data = from_base64(array["binary"] or "")
    if packing := _lookup(array, numpress.METHODS):
        method, zipped = packing
        return numpress.decode(data, method, count, compressed=zipped or _ZLIB in array)
    dtype, compressed = encoding(array)
    return to_array(data, dtype, count, compressed=compressed)


def encoding(array: Terms) -> tuple[str, bool]:
    """An array's type, and whether zlib compressed it."""
    for accession, name in array["names"].items():
        if accession not in (_ZLIB, _PLAIN) and ("compression" in name or "numpress" in name):
            raise DataError(
                f"it uses '{name}', which msxr does not decode here. Convert it with msconvert, "
                "with zlib or no compression."
            )
    dtype = _lookup(array, _TYPES)
    if dtype is None:
        raise DataError("an array states no 32-bit or 64-bit type. Export it again.")
    return dtype, _ZLIB in array


@cache
def _parser() -> Any:
    prepare_pyteomics()
    from pyteomics.auxiliary import cvstr
    from pyteomics.mzml import MzML

    class Parser(MzML):
        """Leaves values as text, and arrays encoded, since pyteomics inflates without a limit."""

        def _param_value(self, attribs: dict[str, str]) -> str:
            return attribs.get("value", "")

        def _param_name(self, attribs: dict[str, str]) -> str:
            # Parameters are kept by name, which may be missing, or be that of a userParam too.
            accession = attribs.get("accession")
            return cvstr(f"{attribs.get('name', '')} ({accession})", accession)

        def _insert_param(self, info: Terms, param: Any) -> None:
            if info.get(param.name) != param.value:  # A group and its spectrum may both state it.
                super()._insert_param(info, param)

        def _convert_types(self, name: str, info: Terms) -> None:
            """Numbers are checked where they are used, so that an error can name its spectrum."""

        def _handle_binary(self, info: Terms, **_: Any) -> Terms:
            array = _terms(info)
            return {_lookup(array, _ARRAYS) or "other array": array}

    return Parser


def _terms(info: dict[Any, Any]) -> Terms:
    accessions = {key: getattr(key, "accession", None) or key for key in info}
    names = {accession: key.lower() for key, accession in accessions.items() if accession != key}
    return {accessions[key]: value for key, value in info.items()} | {"names": names}


def _lookup(terms: Terms, meanings: dict[str, Any]) -> Any:
    return next((meaning for accession, meaning in meanings.items() if accession in terms), None)


def read_run(
    entry: Entry, head: Element, load: Callable[[Terms, int | None], np.ndarray]
) -> Iterator[Spectrum]:
    """The spectra of an mzML document whose `head` has been checked. `load` fetches an array."""
    content = {p.get("accession", ""): p for p in head.iterfind(".//fileContent/cvParam")}
    shapes = [shape for accession, shape in _CENTROIDED.items() if accession in content]
    run = head.find(".//run")
    shared = {
        "centroided": shapes[0] if len(shapes) == 1 else None,
        "acquired": None if run is None else iso_time(run.get("startTimeStamp")),
        "written_by": None if head.find(".//software[@id='msxr']") is None else "msxr",
        **_read_instrument(head),
    }
    parser = _parser()
    with entry.open() as stream, pyteomics_errors():
        # Any `cv` keeps pyteomics from fetching one; values that stay text never consult it.
        for info in parser(stream, use_index=False, read_schema=False, huge_tree=True, cv={}):
            terms = _terms(info)
            if "MS:1000804" in terms:  # A UV trace.
                continue
            with within_spectrum(terms.get("id")):
                mz, intensity = _load_arrays(terms, load)
                own = {key: value for key, value in _describe(terms).items() if value is not None}
            yield Spectrum(mz, intensity, shared | own)


def _load_arrays(
    terms: Terms, load: Callable[[Terms, int | None], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    declared = terms.get("defaultArrayLength")
    if declared in (None, "0") and not terms.keys() & _ARRAYS.values():
        return np.empty(0), np.empty(0)
    arrays = []
    for name in _ARRAYS.values():
        if name not in terms:
            raise DataError(f"it has no {name}. Export it again.")
        count = terms[name].get("arrayLength", declared)
        arrays.append(load(terms[name], None if count is None else whole_number(count, "length")))
    return arrays[0], arrays[1]


def _describe(terms: Terms) -> dict[str, Any]:
    scans = (terms.get("scanList") or {}).get("scan") or [{}]
    terms = _terms(scans[0] or {}) | terms
    level = terms.get("MS:1000511") or (2 if "MS:1000580" in terms else 1)
    return {
        "id": terms.get("id"),
        "title": terms.get("MS:1000796"),
        # imzML writers often put level 0 for a survey scan.
        "ms_level": whole_number(level, "MS level") or 1,
        "centroided": _lookup(terms, _CENTROIDED),
        "polarity": _lookup(terms, _POLARITY),
        "spot": terms.get("spotID"),
        "columns": {name: str(terms[key]) for key, name in _PIXEL.items() if key in terms},
    }


def _read_instrument(head: Element) -> dict[str, Any]:
    setup = head.find(".//instrumentConfiguration")
    if setup is None:
        return {}
    groups = {group.get("id"): group for group in head.iter("referenceableParamGroup")}
    used = [groups.get(ref.get("ref"), ()) for ref in setup.iterfind("referenceableParamGroupRef")]
    own = [p for holder in (*used, setup) for p in holder if p.tag == "cvParam"]
    serials = [p.get("value") for p in own if p.get("accession") == "MS:1000529"]
    models = [p.get("value") or p.get("name") for p in own if p.get("accession") != "MS:1000529"]
    names = [name for name in models[:1] + serials[:1] if name and name != "instrument model"]
    terms = {p.get("accession", ""): p for p in setup.iter("cvParam")}
    return {"instrument": " ".join(names), "mode": _lookup(terms, _MODE)}
