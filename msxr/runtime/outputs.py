"""Every output is written aside and then renamed, so it is whole or it is not there."""

import errno
import json
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from msxr.errors import DataError, UsageError, listing
from msxr.runtime.advice import option
from msxr.runtime.moving import exchange, free_name, patiently, remove

Location = str | PathLike[str]
Recogniser = Callable[[Path], bool]

_MANIFESTS = {
    "zarr.json": ("msxr-cohort", "msxr-model"),
    "summary.json": ("msxr-summary", "msxr-exploration"),
    "comparison.json": ("msxr-comparison",),
    "demo.json": ("msxr-demo",),
    "outcomes.json": ("msxr-outcomes",),
}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_HEAD_BYTES = 8192
_KEEP = ".keep"


def is_url(source: object) -> bool:
    """One letter before `://` is a Windows drive.

    >>> is_url("s3://bucket/study.zarr"), is_url("C://data/study.zarr")
    (True, False)
    """
    return isinstance(source, str) and source.find("://") > 1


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
    """Refuse, before the work, an output that cannot be written or would cost the user something.

    `ours` says that the output is a plain file, and tells whether msxr wrote the one that is there.
    """
    _check_harmless(path, force, inputs, ours)
    _check_writable(path)


def _check_harmless(
    path: Location, force: bool, inputs: Iterable[Location | None], ours: Recogniser | None
) -> None:
    if is_url(path):
        raise UsageError(f"{path}: msxr writes only to local paths. Write there, then upload.")
    target = Path(path).resolve()
    if Path.cwd().is_relative_to(target):
        raise UsageError(f"The output '{path}' holds the current folder. Give a new name.")
    for given in inputs:
        if given is None or is_url(given):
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
    forcing = option("force", True)
    if not force:
        raise UsageError(f"{path} already exists. Choose another output, or pass {forcing}.")
    added = _added_files(target) if target.is_dir() else None
    if added is None and not (ours and target.is_file() and ours(target)):
        raise UsageError(
            f"{path} is not an output of this kind from msxr, so {forcing} leaves it alone. "
            "Choose another output, or remove it yourself."
        )
    if added:
        raise UsageError(
            f"{path} holds files that msxr did not write ({listing(added)}), so {forcing} leaves "
            "it alone. Move them out, or choose another output."
        )


def _check_writable(path: Location) -> None:
    """By trying, since rights on Windows and on network disks cannot be told by asking."""
    target = Path(path).resolve()
    nearest = next(folder for folder in target.parents if folder.exists())
    probe = nearest / f".{target.name}.{os.getpid()}"
    try:
        probe.mkdir(exist_ok=True)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise UsageError(
            f"{path} cannot be written in {nearest} ({error.strerror}). Choose another output."
        ) from None
    with suppress(OSError):
        probe.rmdir()
    if not target.exists():
        return
    if not os.access(target, os.W_OK):
        raise UsageError(f"{path} is write-protected. Make it writable, or choose another output.")
    # Windows lets nobody replace a file that is open in Excel, nor the folder that holds it.
    for file in target.glob("*.csv") if target.is_dir() else [target]:
        try:
            patiently(partial(_open_to_write, file))
        except PermissionError:
            raise UsageError(
                f"{file} is open in another program, or write-protected. Close it, or choose "
                "another output."
            ) from None


def _open_to_write(file: Path) -> None:
    if file.is_file():
        file.open("r+b").close()


@contextmanager
def staged(
    path: Location,
    *,
    force: bool,
    inputs: Iterable[Location | None] = (),
    ours: Recogniser | None = None,
) -> Iterator[Path]:
    """Yield a path, not yet there, at which to make a file or folder; then move it to `path`."""
    check = partial(_check_harmless, path, force, list(inputs), ours)
    # What a killed writer left is cleared first, even if the output then turns out to exist.
    if not work_folder(path).exists():
        check()
    # The work may take hours, in which someone may put files there.
    with replacing(path, last_check=check) as draft:
        check()
        yield draft


