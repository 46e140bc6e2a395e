"""XML within limits: well formed, not too deep, and with no entities to expand."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.decoding import ascii_compatible, decode, wide_encoding
from msxr.io.formats.entries import Entry

# The most points as base64 of float64 pairs, with room for line breaks.
_BYTES_PER_POINT = 24


def parseable(entry: Entry) -> Entry:
    """The file itself or, if XML parsers would balk at its encoding, a UTF-8 copy in memory."""
    head = entry.head(2**16)
    declared = re.match(rb"""(?:\xef\xbb\xbf)?<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    encoding = declared[1].decode().lower() if declared else "utf-8"
    # Windows programs put paths into a UTF-8 header in their own code page.
    mixed = encoding == "utf-8" and "\ufffd" in head.decode(errors="replace")[:-1]
    odd = mixed or wide_encoding(head) or head[:1].isspace()
    if encoding in ("utf-8", "iso-8859-1") and not odd:
        return entry
    data = entry.load()
    # An editor that saves in another Unicode form leaves the old declaration in place.
    if wide_encoding(head) or encoding.startswith("utf") or head.startswith(b"\xef"):
        text = decode(ascii_compatible(data))
    else:
        try:
            text = data.decode(encoding, errors="replace")
        except (LookupError, UnicodeError) as error:
            raise DataError(f"its encoding '{encoding}' is unknown. Save it as UTF-8.") from error
    data = re.sub(r"^\s*<\?xml[^>]*>", "", text).encode(errors="replace")
    return replace(entry, size=len(data), open_raw=lambda: io.BytesIO(data))


def read_xml(entry: Entry, until: str | None = None) -> Element:
    """Check the whole file, and return its tree without namespaces, up to a tag `until`."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    opened: list[Element] = []
    depth, building, last_tag = 0, True, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, building, last_tag
        depth, last_tag = depth + 1, parser.CurrentByteIndex
        if depth > limits.MAX_XML_DEPTH:
            raise DataError(f"its XML is nested past the limit of {limits.MAX_XML_DEPTH} levels.")
        if building:
            opened.append(builder.start(name.rpartition(":")[2], attributes))
            if opened[-1].tag == until:
                building, parser.CharacterDataHandler = False, None

    def end(name: str) -> None:
        nonlocal depth, last_tag
        depth, last_tag = depth - 1, parser.CurrentByteIndex
        if building:
            builder.end(name.rpartition(":")[2])

    def refuse_entity(name: str, *_: object) -> None:
        raise DataError(
            f"line {parser.CurrentLineNumber} declares the XML entity '{name}', and entities are "
            "never expanded. Export the file again."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    total = 0
    with entry.open() as stream:
        try:
            while piece := stream.read(2**20):
                parser.Parse(piece)
                total += len(piece)
                limits.check_points((total - last_tag) / _BYTES_PER_POINT)
                if building:
                    limits.check_loaded(total)
            parser.Parse(b"", True)
        except DataError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # The last two: encodings.
            raise DataError(
                f"its XML is damaged or cut short ({error}). Copy or export it again."
            ) from error
    return opened[0]


def read_peaks(peaks: Iterable[tuple[str | None, str | None]]) -> tuple[np.ndarray, np.ndarray]:
    """Masses and heights from their texts, with None for one that a peak lacks."""
    values = []
    for number, texts in enumerate(peaks, 1):
        try:
            values.append([float((text or "").replace(",", ".")) for text in texts])
        except ValueError as error:
            raise DataError(
                f"its peak {number} has the mass {texts[0]!r} and the height {texts[1]!r}. "
                "Export it again."
            ) from error
    mz, height = np.reshape(values, (-1, 2)).T.copy()
    return mz, height


def prepare_pyteomics() -> None:
    """Call before importing pyteomics, whose import warns about a writer that we never use."""
    warnings.filterwarnings("ignore", message="hdf5plugin is missing", module="psims")


@contextmanager
def pyteomics_errors() -> Iterator[None]:
    """pyteomics meets a missing or malformed attribute with whatever error Python raises."""
    from pyteomics.auxiliary import PyteomicsError

    try:
        yield
    except DataError:
        raise
    except (
        PyteomicsError, SyntaxError, LookupError, ValueError, TypeError, AttributeError,
        RecursionError,
    ) as error:  # fmt: skip
        raise DataError(
            f"it breaks its format's rules ({type(error).__name__}: {error}). Export it again."
        ) from error
