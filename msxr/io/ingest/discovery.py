"""From the paths that a user names to the spectrum files among them."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from msxr.errors import DataError, listing
from msxr.io.formats.bruker import HEADER_NAMES
from msxr.io.formats.entries import Entry
from msxr.io.formats.spectrum import ReadOptions, Spectrum
from msxr.io.ingest.archives import Unpacker
from msxr.io.ingest.files import SpectrumFile
from msxr.io.ingest.recognition import LOOKED_FOR, VENDOR_FORMATS, AuditResult, recognise
from msxr.io.ingest.walking import disk_entry, is_litter, is_own_output, name_sources, walk

_VENDOR_MARKS = re.compile(r"analysis\.(?:baf|tdf|tsf|yep)|acqdata|ser|_func.*|_header\.txt")


@dataclass
class Listing:
    """Spectrum files in the order of their names, and the names of what was passed over."""

    files: list[SpectrumFile] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)


def read_spectra(
    path: str | os.PathLike[str],
    *,
    columns: tuple[str | int, str | int] | None = None,
    centroided: bool | None = None,
    decimal: str | None = None,
) -> Iterator[Spectrum]:
    """Yield each spectrum in a file, folder or archive, as the file holds it.

    Nothing is sorted, merged or dropped: MS2 scans and empty spectra come too, marked by
    `metadata["ms_level"]` and `metadata["flags"]`.

    Parameters
    ----------
    path
        A spectrum file, a folder, or a zip or tar archive. Content decides the format.
    columns
        The m/z and intensity columns of text files, each by header or by number from 1.
    centroided
        Whether the files hold peak lists. By default the file says, or its m/z spacing does.
    decimal
        The decimal mark of text files, '.' or ',', for the few in which no number shows it.
    """
    options = ReadOptions(columns=columns, centroided=centroided, decimal=decimal)
    with find_files([Path(path)]) as found:
        for file in found.files:
            yield from file.read(options)


@contextmanager
def find_files(sources: Sequence[Path], *, ignore: Collection[Path] = ()) -> Iterator[Listing]:
    """List the spectrum files in files, folders and archives. They can be read inside the block.

    A damaged spectrum file is listed, and raises when it is read.
    """
    with ExitStack() as stack:
        search = _Search(stack)
        for path, name in name_sources(sources).items():
            search.add_source(path, name, ignore)
        search.settle_doubts()
        found = Listing(sorted(search.files, key=lambda file: file.name), sorted(search.strays))
        if not found.files:
            passed = f" Passed over: {listing(found.strays)}." if found.strays else ""
            why = "".join(f" {name}: {reason}" for name, reason in sorted(search.reasons)[:2])
            raise DataError(
                f"Found no spectra in {listing(sources)}. Looked for {LOOKED_FOR}.{passed}{why}"
            )
        yield found


class _Search:
    def __init__(self, stack: ExitStack) -> None:
        self.unpacker = Unpacker(stack)
        self.doubts: list[tuple[Entry, AuditResult]] = []
        self.files: list[SpectrumFile] = []
        self.strays: list[str] = []
        self.reasons: list[tuple[str, str]] = []

    def add_source(self, path: Path, name: str, ignore: Collection[Path]) -> None:
        if path.is_dir():
            inside = {child.name.lower() for child in _children(path)}
            if "zarr.json" in inside:
                raise DataError(f"{path} is a store, not raw files. Open it with open_cohort.")
            if _is_vendor_folder(path.name, inside):
                reason = VENDOR_FORMATS[path.suffix.lower()]
                self._refuse(disk_entry(path, name or path.name, path.stat()), reason)
            else:
                self._add_tree(list(walk(path, name, ignore, self.strays)), depth=0)
            return
        entry = disk_entry(path, name or path.name, path.stat())
        if name and any(Path(other).exists() and path.samefile(other) for other in ignore):
            self.strays.append(name)
            return
        verdict = (
            AuditResult("bruker") if entry.plain_name == "fid" else recognise(entry, named=not name)
        )
        if verdict.kind == "archive":
            self._add_archive(entry, name, depth=1)
        elif name and verdict.kind in ("stray", "foreign", "junk"):
            self.doubts.append((entry, verdict))  # A shell's * also names the sheet and README.
        elif verdict.reason:
            self._refuse(entry, verdict.reason)
        else:
            beside = _children(path.parent) if verdict.kind in ("bruker", "imzml") else []
            folder = f"{entry.folder}/" if entry.folder else ""
            others = [disk_entry(p, folder + p.name, p.stat()) for p in beside if p.is_file()]
            companion = _companion(entry, {other.plain_name: other for other in others})
            self.files.append(SpectrumFile(entry, verdict.kind, companion))

    def _refuse(self, entry: Entry, reason: str) -> None:
        self.files.append(SpectrumFile(entry, "unreadable", problem=reason))

    def _add_archive(self, archive: Entry, prefix: str, depth: int) -> None:
        try:
            entries = self.unpacker.members(archive, prefix, depth)
        except DataError as error:
            self._refuse(archive, str(error))
            return
        kept = []
        for entry in entries:
            if any(map(is_litter, entry.name.removeprefix(prefix).split("/"))):
                self.strays.append(entry.name)
            else:
                kept.append(entry)
        self._add_tree(kept, depth)

    def _add_tree(self, entries: list[Entry], depth: int) -> None:
        folders: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            folders[entry.folder].append(entry)
        closed: set[str] = set()  # Folders that count as one thing, with all below them.
        spots: set[str] = set()
        for folder in sorted(folders):
            above = _ancestors(folder)
            if not closed.isdisjoint(above):
                continue
            names = {entry.plain_name: entry for entry in folders[folder]}
            if vendor := _vendor_folder(above, names):
                closed.add(vendor)
                first = folders[folder][0]
                whole = Entry(vendor, first.path, first.size, first.mtime, first.open_raw)
                self._add_vendor(whole, folders.get(whole.folder, []))
            elif depth and folder and is_own_output(names):
                closed.add(folder)
                self.strays.append(folder)
            elif "fid" in names or not names.keys().isdisjoint(HEADER_NAMES):
                spots.add(folder)
                self._add_spot(names)
            elif spots.isdisjoint(above) or "pdata" not in folder.lower().split("/"):
                self._add_folder(folders[folder], names, depth)

    def _add_spot(self, names: dict[str, Entry]) -> None:
        """A Bruker run. The rest of its folder, and `pdata` below it, belong to the `fid`."""
        if fid := names.get("fid"):
            self.files.append(SpectrumFile(fid, "bruker", _companion(fid, names)))
        else:
            header = next(names[name] for name in HEADER_NAMES if name in names)
            self._refuse(header, "no fid file lies beside it. Copy the whole spot folder.")
        own = re.compile(r"fid|acqus?(\.org)?|sptype")
        self.strays += [entry.name for name, entry in names.items() if not own.fullmatch(name)]

    def _add_vendor(self, entry: Entry, beside: list[Entry]) -> None:
        """Closed formats are an error, unless an export of the same name lies beside them."""
        stem = entry.plain_name.removesuffix(entry.ending)
        exports = {stem + ending for ending in (".mzml", ".mzxml", ".txt", ".csv")}
        if any(other.plain_name in exports for other in beside):
            self.strays.append(entry.name)
        else:
            self._refuse(entry, VENDOR_FORMATS.get(entry.ending, VENDOR_FORMATS[".mzdata"]))

    def _add_folder(self, entries: list[Entry], names: dict[str, Entry], depth: int) -> None:
        for entry in entries:
            if _is_ibd(entry, names):
                continue
            verdict = recognise(entry, named=False)
            if verdict.kind == "archive":
                self._add_archive(entry, entry.name, depth + 1)
            elif verdict.kind == "vendor":
                self._add_vendor(entry, entries)
            elif verdict.kind == "damaged":
                self._refuse(entry, verdict.reason)
            elif verdict.reason:
                self.doubts.append((entry, verdict))
            else:
                self.files.append(SpectrumFile(entry, verdict.kind, _companion(entry, names)))

    def settle_doubts(self) -> None:
        """A file that holds no spectrum is a damaged one if it is named like those that do."""
        shapes = {_shape(file.entry) for file in self.files} if self.doubts else set()
        endings = {ending for _, ending in shapes if ending}
        for entry, verdict in self.doubts:
            alike = _shape(entry) in shapes or (verdict.kind == "junk" and entry.ending in endings)
            if alike and verdict.kind != "stray":
                self._refuse(entry, verdict.reason)
            else:
                self.strays.append(entry.name)
                if verdict.kind != "stray" or entry.ending == ".xlsx":
                    self.reasons.append((entry.name, verdict.reason))


def _children(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise DataError(f"{folder} cannot be listed ({error.strerror}).") from error


def _ancestors(folder: str) -> list[str]:
    """A folder and those above it, from the top."""
    parts = folder.split("/")
    return ["", *("/".join(parts[: end + 1]) for end in range(len(parts)))]


def _is_vendor_folder(name: str, inside: Collection[str]) -> bool:
    name = name.lower()
    if name.endswith(".d"):
        return not any(
            own.endswith((".csv", ".txt", ".mzml", ".mzxml", ".gz")) for own in inside
        ) or any(map(_VENDOR_MARKS.fullmatch, inside))
    return name.endswith(".raw") and any(map(_VENDOR_MARKS.fullmatch, inside))


def _vendor_folder(above: list[str], names: Collection[str]) -> str | None:
    """The closed-format folder that these files lie in, directly or in its `AcqData`."""
    if _is_vendor_folder(above[-1], names):
        return above[-1]
    return above[-2] if above[-1].lower().endswith(".d/acqdata") else None


def _is_ibd(entry: Entry, names: Collection[str]) -> bool:
    return entry.ending == ".ibd" and entry.plain_name.removesuffix("ibd") + "imzml" in names


def _companion(entry: Entry, names: dict[str, Entry]) -> Entry | None:
    """The second file of a format that has two."""
    if entry.plain_name == "fid":
        headers = [names[name] for name in HEADER_NAMES if name in names]
        return max(headers, key=lambda header: header.size, default=None)
    return names.get(entry.plain_name.removesuffix(entry.ending) + ".ibd")


def _shape(entry: Entry) -> tuple[str, str]:
    """A name with its numbers taken out, which files of one series share."""
    return re.sub(r"[a-z]?\d+", "0", entry.plain_name), entry.ending
