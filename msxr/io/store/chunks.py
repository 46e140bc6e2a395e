"""Zarr v3 arrays, chunked along their first axis, read and written without zarr's event loop.

Going straight to the codecs saves copies, and makes a missing chunk an error where zarr would
return the fill value.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

from msxr.errors import DataError, UsageError

METADATA = "zarr.json"
_LEVEL, _BLOSC_BLOCK = 5, 2**18
# Linux caches a larger write in huge pages, which a virtual machine may first have to get back from
# its host. That can add a fifth to the standard steps' time.
_WRITE_BYTES = 2**18

# Dask does the threading, and Blosc's own threads would make the bytes vary from run to run.
blosc.use_threads = False


class DamageError(DataError):
    """One file of a store is missing or is not what was written. The message says which."""


def is_url(source: object) -> bool:
    return isinstance(source, str) and "://" in source


def pack(values: np.ndarray) -> tuple[bytes, bytes]:
    """The compressed values and their checksum, which together are one chunk."""
    if values.dtype == object:
        raw = np.frombuffer(VLenUTF8().encode(values.ravel()), np.uint8)
    else:
        raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel()
    body = blosc.compress(raw, b"lz4", _LEVEL, blosc.SHUFFLE, _BLOSC_BLOCK)
    return body, google_crc32c.value(body).to_bytes(4, "little")


def unpack(chunk: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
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


def fetch(root: str, key: str) -> bytes:
    """One file of a store, from a folder or an fsspec URL."""
    if not is_url(root):
        return Path(root, key).read_bytes()
    from fsspec.core import url_to_fs

    try:
        system, path = url_to_fs(root)
    except (ImportError, ValueError) as error:
        raise UsageError(
            f"{root}: this kind of address cannot be opened ({error}). "
            "For http, in the msxr clone: pip install '.[http]'"
        ) from error
    try:
        name = quote(key) if root.startswith("http") else key
        return system.cat_file(f"{path.rstrip('/')}/{name}")
    except FileNotFoundError:
        raise
    except Exception as error:  # each file system has errors of its own
        raise DataError(f"{root}: cannot fetch {key} ({error}). Check the address.") from error


@dataclass(frozen=True)
class Array:
    """What Zarr's metadata says of one array. A chunk can be wider than the array."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, name: str, metadata: Mapping[str, Any]) -> "Array":
        kind = metadata["data_type"]
        array = cls(
            name,
            tuple(metadata.get("dimension_names") or ()),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            np.dtype(object if kind == "string" else kind),
            dict(metadata.get("attributes", {})),
        )
        codecs = [codec["name"] for codec in metadata["codecs"]]
        if (
            not is_array_name(name)
            or codecs != [codec["name"] for codec in array.metadata()["codecs"]]
            or not len(array.dims) == len(array.shape) == len(array.chunk)
            or not all(type(size) is int and size >= 0 for size in array.shape + array.chunk)
            or 0 in array.chunk
            or any(size > room for size, room in zip(array.shape[1:], array.chunk[1:], strict=True))
        ):
            raise ValueError(f"'{name}' is not laid out as msxr writes it")
        return array

    def metadata(self) -> dict[str, Any]:
        text = self.dtype.hasobject
        compression = {
            "typesize": 1 if text else self.dtype.itemsize,
            "cname": "lz4",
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
                {"name": "crc32c"},
            ],
            "attributes": dict(self.attrs),
        }

    @property
    def _fill(self) -> Any:
        return {"f": np.nan, "O": "", "b": False}.get(self.dtype.kind, 0)

    @property
    def blocks(self) -> int:
        if not self.shape:
            return 1
        return 0 if 0 in self.shape else -(-self.shape[0] // self.chunk[0])

    def rows(self, block: int) -> slice:
        return slice(block * self.chunk[0], min((block + 1) * self.chunk[0], self.shape[0]))

    def key(self, block: int) -> str:
        position = [block, *[0] * len(self.shape)][: len(self.shape)]
        return ".".join([f"{self.name}/c", *map(str, position)])

    def read(self, root: str, block: int) -> np.ndarray:
        try:
            values = unpack(fetch(root, self.key(block)), self.chunk, self.dtype)
        except FileNotFoundError:
            raise DamageError(f"{self.key(block)} is missing") from None
        except OSError as error:
            raise DamageError(f"{self.key(block)} cannot be read ({error.strerror})") from None
        except DamageError as error:
            raise DamageError(f"{self.key(block)} {error}") from None
        if not self.shape:
            return values
        rows = self.rows(block)
        used = (slice(rows.stop - rows.start), *map(slice, self.shape[1:]))
        return np.ascontiguousarray(values[used])

    def read_all(self, root: str) -> np.ndarray:
        parts = [self.read(root, block) for block in range(self.blocks)]
        if not parts:
            return np.empty(self.shape, self.dtype)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def write(self, root: Path, block: int, values: np.ndarray) -> None:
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
            file.write(checksum)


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
    if array.blocks:
        array.write(root, 0, values)
    return array


def write_group(root: Path, attrs: Mapping[str, Any], arrays: list[Array]) -> None:
    """Describe the arrays, each in its folder and all together in the group's metadata."""
    members = {array.name: array.metadata() for array in sorted(arrays, key=lambda a: a.name)}
    for name, metadata in members.items():
        (root / name / METADATA).write_text(json.dumps(metadata))
    group = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attrs,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }
    (root / METADATA).write_text(json.dumps(group))


def read_attrs(root: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A group's attributes, and its whole metadata to give to `read_arrays`."""
    try:
        group = json.loads(fetch(root, METADATA))
        return dict(group.get("attributes", {})), group
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise DataError(
            f"{root} has no {METADATA}: msxr did not write it, or it is damaged. Check the path."
        ) from None
    except (DataError, UsageError):
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f"{root}: {METADATA} is damaged ({error}). Restore it from a copy, or write it again."
        ) from error


def read_arrays(root: str, group: Mapping[str, Any]) -> dict[str, Array]:
    try:
        members = group["consolidated_metadata"]["metadata"]
        return {name: Array.parse(name, metadata) for name, metadata in members.items()}
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise DataError(
            f"{root}: {METADATA} is damaged, or another program changed it ({error}). Restore it "
            "from a copy; or, if xarray.open_zarr opens it, save that with msxr.save_cohort."
        ) from error
