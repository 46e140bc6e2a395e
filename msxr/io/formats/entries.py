"""One file's bytes, whether it lies on disk or in an archive, compressed or not."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from msxr.errors import DataError
from msxr.io.formats import limits

COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz")
_CODECS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_BROKEN = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@contextmanager
def explained() -> Iterator[None]:
    """Turn the failures of disks and decompressors into our error."""
    try:
        yield
    except (*_BROKEN, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"it cannot be read ({error.strerror}).") from error
        raise DataError(f"it is damaged or cut short ({error}). Copy it again.") from error


def open_binary(path: Path) -> IO[bytes]:
    return path.open("rb")


def open_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & 1:
        raise DataError("it is encrypted. Unpack the archive with its password.")
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError) as error:
        raise DataError(f"it cannot be unpacked ({error}). Unpack the archive yourself.") from error


class _Bounded(io.BufferedIOBase):
    """A decompressing stream that stops at the limit."""

    def __init__(self, stream: IO[bytes], packed: int) -> None:
        self._stream, self._packed = stream, packed

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(2**22), b""))
        data = self._stream.read(size)
        limits.check_unpacked(self._stream.tell(), self._packed)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        limits.check_unpacked(offset, self._packed)
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


@dataclass(frozen=True)
class Entry:
    """A file, on disk or in an archive. Read it with `load`, `open` or `head`.

    Attributes
    ----------
    name
        Its path below the source that the user named.
    path
        Where it, or its archive, is on disk.
    size, mtime
        Its size in bytes, and when it last changed.
    open_raw
        Opens it without decompressing it.
    beside
        The other files of a format that has several, by the names that its reader gave.
    """

    name: str
    path: Path
    size: int
    mtime: float
    open_raw: Callable[[], IO[bytes]] = field(repr=False)
    beside: Mapping[str, "Entry"] = field(default_factory=dict, repr=False, compare=False)

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    @cached_property
    def plain_name(self) -> str:
        """The file's own name in lower case, without the ending of a compressor."""
        name = self.name.rpartition("/")[2].lower()
        return name.rpartition(".")[0] if name.endswith(COMPRESSED_ENDINGS) else name

    @cached_property
    def ending(self) -> str:
        _, dot, ending = self.plain_name.rpartition(".")
        return dot + ending if dot else ""

    @contextmanager
    def open(self) -> Iterator[Any]:
        """A seekable stream of the decompressed bytes."""
        with explained(), self.open_raw() as raw:
            magic = raw.read(8)
            raw.seek(0)
            if magic.startswith(b"BZh"):
                magic = b"BZh9" + magic[4:]  # The fourth byte is the block size.
            codec = next((c for start, c in _CODECS.items() if magic.startswith(start)), None)
            # Bare counts and UUIDs can begin like any signature.
            if codec is None or self.name.lower().endswith(("fid", ".ibd")):
                yield raw
            else:
                with codec(raw) as stream:
                    yield _Bounded(stream, self.size)

    def head(self, size: int) -> bytes:
        """The start of the decompressed bytes.

        Parameters
        ----------
        size
            The most bytes to give.
        """
        with self.open() as stream:
            return stream.read(size)

    def load(self) -> bytes:
        """All the decompressed bytes."""
        limits.check_loaded(self.size)
        pieces, total = [], 0
        with self.open() as stream:
            while piece := stream.read(2**20):
                pieces.append(piece)
                total += len(piece)
                limits.check_loaded(total)
        return b"".join(pieces)
