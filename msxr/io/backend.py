"""`xarray.open_dataset(path, engine="msxr")`. xarray imports this module for all its users."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class CohortBackend(BackendEntrypoint):
    description = "Open MALDI- and SELDI-TOF spectra, or an msxr store, as a cohort"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        sheet: Any = None,
        label: str | None = None,
        group: str | None = None,
        batch: str | None = None,
        key: str | None = None,
        worksheet: str | None = None,
        no_value: str | Sequence[str] | None = None,
        mz_range: tuple[float | None, float | None] | None = None,
        skip_bad: bool = False,
        columns: tuple[str | int, str | int] | None = None,
        centroided: bool | None = None,
        decimal: str | None = None,
    ) -> xr.Dataset:
        """The options are those of `msxr.open_cohort`."""
        from msxr.io.ingest.opening import open_cohort

        cohort = open_cohort(
            filename_or_obj,
            sheet=sheet,
            label=label,
            group=group,
            batch=batch,
            key=key,
            worksheet=worksheet,
            no_value=no_value,
            mz_range=mz_range,
            skip_bad=skip_bad,
            columns=columns,
            centroided=centroided,
            decimal=decimal,
        ).drop_vars(drop_variables or [], errors="ignore")
        loaded = {
            name: _Column(coordinate.dims, coordinate.values, coordinate.attrs, fastpath=True)
            for name, coordinate in cohort.coords.items()
            if name not in cohort.indexes and not coordinate.chunks
        }
        # `assign_coords` would turn them into plain variables.
        cohort = cohort.drop_vars(loaded).assign(loaded).set_coords(loaded)
        # A backend hands over arrays that load on indexing; xarray adds dask if asked to.
        for variable in cohort.variables.values():
            if variable.chunks:
                sizes = (max(sizes) for sizes in variable.chunks)
                variable.encoding["preferred_chunks"] = dict(zip(variable.dims, sizes, strict=True))
                variable.data = indexing.LazilyIndexedArray(_Rows(variable.data))
        return cohort


class _Column(xr.Variable):
    """A coordinate that stays in memory under `chunks=`, since `groupby` refuses a lazy one."""

    __slots__ = ()

    def chunk(self, *args: Any, **kwargs: Any) -> Any:
        return xr.Variable(self.dims, self.values, self.attrs, fastpath=True)


class _Rows(BackendArray):
    def __init__(self, blocks: Any) -> None:
        self.blocks, self.shape, self.dtype = blocks, blocks.shape, blocks.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._load)

    def _load(self, key: tuple[Any, ...]) -> np.ndarray:
        # One axis at a time: NumPy would move an axis picked by a list next to an integer.
        picked = self.blocks
        for axis in reversed(range(len(key))):
            picked = picked[(slice(None),) * axis + (key[axis],)]
        return np.asarray(picked.compute(scheduler="synchronous"))
