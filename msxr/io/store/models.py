"""A small Zarr group of plain arrays and JSON, which is how a model is saved."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from msxr.errors import DataError, listing
from msxr.io.store import chunks
from msxr.io.store.groups import read_group, write_group
from msxr.io.store.places import GROUP_FILES, fetch_if_there, is_url, is_zipped_store, shown, within
from msxr.runtime.plain import plain

_REMEDY = "Give the model.zarr that `msxr run` wrote."


def save_arrays(
    path: str | PathLike[str], attrs: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write a new folder in place; the caller stages it with `outputs.staged`."""
    root = Path(path)
    root.mkdir(parents=True)
    written = []
    for name, array in arrays.items():
        values = np.asarray(array)
        if values.dtype.kind not in "biuf" or not chunks.is_array_name(name):
            raise TypeError(f"Cannot save '{name}' of type {values.dtype} as a numeric array")
        dims = tuple(f"{name}_dim{axis}" for axis in range(values.ndim))
        written.append(chunks.write_whole(root, name, dims, values, {}))
    write_group(root, plain(attrs), written)


def find_model(source: str | PathLike[str]) -> str:
    """The model that a path or URL names: the model itself, or the results folder around it."""
    given = fspath(source)
    inner = within(given, "model.zarr")
    if is_url(given):
        # The likelier first, since some servers answer "forbidden" for a file that they lack.
        is_named = shown(given).rstrip("/").endswith(".zarr")
        for root in (given, inner) if is_named else (inner, given):
            if any(fetch_if_there(root, name) for name in GROUP_FILES):
                return root
    elif Path(inner).is_dir():
        return str(Path(inner))
    elif Path(given).is_dir() or is_zipped_store(Path(given)):
        return given
    raise DataError(f"There is no model at {shown(given)}. {_REMEDY}")


def load_arrays(path: str | PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what `save_arrays` wrote, from a folder, a zip file or a URL, and verify it."""
    root = fspath(path)
    group = read_group(root)
    if group.attrs.get("format") == "msxr-cohort":
        raise DataError(f"{shown(root)} is a store of spectra. {_REMEDY}")
    if group.others:
        raise DataError(f"{shown(root)}: another program wrote {listing(group.others)}. {_REMEDY}")
    try:
        if group.fault:
            raise chunks.DamageError(group.fault)
        return group.attrs, {name: array.read_all(root) for name, array in group.arrays.items()}
    except chunks.DamageError as error:
        raise DataError(
            f"{shown(root)} is damaged: {error}. Restore it from a copy, or train it again."
        ) from None
