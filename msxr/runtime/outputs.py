"""Every output is written aside and then renamed, so it is whole or it is not there."""

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from msxr.errors import UsageError, listing

Location = str | PathLike[str]
Recogniser = Callable[[Path], bool]

_MANIFESTS = {
    "zarr.json": ("msxr-cohort", "msxr-model"),
    "summary.json": ("msxr-summary",),
    "comparison.json": ("msxr-comparison",),
    "demo.json": ("msxr-demo",),
}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_HEAD_BYTES = 8192


def marked(*markers: bytes) -> Recogniser:
    """Know a plain file as msxr's by finding all these bytes near its start."""

    def recognise(path: Path) -> bool:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        return all(marker in head for marker in markers)

    return recognise


def work_folder(path: Location) -> Path:
    """The hidden folder beside an output that holds its lock and whatever is unfinished."""
    target = Path(path).resolve()
    return target.parent / f".{target.name}.msxr"


def check_output(
    path: Location,
    *,
    force: bool,
    inputs: Iterable[Location | None] = (),
    ours: Recogniser | None = None,
) -> None:
    """Refuse an output that would cost the user something.

    `ours` says that the output is a plain file, and tells whether msxr wrote the one that is there.
    """
    if "://" in os.fspath(path):
        raise UsageError(f"{path}: msxr writes only to local paths. Write there, then upload.")
    target = Path(path).resolve()
    if Path.cwd().is_relative_to(target):
        raise UsageError(f"The output '{path}' holds the current folder. Give a new name.")
    for given in inputs:
        if given is None or "://" in os.fspath(given):
            continue
        source = Path(given).resolve()
        if source.is_relative_to(target) or _same(source, target):
            raise UsageError(f"{path} is or holds the input {given}. Choose another output.")
        if target.is_relative_to(source) and (source / "zarr.json").exists():
            raise UsageError(f"{path} lies inside the input {given}. Choose another output.")
    if not target.exists():
        return
    if ours is not None and target.is_dir():
        raise UsageError(f"{path} is a folder. Give the name of a file to write.")
    if target.is_dir() and not any(target.iterdir()):
        return
    if not force:
        raise UsageError(f"{path} already exists. Choose another output, or pass --force.")
    added = _added_files(target) if target.is_dir() else None
    if added is None and not (ours and target.is_file() and ours(target)):
        raise UsageError(
            f"{path} is not an output of this kind from msxr, so --force leaves it alone. "
            "Choose another output, or remove it yourself."
        )
    if added:
        raise UsageError(
            f"{path} holds files that msxr did not write ({listing(added)}), so --force leaves "
            "it alone. Move them out, or choose another output."
        )


@contextmanager
def staged(
    path: Location,
    *,
    force: bool,
    inputs: Iterable[Location | None] = (),
    ours: Recogniser | None = None,
) -> Iterator[Path]:
    """Yield a path, not yet there, at which to make a file or folder; then move it to `path`."""
    inputs = list(inputs)
    # What a killed writer left is cleared first, even if the output then turns out to exist.
    if not work_folder(path).exists():
        check_output(path, force=force, inputs=inputs, ours=ours)
    with replacing(path) as draft:
        check_output(path, force=force, inputs=inputs, ours=ours)
        yield draft
        # The work may have taken hours, in which someone may have put files there.
        check_output(path, force=force, inputs=inputs, ours=ours)


@contextmanager
def replacing(path: Location) -> Iterator[Path]:
    """`staged` without the checks, to change a store. Admits one writer at a time."""
    target, work = Path(path).resolve(), work_folder(path)
    drafts, old = work / "new", work / "old"
    work.mkdir(parents=True, exist_ok=True)
    lock = FileLock(work / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise UsageError(f"Another msxr is writing {path}. Wait for it to finish.") from None
    resumable = False
    try:
        if old.exists() and not target.exists():
            old.rename(target)
        _remove(old, drafts)
        drafts.mkdir()
        yield drafts / target.name
        _commit(drafts / target.name, target, old)
    except KeyboardInterrupt:
        resumable = True
        raise
    except OSError as error:
        error.filename = error.filename or os.fspath(path)
        raise
    finally:
        try:
            if old.exists() and not target.exists():
                old.rename(target)
            _remove(drafts, old, *([] if resumable else [resume_folder(path)]))
            with suppress(OSError):
                (work / "lock").unlink()
        finally:
            lock.release()
        with suppress(OSError):
            work.rmdir()


def resume_folder(path: Location) -> Path:
    """Where the writer of `path` may keep work that outlasts Ctrl-C or a kill."""
    return work_folder(path) / "resume"


def _same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _added_files(folder: Path) -> list[str] | None:
    """What others put into a folder that msxr wrote; None if msxr did not write it."""
    for name, formats in _MANIFESTS.items():
        try:
            manifest = json.loads((folder / name).read_bytes())
            if manifest.get("attributes", manifest).get("format") not in formats:
                continue
            members = manifest.get("consolidated_metadata", {}).get("metadata", ())
            own = {name, *members, *manifest.get("files", ())}
        except (OSError, ValueError, AttributeError, TypeError):
            continue
        return sorted(_unlisted(folder, own))
    return None


def _unlisted(folder: Path, own: set[str], prefix: str = "") -> Iterator[str]:
    for entry in folder.iterdir():
        name = prefix + entry.name
        if name in own:
            if entry.is_dir():
                yield from (f"{name}/{added}" for added in _added_files(entry) or ())
        elif entry.is_dir() and any(other.startswith(f"{name}/") for other in own):
            yield from _unlisted(entry, own, f"{name}/")
        elif entry.name not in _LITTER:
            yield name


def _commit(draft: Path, target: Path, old: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    # The old output is about to go, so the new one has to survive a power cut first.
    for file in [draft, *draft.rglob("*")] if draft.is_dir() else [draft]:
        if file.is_file() and file.stat().st_nlink == 1 and os.access(file, os.W_OK):
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
    shutil.copymode(target, draft)
    if draft.is_file():
        draft.replace(target)
    elif not _exchange(draft, target):
        target.rename(old)
        draft.rename(target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or the file system cannot."""
    if sys.platform == "win32":
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    swap, here = 2, -100  # RENAME_EXCHANGE and RENAME_SWAP; AT_FDCWD
    if hasattr(system, "renameat2"):
        return system.renameat2(here, one, here, other, swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, swap) == 0


def _remove(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
