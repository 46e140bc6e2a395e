"""Mascot generic format. A list without a precursor is a fingerprint; one with it is MS2.

pyteomics reads it too, but passes over a list that is cut short, and names no line in an error.
"""

import re
from collections.abc import Iterator

import numpy as np

from msxr.errors import DataError
from msxr.io.formats.cells import read_row
from msxr.io.formats.decoding import ascii_compatible, code_page_doubt, tidy_text
from msxr.io.formats.dialect import Line, lines
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import Head, reader
from msxr.io.formats.redundancy import beside_a_twin
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum

_BEGIN = re.compile(rb"(?:^|[\r\n])[ \t]*BEGIN IONS")
_COMMENT = ("#", ";", "!", "/")


def _is_mgf(head: Head) -> bool:
    start = ascii_compatible(head.file.head(2**16)) if head.file.ending == ".mgf" else head.text
    return b"BEGIN IONS" in start and bool(_BEGIN.search(start))


@reader("mgf", title="MGF", endings=[".mgf"], sniff=_is_mgf, redundant=beside_a_twin("mgf", "MGF"))
def read_mgf(file: Entry, options: ReadOptions) -> Iterator[Spectrum | Notice]:
    data = ascii_compatible(file.load())
    if doubt := code_page_doubt(data):
        yield Notice(doubt, doubtful=True)
    for number, block in enumerate(_blocks(data), 1):
        settings = {
            key.strip().upper(): value
            for key, equals, value in (line.text.partition("=") for line in block)
            if equals
        }
        peaks = [(line.number, line.text.split()[:2]) for line in block if "=" not in line.text]
        bare = bool(peaks) and all(len(cells) == 1 for _, cells in peaks)
        if bare:
            yield Notice("it lists masses alone, so each peak gets the height 1.")
        absent = "1" if bare else ""
        values = [read_row([*cells, absent][:2], line, ".", holes=False) for line, cells in peaks]
        mz, height = np.reshape(values, (-1, 2)).T.copy()
        # Some programs write PEPMASS=0 for a list that has no precursor.
        precursor = re.match(r"\s*[0.]*[1-9]", settings.get("PEPMASS", ""))
        metadata = {
            "id": str(number),
            "title": tidy_text(settings.get("TITLE", "")),
            "ms_level": 2 if precursor else 1,
            "centroided": True,
        }
        yield Spectrum(mz, height, metadata)


def _blocks(data: bytes) -> Iterator[list[Line]]:
    """The lines between each BEGIN IONS and its END IONS."""
    block: list[Line] | None = None
    for line in lines(data):
        text = line.text.strip()
        if text == "BEGIN IONS" and block is None:
            block = []
        elif text == "END IONS" and block is not None:
            yield block
            block = None
        elif text.startswith(_COMMENT) or (block is None and "=" in text):
            continue
        elif block is None or text == "BEGIN IONS":
            raise DataError(
                f"line {line.number} ('{text[:40]}') lies outside BEGIN IONS and END IONS. "
                "Mend it, or export the file again."
            )
        else:
            block.append(line)
    if block is not None:
        raise DataError("it is cut short: its last list has no END IONS. Copy it again.")
