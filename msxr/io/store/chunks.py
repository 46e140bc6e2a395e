"""Zarr v3 arrays, chunked along their first axis, read and written without zarr's event loop.

Going straight to the codecs saves copies, and makes a missing chunk an error where zarr would
return the fill value. It also lets a chunk be held to the checksum that the store lists for it.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

from msxr.io.store.places import METADATA, DamageError, fetch, is_url

__all__ = ["METADATA", "Array", "DamageError", "is_array_name", "is_url", "pack", "unpack"]

# How a chunk was found: with the checksum that is listed for it; in a store that lists none;
# written by another program; or left out, as zarr does with one that holds only the fill value.
Origin = Literal["listed", "unlisted", "rewritten", "absent"]

MIXED = "belongs to another version of this output, as after a copy that was interrupted"
_LEVEL, _BLOSC_BLOCK = 5, 2**18
# Linux caches a larger write in huge pages, which a virtual machine may first have to get back from
# its host. That can add a fifth to the standard steps' time.
_WRITE_BYTES = 2**18
# Version 2 applies crc32c twice, so that its chunks cannot pass for those of version 1. The
# checksum of any bytes that end in their own checksum is this constant.
_SECOND_CHECKSUM = (0x48674BC7).to_bytes(4, "little")
# A Blosc frame names its own compressor, and readers follow that. msxr writes LZ4, and version 2
# asks other writers for BloscLZ: so an edit through zarr is told from a chunk of another store.
_LZ4_FORMAT = 1

# Dask does the threading, and Blosc's own threads would make the bytes vary from run to run.
blosc.use_threads = False


def pack(values: np.ndarray) -> tuple[bytes, bytes]:
    """The compressed values and their checksum, which together are one chunk."""
    if values.dtype == object:
        raw = np.frombuffer(VLenUTF8().encode(values.ravel()), np.uint8)
    else:
        raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel()
    body = blosc.compress(raw, b"lz4", _LEVEL, blosc.SHUFFLE, _BLOSC_BLOCK)
    return body, google_crc32c.value(body).to_bytes(4, "little")


def unpack(chunk: bytes | memoryview, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    body = np.frombuffer(chunk, np.uint8)[:-4]
    if len(body) < 16 or google_crc32c.value(body) != int.from_bytes(chunk[-4:], "little"):
        raise DamageError("fails its checksum")
    if dtype.hasobject:
        text = VLenUTF8().decode(blosc.decompress(body))
        if text.size != np.prod(shape):
            raise DamageError("has the wrong size")
        return text.reshape(shape)
    # Blosc's header holds the size of what it packed.
    if int.from_bytes(chunk[4:8], "little") != np.prod(shape) * dtype.itemsize:
        raise DamageError("has the wrong size")
    values = np.empty(shape, dtype.newbyteorder("<"))
    blosc.decompress(body, values.reshape(-1))
    return values


@dataclass(frozen=True)
class Blocks:
    """An array that is read a block of rows at a time. `name` is that of its folder."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def blocks(self) -> int:
        if not self.shape:
            return 1
        return 0 if 0 in self.shape else -(-self.shape[0] // self.chunk[0])

    def rows(self, block: int) -> slice:
        return slice(block * self.chunk[0], min((block + 1) * self.chunk[0], self.shape[0]))

    def read(self, root: str, block: int) -> tuple[np.ndarray, Origin]:
        raise NotImplementedError

    def read_all(self, root: str) -> np.ndarray:
        parts = [self.read(root, block)[0] for block in range(self.blocks)]
        if not parts:
            return np.empty(self.shape, self.dtype)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True)
