"""From the paths that a user names to the spectrum files among them."""

import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from msxr.errors import DataError, listing
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import READERS, Reader
from msxr.io.formats.spectrum import ReadOptions, Spectrum
from msxr.io.ingest.archives import Unpacker
from msxr.io.ingest.files import SpectrumFile, tell
from msxr.io.ingest.recognition import VENDOR_FORMATS, Recogniser, Recognition
from msxr.io.ingest.walking import (
    absolute,
    disk_entry,
    is_litter,
    is_own_output,
    name_sources,
    walk,
)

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
        search.drop_redundant(sources)
        found = Listing(sorted(search.files, key=lambda file: file.name), sorted(search.strays))
        if not found.files:
            passed = f" Passed over: {listing(found.strays)}." if found.strays else ""
            why = "".join(f" {name}: {reason}" for name, reason in sorted(search.reasons)[:2])
            raise DataError(
                f"Found no spectra in {listing(sources)}. Looked for {search.recogniser.formats}, "
                f"also in gzip, zip and tar.{passed}{why}"
            )
        yield found


class _Search:
    def __init__(self, stack: ExitStack) -> None:
        self.unpacker = Unpacker(stack)
        self.recogniser = Recogniser()
        self.companions: set[str] = set()
        self.doubts: list[tuple[Entry, Recognition]] = []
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
        if found := self.recogniser.folder({entry.plain_name: entry}):
            verdict = Recognition("spectra", reader=found[1])
        else:
            verdict = self.recogniser.file(entry, named=not name)
        if verdict.reader:
            self._add_file(entry, verdict.reader, partial(_on_disk, entry))
        elif verdict.kind == "archive":
            self._add_archive(entry, name, depth=1)
        elif name and verdict.kind in ("stray", "foreign", "junk"):
            self.doubts.append((entry, verdict))  # A shell's * also names the sheet and README.
        else:
            self._refuse(entry, verdict.reason)

    def _add_file(self, entry: Entry, reader: Reader, find: Callable[[str], Entry | None]) -> None:
        """`find` gives a file by its name in lower case, relative to the folder of `entry`."""
        wanted = reader.companions(entry) if reader.companions else ()
        if beside := {name: other for name in wanted if (other := find(name))}:
            self.companions |= {other.name for other in beside.values()} - {entry.name}
            entry = replace(entry, beside=beside)
        self.files.append(SpectrumFile(entry, reader))

    def _refuse(self, entry: Entry, reason: str) -> None:
        self.files.append(SpectrumFile(entry, None, reason))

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
        tree = {folder: {e.plain_name: e for e in own} for folder, own in folders.items()}
        closed: set[str] = set()  # Folders that count as one thing, with all below them.
        for folder in sorted(folders):
            above = _ancestors(folder)
            if not closed.isdisjoint([*above, *map(_own_name_in_lower_case, above)]):
                continue
            names, find = tree[folder], partial(_in_tree, tree, folder)
            if found := self.recogniser.folder(names):
                main, reader = found
                self._add_file(main, reader, find)
                self.strays += [entry.name for entry in folders[folder] if entry is not main]
                own = reader.companions(main) if reader.companions else ()
                closed.update(posixpath.join(folder, n[:-1]) for n in own if n.endswith("/"))
            elif vendor := _vendor_folder(above, names):
                closed.add(vendor)
                first = folders[folder][0]
                whole = Entry(vendor, first.path, first.size, first.mtime, first.open_raw)
                self._add_vendor(whole, folders.get(whole.folder, []))
            elif depth and folder and is_own_output(names):
                closed.add(folder)
                self.strays.append(folder)
            else:
                self._add_folder(folders[folder], find, depth)

    def _add_vendor(self, entry: Entry, beside: list[Entry]) -> None:
        """Closed formats are an error, unless an export of the same name lies beside them."""
        stem = entry.plain_name.removesuffix(entry.ending)
        exports = {stem + ending for ending in (".mzml", ".mzxml", ".txt", ".csv")}
        if any(other.plain_name in exports for other in beside):
            self.strays.append(entry.name)
        else:
            self._refuse(entry, VENDOR_FORMATS[entry.ending])

    def _add_folder(
        self, entries: list[Entry], find: Callable[[str], Entry | None], depth: int
    ) -> None:
        for entry in entries:
            verdict = self.recogniser.file(entry, named=False)
            if verdict.reader:
                self._add_file(entry, verdict.reader, find)
            elif verdict.kind == "archive":
                self._add_archive(entry, entry.name, depth + 1)
            elif verdict.kind == "vendor":
                self._add_vendor(entry, entries)
            elif verdict.kind == "damaged":
                self._refuse(entry, verdict.reason)
            else:
                self.doubts.append((entry, verdict))

    def settle_doubts(self) -> None:
        """A file that holds no spectrum is a damaged one if it is named like those that do."""
        self.files = [file for file in self.files if file.name not in self.companions]
        self.doubts = [doubt for doubt in self.doubts if doubt[0].name not in self.companions]
        self.strays = [name for name in self.strays if name not in self.companions]
        shapes = {_shape(file.entry) for file in self.files} if self.doubts else set()
        endings = {ending for _, ending in shapes if ending}
        for entry, verdict in self.doubts:
            alike = _shape(entry) in shapes or (verdict.kind == "junk" and entry.ending in endings)
            if alike and verdict.kind != "stray":
                self._refuse(entry, verdict.reason)
            else:
                self.strays.append(entry.name)
                if verdict.kind != "stray" or entry.ending in (".xlsx", ".xls", ".ods"):
                    self.reasons.append((entry.name, verdict.reason))

    def drop_redundant(self, sources: Sequence[Path]) -> None:
        """Pass over the files that a format knows to repeat others, unless the user named them."""
        paths = {absolute(source) for source in sources}
        named = {f.name for f in self.files if f.path in paths and f.name.endswith(f.path.name)}
        for reader in READERS.values():
            if reader.redundant is None:
                continue
            formats = {file.name: file.reader.name if file.reader else "" for file in self.files}
            found = reader.redundant(formats)
            if found and (dropped := set(found.names) - named):
                self.files = [file for file in self.files if file.name not in dropped]
                tell(found.notice)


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


def _own_name_in_lower_case(path: str) -> str:
    above, slash, name = path.rpartition("/")
    return above + slash + name.lower()


def _in_tree(tree: dict[str, dict[str, Entry]], folder: str, relative: str) -> Entry | None:
    if "/" in relative:
        folder, relative = posixpath.split(posixpath.normpath(posixpath.join(folder, relative)))
    return tree.get(folder, {}).get(relative)


def _on_disk(entry: Entry, relative: str) -> Entry | None:
    steps, name = posixpath.split(relative)
    folder = Path(os.path.normpath(entry.path.parent / steps))
    try:
        paths = [path for path in folder.iterdir() if path.name.lower().startswith(name)]
    except OSError:
        return None
    for path in paths if name else ():
        shown = posixpath.normpath(posixpath.join(entry.folder, steps, path.name))
        if path.is_file() and (other := disk_entry(path, shown, path.stat())).plain_name == name:
            return other
    return None


def _shape(entry: Entry) -> tuple[str, str]:
    """A name with its numbers taken out, which files of one series share."""
    return re.sub(r"[a-z]?\d+", "0", entry.plain_name), entry.ending
