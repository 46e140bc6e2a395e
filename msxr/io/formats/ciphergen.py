"""Ciphergen ProteinChip XML: counts by flight time, and the constants that give m/z."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, read_xml
from msxr.io.formats.reader import reader, xml_root
from msxr.io.formats.spectrum import ReadOptions, Spectrum, iso_time

_COLUMNS = {
    "sample_name": "sampleName",
    "sample_group": "sampleGroup",
    "array_type": "arrayTypeName",
}


@reader(
    "ciphergen",
    title="Ciphergen XML",
    endings=[".xml"],
    sniff=xml_root("spectrum"),
    raw_counts=True,
)
def read_ciphergen(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    root = read_xml(parseable(file))
    flags = []
    if counts := _text(root, "tofDataSamples"):
        intensity = _numbers(counts, "tofDataSamples")
        if intensity.size != _number(root, "tofDataNumSamples", intensity.size):
            raise DataError(
                f"it holds {intensity.size:,} samples, and declares "
                f"{_text(root, 'tofDataNumSamples')}. Export it again."
            )
        enabled = _text(root, "spotCorrectionEnabled").lower() == "true"
        factor = _number(root, "spotCorrectionFactor", 1) if enabled else 1
        flags += ["spot-corrected"] if factor != 1 else []
        mz = _axis(root, intensity.size, factor)
    else:
        pairs = _numbers(_text(root, "processedDataSamples").replace(",", " "), "processedData")
        if not pairs.size or pairs.size % 2:
            raise DataError(
                "it has the root <spectrum> of Ciphergen XML, but no tofDataSamples. "
                "Export it again with the raw data."
            )
        mz, intensity = pairs.reshape(-1, 2).T.copy()
        flags.append("vendor-processed")
    names = (_text(root, "instrumentType"), _text(root, "instrumentSerialNumber"))
    metadata = {
        "flags": flags,
        "calibration": _text(root, "massCalibrationEquation").lower(),
        "instrument": " ".join(filter(None, names)),
        "plate": _text(root, "arrayBarcode"),
        "spot": _text(root, "spotName"),
        "acquired": iso_time(_text(root, "dateCollected")),
        "polarity": _text(root, "ionPolarity").lower(),
        "columns": {name: text for name, tag in _COLUMNS.items() if (text := _text(root, tag))},
    }
    yield Spectrum(mz, intensity, metadata)


def _axis(root: Element, points: int, factor: float) -> np.ndarray:
    equation = _text(root, "massCalibrationEquation")
    if equation.lower() not in ("", "quadratic"):
        raise DataError(
            f"its calibration equation '{equation}' is unknown, so its masses cannot be trusted. "
            "Export the spectrum as CSV."
        )
    a, b, t0 = (_number(root, f"massCalibration{name}") for name in ("A", "B", "T0"))
    voltage = _number(root, "massCalibrationU", 0) or _number(root, "ionSourceVoltage")
    rate = _number(root, "digitizerRate")
    if min(a, voltage, rate, factor) <= 0:
        raise DataError("its calibration constants give no rising m/z axis. Export it again.")
    with np.errstate(over="ignore", invalid="ignore"):  # What is not finite is refused later.
        flight = factor * (_number(root, "tofDataTimeZero", 0) + np.arange(points) / rate) - t0
        return voltage * (a * flight * np.abs(flight) + b)


def _text(root: Element, tag: str) -> str:
    return root.findtext(f".//{tag}", "").strip()


def _numbers(text: str, tag: str) -> np.ndarray:
    try:
        return np.array(text.replace(",", ".").split(), dtype=np.float64)
    except ValueError as error:
        raise DataError(f"its {tag} is damaged ({error}). Export it again.") from error


def _number(root: Element, tag: str, default: float | None = None) -> float:
    values = _numbers(_text(root, tag), tag)
    if values.size == 1:
        return float(values[0])
    if values.size or default is None:
        raise DataError(f"it lacks a number in {tag}. Export it again.")
    return default
