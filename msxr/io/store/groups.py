"""A Zarr group's metadata, and the manifest that ties its chunks to it.

The group's attributes hold the manifest's digest, and the manifest holds each chunk's checksum.
So no mixture of two versions passes for one. The manifest is a file of its own because xarray
replaces a group's attributes when it adds a variable.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msxr.errors import DataError, UsageError
from msxr.io.store.chunks import MIXED, Array, is_array_name
from msxr.io.store.places import METADATA, DamageError, FetchError, fetch_if_there, folders, shown

_MANIFEST = "manifest.json"
_MALFORMED = (KeyError, ValueError, TypeError, AttributeError, RecursionError)


@dataclass(frozen=True)
class Group:
    """`arrays` are laid out as msxr does it, and `others` names the rest.

    `edited` says that another program wrote the top metadata. `digest` is the manifest's.
    With a `fault`, no array can be trusted.
    """

    attrs: dict[str, Any]
    arrays: dict[str, Array]
    others: list[str]
    zarr_format: int = 3
    edited: bool = True
    digest: str | None = None
    fault: str = ""


def write_group(root: Path, attrs: Mapping[str, Any], arrays: list[Array]) -> None:
    """Describe the arrays, each in its folder and all together in the group's metadata."""
    arrays = sorted(arrays, key=lambda array: array.name)
    members = {array.name: array.metadata() for array in arrays}
    for name, metadata in members.items():
        (root / name / METADATA).write_text(json.dumps(metadata))
    checksums = {array.name: array.checksums for array in arrays}
    manifest = json.dumps({"attributes": attrs, "checksums": checksums}).encode()
    (root / _manifest_key(members)).write_bytes(manifest)
    group = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {**attrs, "manifest": _digest(manifest)},
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }
    (root / METADATA).write_text(json.dumps(group))


def read_group(root: str) -> Group:
    try:
        if (text := fetch_if_there(root, METADATA)) is not None:
            return _read_format_3(root, text)
        if fetch_if_there(root, ".zgroup") is not None:
            return _read_format_2(root)
    except (FetchError, UsageError):
        raise
    except _MALFORMED as error:
        raise DataError(
            f"{shown(root)}: its metadata is damaged ({error}). Restore it from a copy, or write "
            "it again."
        ) from error
    raise DataError(
        f"{shown(root)} has no {METADATA}: msxr did not write it, or it is damaged. Check the path."
    )


def current_digest(root: str, group: Group) -> str | None:
    """The digest of the manifest that is there now."""
    manifest = fetch_if_there(root, _manifest_key(group.arrays))
    return None if manifest is None else _digest(manifest)


def is_described(root: str, array: Array) -> bool:
    """Whether the array's own metadata, which plain zarr may read, says what msxr read."""
    try:
        text = fetch_if_there(root, f"{array.name}/{METADATA}") or b""
        return text == json.dumps(array.metadata()).encode() or not _by_msxr(text)
    except (OSError, DamageError, json.JSONDecodeError, UnicodeDecodeError):
        return False


def _manifest_key(names: Mapping[str, Any]) -> str:
    """In an array's folder, since zarr warns of any unknown file in a group's."""
    return f"{'mz' if 'mz' in names else min(names, default='.')}/{_MANIFEST}"


def _digest(manifest: bytes) -> str:
    return hashlib.sha256(manifest).hexdigest()[:32]


def _by_msxr(text: bytes) -> bool:
    """Zarr's writers order the keys otherwise, and indent the JSON or leave out its spaces."""
    return json.dumps(json.loads(text)).encode() == text and text.startswith(b'{"zarr_format"')


def _read_format_2(root: str) -> Group:
    attrs = dict(json.loads(fetch_if_there(root, ".zattrs") or "{}"))
    listed = json.loads(fetch_if_there(root, ".zmetadata") or "{}").get("metadata", {})
    names = {key.split("/")[0] for key in listed if key.endswith("/.zarray")}
    found = set(folders(root, needed=not names)) - names
    names |= {name for name in found if fetch_if_there(root, f"{name}/.zarray")}
    attrs.pop("manifest", None)
    return Group(attrs, {}, sorted(filter(is_array_name, names)), zarr_format=2)


def _read_format_3(root: str, text: bytes) -> Group:
    group, edited = json.loads(text), not _by_msxr(text)
    attrs = dict(group.get("attributes", {}))
    listed = dict((group.get("consolidated_metadata") or {}).get("metadata", {}))
    names = dict.fromkeys(filter(is_array_name, [*listed, *folders(root, needed=not listed)]))
    manifest: dict[str, Any] = {}
    digest, fault = attrs.pop("manifest", None), ""
    try:
        manifest, digest = _read_manifest(root, listed or names, digest, edited)
    except DamageError as error:
        fault = str(error)
    checksums = manifest.get("checksums", {})
    if edited and manifest:
        written = manifest["attributes"]
        attrs = written | attrs
        attrs["coordinates"] = f"{written.get('coordinates', '')} {attrs.get('coordinates', '')}"
    arrays, others = {}, []
    for name in names:
        metadata, theirs = _own_metadata(root, name)
        # What msxr wrote counts only if it is listed: the rest is left from another version.
        if not theirs and name in listed:
            metadata = listed[name]
        elif not theirs and (listed or (manifest and name not in checksums)):
            continue
        if metadata is None or metadata["node_type"] != "array":
            continue
        try:
            array = Array.parse(name, metadata, tuple(checksums.get(name, ())) if digest else None)
            arrays[name] = replace(array, may_lack_chunks=edited)
        except _MALFORMED:
            if theirs or edited:
                others.append(name)
            else:
                fault = fault or f"{METADATA} does not describe '{name}' as msxr wrote it"
    return Group(attrs, arrays, others, edited=edited, digest=digest, fault=fault)


def _read_manifest(
    root: str, names: Mapping[str, Any], digest: str | None, edited: bool
) -> tuple[dict[str, Any], str | None]:
    if digest is None and not edited:
        return {}, None
    key = _manifest_key(names)
    text = fetch_if_there(root, key)
    if text is None:
        if edited:
            return {}, None  # a copy made by xarray keeps the attribute, and not the file
        raise DamageError(f"{key} is missing")
    if digest not in (None, _digest(text)):
        raise DamageError(f"{key} was changed, or {MIXED}")
    return json.loads(text), _digest(text)


def _own_metadata(root: str, name: str) -> tuple[Any, bool]:
    """An array's metadata, and whether another program wrote it. The group's copy may be stale."""
    try:
        text = fetch_if_there(root, f"{name}/{METADATA}") or b""
        return json.loads(text), not _by_msxr(text)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError):
        return None, False
