"""Every file on disk under some sources, with one unique name each."""

import os
import stat
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from msxr.errors import DataError, UsageError
from msxr.io.formats.entries import Entry, open_binary

_LITTER = {
    "__macosx",
    "__pycache__",
    "thumbs.db",
    "desktop.ini",
    "$recycle.bin",
    "@eadir",
    "system volume information",
    "recycler",
    "lost+found",
    "#recycle",
    "ehthumbs.db",
    "icon\r",
}


def is_litter(name: str) -> bool:
    """Hidden files, and what operating systems and editors leave behind."""
    return name.startswith((".", "~$")) or name.endswith("~") or name.lower() in _LITTER


def is_own_output(names: Collection[str]) -> bool:
    """Whether a folder with these files is a store, or the results of a run."""
    results = "summary.json" in names and any(
        name in names for name in ("recipe.toml", "markers.csv", "predictions.csv", "report.html")
    )
    return results or "zarr.json" in names


def disk_entry(path: Path, name: str, status: os.stat_result | None) -> Entry:
    """A file without a status, such as a broken link, fails under its name when it is read."""
    size, mtime = (status.st_size, status.st_mtime) if status else (0, 0.0)
    return Entry(
        name.encode(errors="replace").decode(), path, size, mtime, partial(open_binary, path)
    )


def absolute(source: Path) -> Path:
    return Path(os.path.abspath(Path(source).expanduser()))  # noqa: PTH100 (keeps links)


def name_sources(sources: Sequence[Path]) -> dict[Path, str]:
    """Each distinct source, and its path from the folder that all share; '' for a lone one."""
    if not sources:
        raise UsageError("Name at least one file, folder or archive of spectra.")
    paths = set()
    for source in sources:
        path = absolute(source)
        if not (path.is_file() or path.is_dir()):
            problem = "is no file or folder" if path.exists() else "does not exist"
            raise DataError(f"{source} {problem}. Check the path.")
        paths.add(path)
    outer = sorted(path for path in paths if paths.isdisjoint(path.parents))
    if len(outer) == 1:
        return {outer[0]: ""}
    try:
        shared = os.path.commonpath(outer)
    except ValueError:  # Different Windows drives.
        return {path: path.as_posix().replace(":", "").lstrip("/") for path in outer}
    return {path: path.relative_to(shared).as_posix() for path in outer}


def walk(folder: Path, prefix: str, ignore: Collection[Path], strays: list[str]) -> Iterator[Entry]:
    """The files under a folder. Links are followed, but never in a circle."""
    ignored = {_identity(path, path.stat()) for path in map(Path, ignore) if path.exists()}
    pending = [(folder, prefix, frozenset([_identity(folder, folder.stat())]))]
    while pending:
        here, stem, above = pending.pop()
        try:
            children = {child.name: child for child in here.iterdir()}
        except OSError as error:
            raise DataError(f"{here} cannot be listed ({error.strerror}).") from error
        if here != folder and is_own_output(children):
            strays.append(stem)
            continue
        for own, path in children.items():
            name = f"{stem}/{own}" if stem else own
            try:
                status = path.stat()
            except OSError:
                status = None
            identity = _identity(path, status)
            if is_litter(own) or identity in ignored or identity in above:
                strays.append(name)
            elif status is None or stat.S_ISREG(status.st_mode):
                yield disk_entry(path, name, status)
            elif stat.S_ISDIR(status.st_mode):
                pending.append((path, name, above | {identity}))
            else:
                strays.append(name)


def _identity(path: Path, status: os.stat_result | None) -> object:
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status and status.st_ino else os.path.realpath(path)
