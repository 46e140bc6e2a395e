"""Write spectra or peak lists as mzML 1.1, one at a time."""

import re
import zlib
from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from msxr import __version__

SIGNATURE = '<software id="msxr"'

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_HEAD = """<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="1">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" \
URI="https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"/>
</cvList>
<fileDescription><fileContent>{content}</fileContent></fileDescription>
<softwareList count="1">{signature} version="{version}">{software}</software></softwareList>
<instrumentConfigurationList count="1">
<instrumentConfiguration id="instrument">{instrument}</instrumentConfiguration>
</instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="export">
<processingMethod order="0" softwareRef="msxr">{conversion}</processingMethod>
</dataProcessing></dataProcessingList>
<run id="cohort" defaultInstrumentConfigurationRef="instrument">
<spectrumList count="{count}" defaultDataProcessingRef="export">
"""
_MZ = (
    '<cvParam cvRef="MS" accession="MS:1000514" name="m/z array" value="" '
    'unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"/>'
)
_INTENSITY = (
    '<cvParam cvRef="MS" accession="MS:1000515" name="intensity array" value="" '
    'unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"/>'
)
_TAIL = "</spectrumList>\n</run>\n</mzML>\n"


def write_mzml(
    path: Path,
    spectra: Iterable[tuple[np.ndarray, np.ndarray]],
    *,
    ids: np.ndarray,
    centroided: bool,
) -> None:
    """Each sample's id is its spectrum's title, since mzML restricts the form of `id`."""
    ms1 = _term(1000579, "MS1 spectrum")
    shape = (1000127, "centroid spectrum") if centroided else (1000128, "profile spectrum")
    kind = ms1 + _term(1000511, "ms level", "1") + _term(*shape)
    head = _HEAD.format(
        content=ms1,
        signature=SIGNATURE,
        version=__version__,
        software=_term(1000799, "custom unreleased software tool", "msxr"),
        instrument=_term(1000031, "instrument model"),
        conversion=_term(1000544, "Conversion to mzML"),
        count=len(ids),
    )
    axis, masses = None, ""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(head)
        for index, (name, (mz, intensity)) in enumerate(zip(ids, spectra, strict=True)):
            if mz is not axis:
                axis, masses = mz, _array(mz.astype("<f8"), _MZ)
            file.write(
                f'<spectrum index="{index}" id="index={index}" defaultArrayLength="{len(mz)}">\n'
                f"{kind}{_term(1000796, 'spectrum title', name)}\n"
                f'<binaryDataArrayList count="2">\n{masses}'
                f"{_array(intensity.astype('<f4'), _INTENSITY)}"
                "</binaryDataArrayList>\n</spectrum>\n"
            )
        file.write(_TAIL)


def _term(accession: int, name: str, value: str = "") -> str:
    quoted = quoteattr(_NOT_XML.sub("\ufffd", value))
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value={quoted}/>'


def _array(values: np.ndarray, meaning: str) -> str:
    width = (1000523, "64-bit float") if values.itemsize == 8 else (1000521, "32-bit float")
    text = b64encode(zlib.compress(values.tobytes(), 1)).decode()
    return (
        f'<binaryDataArray encodedLength="{len(text)}">{_term(*width)}'
        f"{_term(1000574, 'zlib compression')}{meaning}<binary>{text}</binary></binaryDataArray>\n"
    )
