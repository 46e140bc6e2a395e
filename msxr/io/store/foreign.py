"""Arrays in any layout but msxr's own, read through xarray and zarr."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest

from msxr.cohort.variables import VARIABLES
from msxr.errors import DataError, MsxrError, listing
from msxr.io.store.chunks import Blocks, Origin
from msxr.io.store.groups import Group
from msxr.io.store.places import DamageError, FetchError, fetch, shown
from msxr.io.store.writing import as_stored
from msxr.runtime.blocks import block_rows

_MOST_BLOCKS_AT_ONCE = 4


@dataclass(frozen=True)
class ForeignArray(Blocks):
    variable: Any = field(default=None, repr=False)

    def read(self, root: str, block: int) -> tuple[np.ndarray, Origin]:
        try:
            values = (self.variable[self.rows(block)] if self.shape else self.variable).values
        except (FetchError, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            raise DamageError(f"a chunk of {self.name} cannot be read ({error})") from error
        return as_stored(self.name, np.asarray(values)), "rewritten"


def open_foreign(root: str, group: Group) -> dict[str, Blocks]:
    """The group's other arrays, decoded as xarray does, in the types and order of msxr's table."""
    try:
        variables = xr.open_dataset(
            _Files(root, group.others),  # type: ignore[arg-type]
            engine="zarr",
            consolidated=False,
            zarr_format=group.zarr_format,
            cache=False,
            decode_coords=False,
            create_default_indexes=False,
        ).variables
    except (MsxrError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise DataError(
            f"{shown(root)} is damaged, or is not a Zarr group that xarray opens ({error}). "
            "Restore it from a copy, or write it again."
        ) from error
    if lost := set(group.others) - set(variables):
        raise DataError(
            f"{shown(root)} is damaged: the metadata of {listing(sorted(lost))} is missing. "
            "Restore it from a copy, or write it again."
        )
    return {name: _in_blocks(name, variables[name]) for name in group.others}


def _in_blocks(name: str, variable: xr.Variable) -> ForeignArray:
    stored_rows = variable.encoding.get("preferred_chunks", {}).get("sample", 1)
    known = VARIABLES.get(name)
    if known and set(variable.dims) == set(known.dims):
        variable = variable.transpose(*known.dims)
    chunk = [max(size, 1) for size in variable.shape]
    if variable.ndim > 1 and variable.dims[0] == "sample":
        # Whole chunks where they fit, so that none is unpacked twice.
        ideal = block_rows(int(np.prod(chunk[1:])))
        chunk[0] = min(max(ideal // stored_rows, 1) * stored_rows, _MOST_BLOCKS_AT_ONCE * ideal)
    dims, dtype = tuple(map(str, variable.dims)), as_stored(name, np.empty(0, variable.dtype)).dtype
    return ForeignArray(name, dims, variable.shape, tuple(chunk), dtype, variable.attrs, variable)


class _Files(Store):
    """Shows zarr the named arrays, and fetches their files as msxr fetches its own."""

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, root: str, names: list[str]) -> None:
        super().__init__(read_only=True)
        self.root, self.names = root, names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Files) and (self.root, self.names) == (other.root, other.names)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        start, stop = 0, None
        if isinstance(byte_range, RangeByteRequest):
            start, stop = byte_range.start, byte_range.end
        elif isinstance(byte_range, OffsetByteRequest):
            start = byte_range.offset
        elif isinstance(byte_range, SuffixByteRequest):
            start = -byte_range.suffix
        try:
            data = await asyncio.to_thread(fetch, self.root, key, start, stop)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return prototype.buffer.from_bytes(data)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in self.names:
            yield name

    def _unsupported(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError

    exists = set = delete = list_prefix = list = _unsupported
