"""Which reader a file needs, told from its first bytes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from msxr.errors import DataError, listing
from msxr.io.formats import headings
from msxr.io.formats.decoding import is_binary
from msxr.io.formats.dialect import find_table, lines
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import READERS, Head, Reader, known_endings, without_ending
from msxr.io.formats.text import why_no_table
from msxr.io.ingest.archives import is_archive
from msxr.runtime.advice import option

_ARCHIVE_ENDINGS = {".zip", ".tar", ".tgz"}
_OFFICE_ENDINGS = {
    ".xlsx",
    ".xlsm",
    ".docx",
    ".pptx",
    ".ods",
    ".odt",
    ".odp",
    ".npz",
    ".whl",
    ".xls",
}
# Code, logs and pages can hold rows of numbers, and are never exports.
_DOCUMENT_ENDINGS = {
    ".md", ".rst", ".py", ".r", ".m", ".rmd", ".ipynb", ".sh", ".log", ".json", ".toml", ".yaml",
    ".yml", ".ini", ".html", ".htm", ".svg", ".pdf", ".ps", ".eps", ".rtf", ".tex", ".par", ".mcl",
}  # fmt: skip
_DOCUMENT = re.compile(
    r"(?:read_?me|licen[cs]e|copying|changelog).*|(?:notes?|log|info|md5sums?|manifest)(?:\.txt)?"
)
_SHEET_NAME = re.compile(r"(?:labels?|samples|metadata|annotations?|.*sheet)\.\w+")
_LABELS = re.compile(r"(?:^|/)(?:labels?|metadata|annotations?)$", re.IGNORECASE)
_LFS_POINTER = b"version https://git-lfs"
_CONVERT = "Export it as mzML with ProteoWizard's msconvert or the vendor's software."
VENDOR_FORMATS = {
    ".d": f"it is a Bruker or Agilent .d folder, which msxr cannot read. {_CONVERT}",
    ".raw": f"it is Thermo or Waters raw data, which msxr cannot read. {_CONVERT}",
    ".baf": f"it is a Bruker baf file, which msxr cannot read. {_CONVERT}",
    ".tdf": f"it is a Bruker tdf file, which msxr cannot read. {_CONVERT}",
    ".tsf": f"it is a Bruker tsf file, which msxr cannot read. {_CONVERT}",
    ".wiff": f"it is a Sciex wiff file, which msxr cannot read. {_CONVERT}",
    ".t2d": f"it is a Sciex t2d file, which msxr cannot read. {_CONVERT}",
    ".lcd": f"it is a Shimadzu lcd file, which msxr cannot read. {_CONVERT}",
    ".7z": "it is a 7-Zip archive, which msxr cannot open. Unpack it, or pack it as zip or tar.",
    ".rar": "it is a RAR archive, which msxr cannot open. Unpack it, or pack it as zip or tar.",
}


@dataclass(frozen=True)
class Recognition:
    """What a file is: `spectra` with their reader, an `archive`, or unreadable for a reason.

    `damaged` was a spectrum, `vendor` is one in a closed format, and `stray` is something else.
    `junk` is damaged if spectra have its ending, and `foreign` if they also share its name but
    for the numbers.
    """

    kind: Literal["spectra", "archive", "damaged", "vendor", "stray", "junk", "foreign"]
    reason: str = ""
    reader: Reader | None = None


class Recogniser:
    """Asks the readers that are registered at the time it is made."""

    def __init__(self) -> None:
        plugins_first = sorted(READERS.values(), key=lambda r: READERS.plugin_of(r.name) is None)
        self._specific = [reader for reader in plugins_first if not reader.last_resort]
        self._general = [reader for reader in plugins_first if reader.last_resort]
        self._endings = known_endings()
        self._text_endings = {ending for reader in self._general for ending in reader.endings}
        common = self._text_endings | _DOCUMENT_ENDINGS | _OFFICE_ENDINGS | {".xml"}
        # A file with such an ending is meant to hold spectra, whatever is in it.
        self._telling_endings = (self._endings - common) | _ARCHIVE_ENDINGS

    @property
    def formats(self) -> str:
        return listing((reader.title for reader in (*self._general, *self._specific)), 30)

    def folder(self, files: Mapping[str, Entry]) -> tuple[Entry, Reader] | None:
        """The file to read and its reader, if these files are a folder that is one spectrum."""
        for reader in self._specific:
            if reader.main_file and (main := reader.main_file(files)):
                return main, reader
        return None

    def file(self, entry: Entry, *, named: bool) -> Recognition:
        """Judge a file. One that the user `named` is never taken for a document by its name."""
        document = entry.ending in _DOCUMENT_ENDINGS or _DOCUMENT.fullmatch(entry.plain_name)
        if document and not named and entry.ending not in self._endings - self._text_endings:
            return Recognition("stray", "it is a document.")
        try:
            return self._judge(Head(entry), document=bool(document) and not named)
        except DataError as error:
            expected = entry.ending in self._text_endings | self._telling_endings | {".xml", ""}
            return Recognition("damaged" if expected else "junk", str(error))

    def _judge(self, head: Head, document: bool) -> Recognition:
        ending = head.file.ending
        if head.text.startswith(_LFS_POINTER):
            return self._pointer(head.file)
        if reader := _first_to_recognise(self._specific, head):
            return Recognition("spectra", reader=reader)
        if document:
            return Recognition("stray", "it is a document.")
        if ending in _OFFICE_ENDINGS and (is_archive(head.data) or is_binary(head.text)):
            return Recognition("stray", "it is an office document with no table of spectra.")
        if is_archive(head.data):
            return Recognition("archive")
        if head.xml and (ending not in self._text_endings or head.xml.lstrip()[:5] == b"<?xml"):
            reason = (
                f"it is XML with the root <{head.xml_root}>, in no format that msxr reads. "
                "Export it as mzML or text."
            )
            meant = ending in self._telling_endings or not head.xml_root
            return Recognition("damaged" if meant else "foreign", reason)
        if ending in VENDOR_FORMATS and (is_binary(head.text) or not find_table(head.text)):
            return Recognition("vendor", VENDOR_FORMATS[ending])
        if reader := _first_to_recognise(self._general, head):
            return Recognition("spectra", reader=reader)
        return self._unread(head)

    def _pointer(self, entry: Entry) -> Recognition:
        reason = "it is a Git LFS pointer. Fetch the file itself with `git lfs pull`."
        sheet = _SHEET_NAME.fullmatch(entry.plain_name) or entry.ending in _OFFICE_ENDINGS
        spectra = entry.ending in self._endings | _ARCHIVE_ENDINGS and not sheet
        return Recognition("damaged" if spectra else "foreign", reason)

    def _unread(self, head: Head) -> Recognition:
        text, ending = head.text, head.file.ending
        if ending in self._telling_endings:
            reason = f"it does not begin as a {ending} file does. Copy it again."
            return Recognition("damaged", reason if text else why_no_table(text))
        if not text.strip() or is_binary(text):
            return Recognition("junk", why_no_table(text))
        by_name = _SHEET_NAME.fullmatch(head.file.plain_name) or _LABELS.search(head.file.folder)
        if by_name or self._is_sheet(text):
            advice = f"Give it with {option('sheet')}."
            return Recognition("stray", f"it looks like a sample sheet. {advice}")
        if find_table(text):  # The text reader declined it.
            reason = "it has one row of numbers, under headings that name no m/z or intensity."
            return Recognition("stray", reason)
        prose = ending not in (".csv", ".tsv") and len(re.findall(rb"[a-z]{2,} ", text)) > 4
        return Recognition("foreign" if prose else "junk", why_no_table(text))

    def _is_sheet(self, text: bytes) -> bool:
        """It has a sheet's heading above a row, or names a file beside something else."""
        rows = [
            [cell.strip(' "') for cell in re.split(r"[,;\t|]", line.text)]
            for line in islice(lines(text), 30)
        ]
        if any(headings.is_sheet_word(cell) for row in rows[:-1] for cell in row):
            return True
        return any(
            without_ending(cell, self._endings) != cell or cell.lower().endswith(("/fid", "\\fid"))
            for row in rows
            if len(row) > 1
            for cell in row
        )


def _first_to_recognise(readers: list[Reader], head: Head) -> Reader | None:
    for reader in readers:
        try:
            if reader.recognises(head):
                return reader
        except (DataError, MemoryError):
            raise
        except Exception:
            # A plug-in that trips over a stranger's file has not recognised it.
            if READERS.plugin_of(reader.name) is None:
                raise
    return None