@contextmanager
def replacing(path: Location, last_check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """`staged` without the checks for harm, to change a store. Admits one writer at a time."""
    target, work = Path(path).resolve(), work_folder(path)
    _check_writable(path)
    work.mkdir(parents=True, exist_ok=True)
    lock = FileLock(work / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise UsageError(f"Another msxr is writing {path}. Wait for it to finish.") from None
    except OSError:
        with suppress(OSError):
            work.rmdir()
        raise
    resumable = False
    try:
        _tidy(target, work)
        draft = free_name(work / "new") / target.name
        draft.parent.mkdir()
        yield draft
        _deliver(draft, path, last_check)
    except KeyboardInterrupt:
        resumable = True
        raise
    except OSError as error:
        error.filename = error.filename or os.fspath(path)
        raise
    finally:
        try:
            with suppress(OSError):  # the next run tries again, and says so if it cannot
                _tidy(target, work)
            if not resumable:
                remove(resume_folder(path))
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
        elif entry.name not in _LITTER and not entry.name.startswith(("._", "~$", ".~lock.")):
            yield name


def _tidy(target: Path, work: Path) -> None:
    """Put back an output that was caught between two renames, and clear what is unfinished."""
    olds = sorted(work.glob("old*"))
    whole = [old for old in olds if any((old / name).exists() for name in (*_MANIFESTS, ".zgroup"))]
    if whole and not target.exists():
        patiently(partial(whole[-1].rename, target))
    for old in olds:
        # Renamed first, so that what is half deleted is never taken for an output to put back.
        with suppress(OSError):
            old.rename(free_name(work / "trash"))
    drafts = [folder for folder in work.glob("new*") if not (folder / _KEEP).exists()]
    remove(*olds, *drafts, *work.glob("trash*"))


def _deliver(draft: Path, path: Location, last_check: Callable[[], None]) -> None:
    """Move the finished work into place. If that is refused, keep it and say where."""
    target = Path(path).resolve()
    try:
        last_check()
    except UsageError as error:
        raise UsageError(f"{error} The finished work is in {_rescue(draft, target)}.") from None
    if target.exists():
        _flush(draft)
    try:
        _commit(draft, target, free_name(work_folder(path) / "old"))
    except OSError as error:
        if not draft.exists():
            raise
        raise DataError(
            f"{path} could not be put in place ({error.strerror or error}). The finished work is "
            f"in {_rescue(draft, target)}. Close any program that has either open, such as Excel, "
            f"and rename it to {target.name}."
        ) from error


def _rescue(draft: Path, target: Path) -> Path:
    kept = free_name(target.with_stem(f"{target.stem}-new"))
    with suppress(OSError):
        return draft.rename(kept)
    try:
        # What may not be moved can most often still be read.
        return Path((shutil.copytree if draft.is_dir() else shutil.copy2)(draft, kept))
    except OSError:
        remove(kept)
        with suppress(OSError):
            kept.unlink()
        (draft.parent / _KEEP).touch()
        return draft


def _flush(draft: Path) -> None:
    """The old output is about to go, so the new one has to survive a power cut first."""
    for file in draft.rglob("*") if draft.is_dir() else [draft]:
        if file.is_file() and file.stat().st_nlink == 1:
            with suppress(PermissionError), file.open("r+b") as handle:
                os.fsync(handle.fileno())


def _commit(draft: Path, target: Path, old: Path) -> None:
    if not target.exists():
        patiently(partial(draft.rename, target))
        return
    with suppress(OSError):  # some disks keep no rights
        draft.chmod(target.stat().st_mode | stat.S_IWUSR)
    if draft.is_file():
        patiently(partial(draft.replace, target))
    elif not exchange(draft, target):
        patiently(partial(target.rename, old))
        patiently(partial(draft.rename, target))
