"""Which reader a file needs, told from its first bytes."""

import re
from dataclasses import dataclass
from itertools import islice

from msxr.errors import DataError
from msxr.io.formats import headings
from msxr.io.formats.decoding import ascii_compatible, is_binary
from msxr.io.formats.dialect import find_table, lines, names_mz
from msxr.io.formats.entries import Entry
from msxr.io.formats.text import why_no_table
from msxr.io.ingest.archives import is_archive

LOOKED_FOR = (
    "text tables of m/z and intensity, Bruker flex folders (fid with acqu), mzML, mzXML, imzML, "
    "Ciphergen XML and mMass msd, also in gzip, zip and tar"
)
TEXT_ENDINGS = {".csv", ".tsv", ".txt", ".tab", ".dat", ".asc", ".ascii", ".xy", ".prn"}
_SPECTRUM_ENDINGS = {".mzml", ".mzxml", ".imzml", ".msd"}
_ARCHIVE_ENDINGS = {".zip", ".tar", ".tgz"}
_OFFICE_ENDINGS = {".xlsx", ".xlsm", ".docx", ".pptx", ".ods", ".odt", ".odp", ".npz", ".whl"}
# Code, logs and pages can hold rows of numbers, and are never exports.
_DOCUMENT_ENDINGS = {
    ".md", ".rst", ".py", ".r", ".m", ".rmd", ".ipynb", ".sh", ".log", ".json", ".toml", ".yaml",
    ".yml", ".ini", ".html", ".htm", ".svg", ".pdf", ".ps", ".eps", ".rtf", ".tex", ".par", ".mcl",
}  # fmt: skip
_DOCUMENT = re.compile(
    r"(?:read_?me|licen[cs]e|copying|changelog).*|(?:notes?|log|info|md5sums?|manifest)(?:\.txt)?"
)
_SHEET_NAME = re.compile(r"(?:labels?|samples|metadata|annotations?|.*sheet)\.\w+")
_FILE_NAME = re.compile(r".*(?:\.(?:csv|txt|tsv|gz|xml|i?mzml|mzxml|msd)|[/\\]fid)", re.IGNORECASE)
_XML_ROOTS = {
    "mzML": "mzml",
    "indexedmzML": "mzml",
    "mzXML": "mzxml",
    "msRun": "mzxml",
    "spectrum": "ciphergen",
    "mSD": "msd",
}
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
    ".mgf": f"it is an MGF list of fragment spectra, which msxr does not read. {_CONVERT}",
    ".mzdata": "it is mzData, which msxr cannot read. Convert it to mzML with OpenMS.",
    ".7z": "it is a 7-Zip archive, which msxr cannot open. Unpack it, or pack it as zip or tar.",
    ".rar": "it is a RAR archive, which msxr cannot open. Unpack it, or pack it as zip or tar.",
}


@dataclass(frozen=True)
class AuditResult:
    """A reader's name, or `archive`, or one of these with a reason why it cannot be read.

    `damaged` was a spectrum, `vendor` is one in a closed format, and `stray` is something else.
    `junk` is damaged if spectra have its ending, and `foreign` if they also share its name but
    for the numbers.
    """

    kind: str
    reason: str = ""


def recognise(entry: Entry, *, named: bool) -> AuditResult:
    """Judge a file. One that the user `named` is never taken for a document by its name."""
    if not named and (entry.ending in _DOCUMENT_ENDINGS or _DOCUMENT.fullmatch(entry.plain_name)):
        return AuditResult("stray", "it is a document.")
    try:
        return _recognise(entry)
    except DataError as error:
        expected = TEXT_ENDINGS | _SPECTRUM_ENDINGS | _ARCHIVE_ENDINGS | {".xml", ""}
        return AuditResult("damaged" if entry.ending in expected else "stray", str(error))


def _recognise(entry: Entry) -> AuditResult:
    ending = entry.ending
    if ending in _OFFICE_ENDINGS:
        return AuditResult("stray", "it is an office document. Save a table of spectra as CSV.")
    raw = entry.head(4096)
    if is_archive(raw):
        return AuditResult("archive")
    head = ascii_compatible(raw)
    if head.lstrip().startswith(b"<") and not is_binary(head):
        verdict = _recognise_xml(entry, ascii_compatible(entry.head(2**16)))
        if verdict:
            return verdict
    if ending in VENDOR_FORMATS and (ending == ".mgf" or is_binary(head) or not find_table(head)):
        return AuditResult("vendor", VENDOR_FORMATS[ending])
    if head.strip() and not is_binary(head):
        if _holds_table(entry, head, complete=len(raw) < 4096):
            return AuditResult("text")
        if ending not in _SPECTRUM_ENDINGS | _ARCHIVE_ENDINGS:
            if _SHEET_NAME.fullmatch(entry.plain_name) or _is_sheet(head):
                return AuditResult("stray", "it looks like a sample sheet. Give it with --sheet.")
            prose = ending not in (".csv", ".tsv") and len(re.findall(rb"[a-z]{2,} ", head)) > 4
            return AuditResult("foreign" if prose else "junk", why_no_table(head))
    if ending in _SPECTRUM_ENDINGS | _ARCHIVE_ENDINGS:
        reason = f"it does not begin as a {ending} file does. Copy it again."
        return AuditResult("damaged", reason if head else why_no_table(head))
    return AuditResult("junk", why_no_table(head))


def _holds_table(entry: Entry, head: bytes, complete: bool) -> bool:
    # Preambles and the lines of wide tables can be long, but most files tell in a few bytes.
    if not complete and _starts_table(head):
        return True
    data = head if complete else ascii_compatible(entry.head(2**23))
    return find_table(data) is not None or names_mz(data)


def _starts_table(head: bytes) -> bool:
    try:
        return find_table(head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0)]) is not None
    except DataError:
        return False


def _is_sheet(head: bytes) -> bool:
    """It has a sheet's heading above a row, or names a file beside something else."""
    rows = [
        [cell.strip(' "') for cell in re.split(r"[,;\t|]", line.text)]
        for line in islice(lines(head), 30)
    ]
    headed = any(headings.is_sheet_word(cell) for row in rows[:-1] for cell in row)
    return headed or any(_FILE_NAME.fullmatch(cell) for row in rows if row[1:] for cell in row)


def _recognise_xml(entry: Entry, head: bytes) -> AuditResult | None:
    root = re.search(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.sub(rb"(?s)<!--.*?-->", b"", head))
    name = root[1].decode() if root else ""
    kind = _XML_ROOTS.get(name)
    if kind == "mzml" and (entry.ending == ".imzml" or b'accession="IMS:10000' in head):
        return AuditResult("imzml")
    if kind:
        return AuditResult(kind)
    if entry.ending in TEXT_ENDINGS and not head.lstrip().startswith(b"<?xml"):
        return None
    if name == "mzData":
        return AuditResult("vendor", VENDOR_FORMATS[".mzdata"])
    reason = (
        f"it is XML with the root <{name}>, and msxr reads only mzML, mzXML, imzML, Ciphergen "
        "XML and mMass msd. Export it as mzML or text."
    )
    if entry.ending in _SPECTRUM_ENDINGS or not name:
        return AuditResult("damaged", reason)
    return AuditResult("foreign", reason)
