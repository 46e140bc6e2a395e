"""The members of zip and tar archives. No member's name is ever used as a path on disk."""

import tarfile
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from msxr.errors import DataError
from msxr.io.readers import limits
from msxr.io.readers.entries import Entry, explained


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[257:262] == b"ustar"


def members(archive: Entry, prefix: str, stack: ExitStack) -> list[Entry]:
    """List an archive's files under `prefix`. They can be read until `stack` closes."""
    unpack = _zip_members if archive.head(2) == b"PK" else _tar_members
    found: dict[str, Entry] = {}
    with explained():
        for member in unpack(archive, prefix, stack):
            if member.name in found:
                raise DataError(f"it holds '{member.name}' twice. Pack it again with one of them.")
            if len(found) >= limits.MAX_ARCHIVE_MEMBERS:
                raise DataError(
                    f"it is past the limit of {limits.MAX_ARCHIVE_MEMBERS:,} members. Split it."
                )
            found[member.name] = member
    return list(found.values())


def _name(prefix: str, member: str) -> str:
    parts = member.encode(errors="replace").decode().replace("\\", "/").split("/")
    return "/".join(part for part in (prefix, *parts) if part not in ("", ".", ".."))


def _zip_members(archive: Entry, prefix: str, stack: ExitStack) -> Iterator[Entry]:
    try:
        opened = stack.enter_context(zipfile.ZipFile(stack.enter_context(archive.open_raw())))
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(error) from error
    limits.check_unpacked(sum(info.file_size for info in opened.infolist()), archive.size)
    for info in opened.infolist():
        if not info.filename.endswith(("/", "\\")):
            name, mtime = _name(prefix, _zip_name(info)), time.mktime((*info.date_time, 0, 0, -1))
            yield Entry(name, archive.path, info.file_size, mtime, partial(_open, opened, info))


def _zip_name(info: zipfile.ZipInfo) -> str:
    """macOS and Linux write UTF-8 names without setting the flag that says so."""
    try:
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename


def _open(opened: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & 1:
        raise DataError("it is encrypted. Unpack the archive with its password.")
    try:
        return opened.open(info)
    except (NotImplementedError, ValueError) as error:
        raise DataError(f"it cannot be unpacked ({error}). Unpack the archive yourself.") from error


def _tar_members(archive: Entry, prefix: str, stack: ExitStack) -> Iterator[Entry]:
    # A compressed tar has no random access, so its files wait on disk under numbers.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="msxr-")))
    copies: dict[str, tuple[Path, int]] = {}
    total = 0
    with archive.open() as stream, tarfile.open(fileobj=stream, mode="r:") as opened:
        for number, info in enumerate(opened):
            name = _name(prefix, info.name)
            if info.isfile():
                total += info.size
                limits.check_unpacked(total, archive.size)
                copies[name] = folder / str(number), info.size
                _copy(opened, info, copies[name][0])
            elif info.islnk() and _name(prefix, info.linkname) in copies:
                copies[name] = copies[_name(prefix, info.linkname)]
            else:
                continue
            copy, size = copies[name]
            yield Entry(name, archive.path, size, info.mtime, partial(copy.open, "rb"))
        # tarfile stops without a word at a damaged or missing header.
        stream.seek(opened.offset)
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("no end-of-archive mark")
        while stream.read(2**20):  # A compressor's checksum comes last.
            pass


def _copy(opened: tarfile.TarFile, info: tarfile.TarInfo, target: Path) -> None:
    try:
        opened.makefile(info, str(target))
    except OSError as error:
        if not error.errno:
            raise
        raise DataError(
            f"it cannot be unpacked into {target.parent} ({error.strerror}). "
            "Set TMPDIR to a folder with room."
        ) from error
