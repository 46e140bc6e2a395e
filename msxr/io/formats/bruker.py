"""Bruker flex: a `fid` of counts beside an `acqu` or `acqus` of parameters."""

import json
import re
from collections.abc import Iterator, Mapping

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.bruker_calibration import axis, fits_calibrants, number, read_calibration
from msxr.io.formats.decoding import ascii_compatible, decode, tidy_text
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import reader
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum, iso_time

_HEADERS = ("acqu", "acqus")
# A Biotyper run names its folders by UUID, and keeps the isolate's name in <UUID>/info.
_INFO = "../../../info"
_COMPANIONS = (*_HEADERS, "acqu.org", "acqus.org", "sptype", "pdata/", _INFO)
_KEYS = (
    "TD BYTORDA DELAY DW ML1 ML2 ML3 NTBCal HPClUse HPClOrd HPClBLo HPClBHi HPCStr POLARI AQOP_m "
    "SPType TLift Lift1 Lift2 PATCHNO SPOTNO AQ_DATE NoSHOTS InstrID INSTRUM TgIDS TgSer CalStar"
)
_FIELD = re.compile(rf"\n##\$?({_KEYS.replace(' ', '|')})=(.*(?:\n(?!##|\$\$).*)*)")
_SPOT_FOLDER = re.compile(r"(?:^|/)\d+_([A-Z]{1,2}\d+)(?=[/_])")


def _main_file(files: Mapping[str, Entry]) -> Entry | None:
    """The `fid`. A header without one stands in for it, so that the loss is noticed."""
    return next((files[name] for name in ("fid", *_HEADERS) if name in files), None)


@reader(
    "bruker",
    title="Bruker flex folders (fid with acqu)",
    main_file=_main_file,
    companions=lambda _: _COMPANIONS,
    raw_counts=True,
)
def read_bruker(fid: Entry, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    if fid.plain_name != "fid":
        raise DataError("no fid file lies beside it. Copy the whole spot folder.")
    headers = [fid.beside[name] for name in _HEADERS if name in fid.beside]
    if not headers:
        raise DataError("no acqu or acqus file lies beside it. Copy the whole spot folder.")
    header = _read_header(max(headers, key=lambda acqu: acqu.size))
    _refuse_fragments(header, fid.name)
    calibration = read_calibration(header)
    counts, flags = _read_counts(fid, header)
    if not fits_calibrants(calibration, header.get("CalStar", "")):
        flags.append("calibrant-mismatch")
    if header.get("NoSHOTS") == "0":
        flags.append("no-shots")
    spot_folders = _SPOT_FOLDER.findall(fid.name) or [None]
    metadata: dict[str, object] = {
        "flags": flags,
        "calibration": calibration.kind,
        "instrument": header.get("InstrID") or header.get("INSTRUM"),
        "plate": header.get("TgIDS") or header.get("TgSer"),
        "spot": header.get("SPOTNO") or header.get("PATCHNO") or spot_folders[-1],
        "acquired": iso_time(header.get("AQ_DATE")),
        "mode": {"0": "linear", "1": "reflector"}.get(header.get("AQOP_m", "")),
        "polarity": {"0": "negative", "1": "positive"}.get(header.get("POLARI", "")),
    }
    if info := fid.beside.get(_INFO):
        if isolate := _read_isolate(info):
            metadata["columns"] = {"isolate": isolate}
        else:
            yield Notice("the `info` file of its sample names no isolate (AnalyteId).")
    yield Spectrum(axis(calibration, counts.size), counts, metadata)


def _read_isolate(info: Entry) -> str:
    try:
        return tidy_text(str(json.loads(decode(ascii_compatible(info.load())))["AnalyteId"] or ""))
    except (ValueError, LookupError, TypeError, RecursionError):
        return ""


def _read_header(acqu: Entry) -> dict[str, str]:
    text = "\n" + ascii_compatible(acqu.load()).decode("latin-1").replace("\r", "\n")
    # A cut header could lose its cubic calibration, and still give masses.
    if "\n##JCAMP" in text and "\n##END" not in text:
        raise DataError(f"{acqu.name} is cut short. Copy it again.")
    header = {}
    for key, value in _FIELD.findall(text):
        value = value.replace("\n", "").strip()
        header[key] = value[1:].removesuffix(">").strip() if value.startswith("<") else value
    return header


def _refuse_fragments(header: dict[str, str], name: str) -> None:
    kind, timed, first, second = (
        number(header.get(key) or "0", key) for key in ("SPType", "TLift", "Lift1", "Lift2")
    )
    named = ".lift/" in name.lower() or "CLift" in header.get("NTBCal", "")
    if kind or timed or (first and second) or named:
        raise DataError(
            "it is a LIFT or PSD fragment spectrum, whose masses its header does not give. "
            "Leave it out, or export it as mzML from flexAnalysis."
        )


def _read_counts(fid: Entry, header: dict[str, str]) -> tuple[np.ndarray, list[str]]:
    if "TD" not in header:
        raise DataError("its acqu file lacks TD, the number of points. Copy it again.")
    declared = int(number(header["TD"], "TD"))
    limits.check_points(declared)
    data = fid.load()
    points = min(len(data) // 4, declared)
    if points < 1:
        raise DataError(f"it holds no counts (TD is {declared}). Copy it again, or leave it out.")
    order = ">" if header.get("BYTORDA") == "1" else "<"
    counts = np.frombuffer(data, f"{order}i4", points).astype(np.float64)
    if len(data) // 4 == declared:
        return counts, []
    return counts, ["short-fid" if points < declared else "long-fid"]
