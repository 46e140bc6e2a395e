"""Averaging the replicates of a subject."""

from functools import partial
from typing import Any, Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, named_column, sample_columns
from msxr.cohort.mapping import assign, spectra
from msxr.cohort.variables import VARIABLES
from msxr.errors import DataError, listing
from msxr.runtime.blocks import block_rows
from msxr.spectra.step import spectrum_step, with_intensity

# An average is only as wide as its narrowest spectrum, and flat only if all of them are.
_COMBINED = {
    "source_min_mz": np.maximum,
    "source_max_mz": np.minimum,
    "qc_flat": np.logical_and,
    "seal_broken": np.logical_or,
}
_AVERAGED = ("qc_tic", "qc_noise", "qc_saturation", "fingerprint", "align_residual_ppm")


@spectrum_step("averaging of replicates", merges_by="by")
def average_replicates(
    cohort: xr.Dataset, *, method: Literal["mean", "median"] = "mean", by: str = "group"
) -> xr.Dataset:
    """Replace the spectra that share a value of the column `by` with their average, named by it.

    A spectrum with no value keeps its own row and id. Columns that are constant within every group
    stay, and quality measures are averaged. Flat spectra are left out of an average unless all are
    flat.

    Parameters
    ----------
    cohort
        Profile spectra, normalised and aligned.
    method
        "mean" takes out most noise. With three replicates or more, "median" ignores a bad one.
    by
        The column that replicates share. They must share their label too.

    Returns
    -------
    xarray.Dataset
        One spectrum for each value, with `replicates` to count those that went into it.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2], [[1, 2], [9, 8], [3, 6]], group=["a", "b", "a"])
    >>> average_replicates(cohort).intensity.values
    array([[2., 4.],
           [9., 8.]], dtype=float32)
    """
    names = named_column(cohort, by, "average_replicates")
    alone = names == ""
    ids = np.where(alone, column(cohort, "sample"), names)
    if clashes := set(ids[alone]) & set(ids[~alone]):
        raise DataError(
            f"average_replicates: {listing(sorted(clashes))} names both a group and a spectrum "
            f"with no '{by}'. Fill in that column."
        )
    groups = _Groups(pd.factorize(ids)[0], cohort.sizes["mz"])
    mixed = groups.differ(column(cohort, "label"))
    if mixed.any():
        raise DataError(
            f"average_replicates: spectra of {listing(dict.fromkeys(ids[mixed]))} have different "
            "labels. Mend the sheet, or average by a column that tells them apart."
        )
    result = cohort.drop_dims("sample").assign_coords(sample=ids[groups.first])
    for name in sample_columns(cohort):
        values = cohort.variables[name]
        text = values.dtype.kind in "OUST"
        # What earlier steps will compute cannot be compared without running them.
        if name in ("sample", *_COMBINED, *_AVERAGED) or (
            values.chunks and not text and name in VARIABLES
        ):
            continue
        known = column(cohort, name) if text else values.values
        if not groups.differ(known).any():
            result = result.assign_coords({name: ("sample", known[groups.first], values.attrs)})
    merged: dict[str, Any] = {"replicates": groups.sizes.astype(np.int32)}
    for name in (name for name in (*_COMBINED, *_AVERAGED) if name in cohort):
        merged[name] = groups.map(partial(_combine, name=name), cohort.variables[name].data)
    averages = groups.map(partial(_average, method=method), spectra(cohort))
    return with_intensity(assign(result, merged), averages)


class _Groups:
    """Rows gathered by group, in blocks that split no group. Codes run from 0."""

    def __init__(self, codes: np.ndarray, width: int) -> None:
        self.codes, self.order = codes, np.argsort(codes, kind="stable")
        self.sizes = np.bincount(codes)
        starts = np.cumsum(self.sizes) - self.sizes
        self.first = self.order[starts]
        cuts = np.flatnonzero(np.diff(starts // block_rows(width))) + 1
        self.blocks = np.split(self.sizes, cuts)

    def differ(self, values: np.ndarray) -> np.ndarray:
        """Which rows differ from the first of their group."""
        kinds = pd.factorize(values)[0]
        return kinds != kinds[self.first][self.codes]

    def map(self, function: Any, values: Any) -> Any:
        """`function(rows, sizes)` gives one row per group. It is lazy if the values are."""
        if not isinstance(values, da.Array):
            return function(values[self.order], self.sizes)
        whole = (-1,) * (values.ndim - 1)
        rows = values[self.order].rechunk((tuple(int(b.sum()) for b in self.blocks), *whole))
        counts = tuple(map(len, self.blocks))
        sizes = da.from_array(self.sizes, (counts,), name=False)
        axes = tuple(range(values.ndim))
        return da.blockwise(
            function, axes, rows, axes, sizes, (0,), adjust_chunks={0: counts},
            align_arrays=False, meta=np.empty((0,) * rows.ndim, rows.dtype),
        )  # fmt: skip


def _average(rows: np.ndarray, sizes: np.ndarray, method: str) -> np.ndarray:
    out = np.empty((len(sizes), rows.shape[1]), np.float32)
    for number, members in enumerate(np.split(rows, np.cumsum(sizes)[:-1])):
        live = members[members.min(axis=1) < members.max(axis=1)]
        used = live if len(live) else members
        out[number] = (
            used.mean(axis=0, dtype=float) if method == "mean" else np.median(used, axis=0)
        )
    return out


def _combine(rows: np.ndarray, sizes: np.ndarray, name: str) -> np.ndarray:
    starts = np.cumsum(sizes) - sizes
    if name in _COMBINED:
        return _COMBINED[name].reduceat(rows, starts)
    return (np.add.reduceat(rows, starts).T / sizes).T.astype(rows.dtype)