class Array(Blocks):
    """An array as msxr lays it out. A chunk can be wider than the array.

    `checksums` has one for each chunk, and is None in version 1. There, `may_lack_chunks` says
    that zarr has written to the store.
    """

    checksums: tuple[int, ...] | None = field(default=(), repr=False)
    may_lack_chunks: bool = False

    @classmethod
    def parse(
        cls, name: str, metadata: Mapping[str, Any], checksums: tuple[int, ...] | None
    ) -> "Array":
        """Raises ValueError, KeyError or TypeError for any other layout."""
        kind = metadata["data_type"]
        array = cls(
            name,
            tuple(metadata.get("dimension_names") or ()),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            np.dtype(object if kind == "string" else kind),
            dict(metadata.get("attributes", {})),
            checksums,
        )
        if (
            not is_array_name(name)
            or _encoding(metadata) != _encoding(array.metadata())
            or not len(array.dims) == len(array.shape) == len(array.chunk)
            or not all(type(size) is int and size >= 0 for size in array.shape + array.chunk)
            or 0 in array.chunk
            or any(size > room for size, room in zip(array.shape[1:], array.chunk[1:], strict=True))
        ):
            raise ValueError(f"'{name}' is not laid out as msxr writes it")
        return array

    def metadata(self) -> dict[str, Any]:
        text, version_1 = self.dtype.hasobject, self.checksums is None
        compression = {
            "typesize": 1 if text else self.dtype.itemsize,
            "cname": "lz4" if version_1 else "blosclz",
            "clevel": _LEVEL,
            "shuffle": "shuffle",
            "blocksize": _BLOSC_BLOCK,
        }
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": "string" if text else self.dtype.name,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunk)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.dtype.kind == "f" else self._fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": compression},
                *[{"name": "crc32c"}] * (1 if version_1 else 2),
            ],
            "attributes": dict(self.attrs),
        }

    @property
    def _fill(self) -> Any:
        return {"f": np.nan, "O": "", "b": False}.get(self.dtype.kind, 0)

    def key(self, block: int) -> str:
        position = [block, *[0] * len(self.shape)][: len(self.shape)]
        return ".".join([f"{self.name}/c", *map(str, position)])

    def read(self, root: str, block: int) -> tuple[np.ndarray, Origin]:
        try:
            try:
                values, origin = self._read(root, block)
            except DamageError:
                if not is_url(root):
                    raise
                values, origin = self._read(root, block)  # it may have been harmed on the way
        except OSError as error:
            raise DamageError(f"{self.key(block)} cannot be read ({error.strerror})") from None
        except DamageError as error:
            raise DamageError(f"{self.key(block)} {error}") from None
        if not self.shape:
            return values, origin
        rows = self.rows(block)
        used = (slice(rows.stop - rows.start), *map(slice, self.shape[1:]))
        return np.ascontiguousarray(values[used]), origin

    def _read(self, root: str, block: int) -> tuple[np.ndarray, Origin]:
        try:
            chunk = fetch(root, self.key(block))
        except FileNotFoundError:
            return self._absent(block), "absent"
        # Blosc's header holds the length of its frame, and the checksums follow that.
        frame = int.from_bytes(chunk[12:16], "little")
        version_2 = len(chunk) == frame + 8 and chunk.endswith(_SECOND_CHECKSUM)
        values = unpack(memoryview(chunk)[:-4] if version_2 else chunk, self.chunk, self.dtype)
        if version_2 != (self.checksums is not None):
            raise DamageError(MIXED)
        if self.checksums is None:
            return values, "unlisted"
        if chunk[2] >> 5 != _LZ4_FORMAT:
            return values, "rewritten"
        if int.from_bytes(chunk[-8:-4], "little") not in self.checksums[block : block + 1]:
            raise DamageError(MIXED)
        return values, "listed"

    def _absent(self, block: int) -> np.ndarray:
        """The fill value, if that is all that the chunk held or if zarr added these rows."""
        values = np.full(self.chunk, self._fill, self.dtype)
        if self.checksums is None:
            harmless = self.may_lack_chunks
        else:
            blank = int.from_bytes(pack(values)[1], "little")
            harmless = block >= len(self.checksums) or self.checksums[block] == blank
        if not harmless:
            raise DamageError("is missing")
        return values

    def write(self, root: Path, block: int, values: np.ndarray) -> int:
        """Returns the chunk's checksum."""
        if values.shape != self.chunk:
            padded = np.full(self.chunk, self._fill, self.dtype)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        body, checksum = pack(values.astype(self.dtype, copy=False))
        # Not truncated first: a task that runs twice only ever puts the same bytes in place.
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        with os.fdopen(os.open(root / self.key(block), flags, 0o666), "wb") as file:
            for start in range(0, len(body), _WRITE_BYTES):
                file.write(body[start : start + _WRITE_BYTES])
            file.write(checksum + _SECOND_CHECKSUM)
        return int.from_bytes(checksum, "little")


def _encoding(metadata: Mapping[str, Any]) -> list[Any]:
    """What decides where a chunk lies, and how it is read."""
    codecs = metadata["codecs"]
    settings = [codec.get("configuration", {}) for codec in codecs]
    return [
        metadata["chunk_key_encoding"],
        [codec["name"] for codec in codecs],
        [setting.get("endian") or setting.get("cname") for setting in settings],
    ]


def is_array_name(name: object) -> bool:
    return (
        isinstance(name, str)
        and name.strip(".") not in ("", METADATA)
        and not name.startswith("__")
        and not set(name) & set("/\\\0")
    )


def write_whole(
    root: Path, name: str, dims: tuple[str, ...], values: np.ndarray, attrs: Mapping[str, Any]
) -> Array:
    """Write a small array as one chunk."""
    chunk = tuple(max(size, 1) for size in values.shape)
    array = Array(name, dims, values.shape, chunk, values.dtype, attrs)
    (root / name).mkdir()
    return replace(array, checksums=(array.write(root, 0, values),)) if array.blocks else array
