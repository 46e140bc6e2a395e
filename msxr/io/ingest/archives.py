"""The members of zip and tar archives. No member's name is ever used as a path on disk."""

import io
import tarfile
import tempfile
import time
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property, lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import dask

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.entries import Entry, explained, open_binary, open_member


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[257:262] == b"ustar"


class Unpacker:
    """Lists archives. Their members can be read until `stack` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._numbers = count()
        self._unpacked: Counter[Path] = Counter()

    def members(self, archive: Entry, prefix: str, depth: int) -> list[Entry]:
        """An archive's files, named under `prefix`. At `depth` 1 the archive is itself on disk."""
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise DataError(
                f"archives are nested past the limit of {limits.MAX_ARCHIVE_DEPTH}. "
                "Unpack the outer ones."
            )
        found: dict[str, Entry] = {}
        with explained():
            is_tar = archive.head(262)[257:] == b"ustar"
            for member in (
                self._tar(archive, prefix) if is_tar else self._zip(archive, prefix, depth)
            ):
                if found.setdefault(member.name, member) is not member:
                    raise DataError(f"it holds '{member.name}' twice. Pack it again.")
        return list(found.values())

    def _count(self, archive: Entry, size: int) -> None:
        """Nested archives share the allowance of the outermost."""
        self._unpacked[archive.path] += size
        limits.check_unpacked(self._unpacked[archive.path], archive.path.stat().st_size)

    @cached_property
    def _folder(self) -> Path:
        shared = dask.config.get("temporary-directory", None)
        scratch = tempfile.TemporaryDirectory(prefix="msxr-", dir=shared)
        return Path(self._stack.enter_context(scratch))

    def _spool(self, stream: Any) -> Path:
        """Keep what has no random access in a temporary file, named by a number."""
        try:
            copy = self._folder / str(next(self._numbers))
            with copy.open("wb") as file:
                while piece := stream.read(2**20):
                    file.write(piece)
        except OSError as error:
            if not error.errno:
                raise
            raise DataError(
                f"it cannot be unpacked to a temporary folder ({error.strerror}). "
                "Set TMPDIR to a folder with room."
            ) from error
        return copy

    def _zip(self, archive: Entry, prefix: str, depth: int) -> Iterator[Entry]:
        path = archive.path
        if depth > 1:
            with archive.open() as stream:
                path = self._spool(stream)
        try:
            opened = _Zip(path)
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from error
        self._count(archive, sum(info.file_size for info in opened.infolist()))
        for info in opened.infolist():
            if not info.filename.endswith(("/", "\\")):
                name, mtime = (
                    _name(prefix, _zip_name(info)),
                    time.mktime((*info.date_time, 0, 0, -1)),
                )
                yield Entry(
                    name, archive.path, info.file_size, mtime, partial(open_member, opened, info)
                )

    def _tar(self, archive: Entry, prefix: str) -> Iterator[Entry]:
        copies: dict[str, tuple[Path, int]] = {}
        with archive.open() as stream, tarfile.open(fileobj=stream, mode="r:") as opened:
            for info in opened:
                name = _name(prefix, info.name)
                if info.isfile():
                    self._count(archive, info.size)
                    copies[name] = self._spool(opened.extractfile(info)), info.size
                elif info.islnk() and _name(prefix, info.linkname) in copies:
                    copies[name] = copies[_name(prefix, info.linkname)]
                else:
                    continue
                copy, size = copies[name]
                yield Entry(name, archive.path, size, info.mtime, partial(open_binary, copy))
            # tarfile stops without a word at a damaged or missing header.
            stream.seek(opened.offset)
            if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError("no end-of-archive mark")
            while stream.read(2**20):  # A compressor's checksum comes last.
                pass


class _Zip(zipfile.ZipFile):
    """A zip on disk that can be sent to a worker of a cluster, which opens it anew."""

    def __init__(self, path: Path) -> None:
        self._path = path
        super().__init__(_Unheld(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unopened, (self._path, self._path.stat().st_mtime_ns)


class _Unopened:
    """Opens at the first read, so that a worker which cannot see the file can say so."""

    def __init__(self, path: Path, mtime: int) -> None:
        self._path, self._mtime = path, mtime

    def open(self, info: zipfile.ZipInfo) -> Any:
        return _opened(self._path, self._mtime).open(info)


@lru_cache(maxsize=4)
def _opened(path: Path, mtime: int) -> _Zip:
    """A large zip's directory is read once by each worker, and again if the file changes."""
    return _Zip(path)


class _Unheld(io.RawIOBase):
    """A file that is open only during a read, so that a study can have thousands of zips."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._position = path, path.stat().st_size, 0

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._position)
            data = file.read(min(size, self._size))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("it points before its own start")
        self._position = position
        return position

    def seekable(self) -> bool:
        return True


def _name(prefix: str, member: str) -> str:
    parts = member.encode(errors="replace").decode().replace("\\", "/").split("/")
    return "/".join(part for part in (prefix, *parts) if part not in ("", ".", ".."))


def _zip_name(info: zipfile.ZipInfo) -> str:
    """macOS and Linux write UTF-8 names without setting the flag that says so."""
    try:
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename
