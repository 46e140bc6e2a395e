"""The files of a store, be it a folder, a zip file or an fsspec URL."""

import time
import zipfile
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from msxr.errors import DataError, UsageError
from msxr.runtime.outputs import is_url

METADATA = "zarr.json"
GROUP_FILES = (METADATA, ".zgroup")
_PAUSES = (0.1, 0.3, 1.0, 2.0)
_TRY_LATER = (408, 425, 429)
_IN_URLS = "%/:?#[]@!$&'()*+,;="


class DamageError(DataError):
    """One file of a store is missing or is not what was written. The message says which."""


class FetchError(DataError):
    """A server did not hand over a file, which says nothing about the file."""


def shown(root: str) -> str:
    """The address without its query string, which may be a key that messages must not spread."""
    return root.partition("?")[0] if _is_http(root) else root


def within(root: str, name: str) -> str:
    """The address of a file or folder in `root`.

    >>> within("https://host/results/?key=1", "well #")
    'https://host/results/well%20%23?key=1'
    """
    if not _is_http(root):
        return f"{root.rstrip('/')}/{name}"
    base, mark, query = root.partition("?")
    return quote(f"{base.rstrip('/')}/{quote(name)}{mark}{query}", safe=_IN_URLS)


def fetch(root: str, key: str, start: int = 0, stop: int | None = None) -> bytes:
    """One file of a store, or a part of it. A negative `start` counts from the end."""
    if is_url(root):
        return _download(root, key, start, stop)
    if Path(root).is_file():
        return _unzip(root, key)[start:stop]
    with Path(root, key).open("rb") as file:
        if start:
            file.seek(start, 2 if start < 0 else 0)
        return file.read(-1 if stop is None else stop - start)


def fetch_if_there(root: str, key: str) -> bytes | None:
    try:
        return fetch(root, key)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def folders(root: str, *, needed: bool) -> list[str]:
    """The folders in a store. Few web servers list them, so those are asked only if `needed`."""
    if not is_url(root):
        if not Path(root).is_file():
            return sorted(entry.name for entry in Path(root).iterdir() if entry.is_dir())
        return sorted({key.split("/")[0] for key in _zip_index(root) if "/" in key})
    if _is_http(root) and not needed:
        return []
    system, path = _file_system(root, "")
    with suppress(Exception):  # each file system has errors of its own
        entries = system.ls(path, detail=True, refresh=True)
        found = (entry["name"] for entry in entries if entry["type"] == "directory")
        return sorted(name.rstrip("/").rpartition("/")[2] for name in found)
    return []


def stamp(root: str) -> Any:
    """A value that changes when the store's top metadata is replaced."""
    if is_url(root):
        return fetch_if_there(root, METADATA) or fetch_if_there(root, ".zattrs")
    for path in (*(Path(root, name) for name in GROUP_FILES), Path(root)):
        with suppress(OSError):
            status = path.stat()
            return status.st_mtime_ns, status.st_size
    return None


def is_zipped_store(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file() and bool(_zip_index(str(path)))


def _zip_index(path: str) -> dict[str, zipfile.ZipInfo]:
    return _open_zip(path, stamp(path))


@lru_cache(maxsize=4)
def _open_zip(path: str, version: Any) -> dict[str, zipfile.ZipInfo]:
    """The entries by key, if the zip file holds one store: at its top, or in its one folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    except zipfile.BadZipFile:
        return {}
    tops = {name.split("/")[0] for name in entries} - {"__MACOSX", ".DS_Store"}
    only_folder = f"{tops.pop()}/" if len(tops) == 1 else ""
    for prefix in ("", only_folder):
        if any(prefix + name in entries for name in GROUP_FILES):
            return {n.removeprefix(prefix): e for n, e in entries.items() if n.startswith(prefix)}
    return {}


def _unzip(path: str, key: str) -> bytes:
    entry = _zip_index(path).get(key)
    if entry is None:
        raise FileNotFoundError(key)
    try:
        # Not kept open: on Windows that would keep others from moving the file.
        with zipfile.ZipFile(path) as archive:
            return archive.read(entry)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DamageError(f"cannot be unzipped ({error})") from None


def _is_http(root: str) -> bool:
    return root.lower().startswith(("http://", "https://"))


def _file_system(root: str, key: str) -> tuple[Any, str]:
    import fsspec

    try:
        if _is_http(root):
            from aiohttp import ClientTimeout

            limits = {"timeout": ClientTimeout(sock_connect=20, sock_read=60)}
            # `encoded` leaves a signed query string exactly as it was given.
            return fsspec.filesystem("http", encoded=True, client_kwargs=limits), within(root, key)
        system, path = fsspec.url_to_fs(root)
    except (ImportError, ValueError) as error:
        raise UsageError(
            f"{shown(root)}: this kind of address cannot be opened ({error}). "
            "For http, in the msxr clone: pip install '.[http]'"
        ) from error
    return system, within(path, key) if path else key


def _download(root: str, key: str, start: int, stop: int | None) -> bytes:
    system, path = _file_system(root, key)
    pauses = list(_PAUSES)
    while True:
        try:
            data = system.cat_file(path, start=start or None, end=stop)
            break
        except (FileNotFoundError, MemoryError):
            raise
        except Exception as error:  # each file system has errors of its own
            status = getattr(error, "status", None)
            refused = status and status < 500 and status not in _TRY_LATER
            if refused or isinstance(error, PermissionError | ValueError) or not pauses:
                cause = f"HTTP {status}" if status else str(error) or type(error).__name__
                raise FetchError(
                    f"{shown(root)}: cannot fetch {key} ({cause}). Check the address, your access "
                    "and the connection, and try again."
                ) from error
            time.sleep(pauses.pop(0))
    # A simple server ignores the range, and sends the whole file.
    if start < 0:
        return data[start:]
    return data[start:stop] if stop is not None and len(data) > stop - start else data
