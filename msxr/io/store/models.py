"""A small Zarr group of plain arrays and JSON, which is how a model is saved."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from msxr.errors import DataError
from msxr.io.store import chunks
from msxr.runtime.plain import plain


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
    chunks.write_group(root, plain(attrs), written)


def load_arrays(path: str | PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what `save_arrays` wrote, from a folder or a URL, and verify its checksums."""
    root = fspath(path)
    attrs, group = chunks.read_attrs(root)
    if attrs.get("format") == "msxr-cohort":
        raise DataError(f"{root} is a store of spectra. Give the model.zarr that `msxr run` wrote.")
    try:
        arrays = chunks.read_arrays(root, group)
        return attrs, {name: array.read_all(root) for name, array in arrays.items()}
    except chunks.DamageError as error:
        raise DataError(
            f"{root} is damaged: {error}. Restore it from a copy, or train it again."
        ) from None
