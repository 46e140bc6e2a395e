"""The kernel density of a cohort's peaks, class by class."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort import seals
from msxr.cohort.columns import named_column, settle_roles
from msxr.cohort.derived import members, without
from msxr.cohort.mapping import assign
from msxr.cohort.settling import settled
from msxr.cohort.variables import describe, require_peaks
from msxr.errors import DataError
from msxr.kernels.density import spread_counts, tally_peaks
from msxr.kernels.jit import operand
from msxr.runtime.blocks import lazy, sum_rows, unwrap
from msxr.runtime.parameters import Ppm, check_parameters


def peak_density(
    cohort: xr.Dataset, *, by: str | None = "label", sigma_ppm: Ppm = 1000.0
) -> xr.Dataset:
    """Add a lazy (class, mz) `density`: about the share of a class's spectra with a peak there.

    It describes these very spectra. After you select or change some, compute it again.

    Parameters
    ----------
    cohort
        A cohort with peaks.
    by
        The column whose values are the classes. Spectra with no value are left out. None pools
        all spectra into the class "all".
    sigma_ppm
        The width of the Gaussian on each peak. Set it to the mass error left after alignment.

    Returns
    -------
    xarray.Dataset
        The cohort with `density`, which `save_cohort` computes in the same pass as the rest.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> peaks = make_cohort([[1000, 2000], [2000]], [[5, 5], [5]], centroided=True)
    >>> density = peak_density(peaks, by=None).density
    >>> density.sel(mz=[1000, 2000], method="nearest").values.round(1)
    array([[0.5, 1. ]])
    """
    check_parameters(peak_density, {"by": by, "sigma_ppm": sigma_ppm}, "peak_density")
    cohort = settle_roles(settled(without(cohort, ["density"])))
    require_peaks(cohort, "peak_density")
    if by is None:
        names = np.full(cohort.sizes["sample"], "all", object)
    else:
        names = named_column(cohort, by, "peak_density")
    classes = np.unique(names[names != ""])
    if not len(classes):
        raise DataError(f"peak_density: no spectrum has a '{by}'. Give by=None to pool them.")
    codes = np.where(names == "", -1, np.searchsorted(classes, names))
    mz, peaks = cohort["mz"].values, lazy(cohort["peak_mz"])
    density = _lazy_density(peaks, codes, mz, sigma_ppm * 1e-6)
    cohort = assign(cohort.drop_dims("class", errors="ignore"), {"density": density})
    cohort["density"].attrs.update(sigma_ppm=float(sigma_ppm), members=members(cohort, by))
    if by is not None:
        cohort["density"].attrs["by"] = by
    return describe(seals.renewed(cohort.assign_coords({"class": classes})))


def class_density(peaks: Any, codes: np.ndarray, mz: np.ndarray, sigma: float) -> np.ndarray:
    """The density at once, a few blocks at a time. `codes` number the classes from 0."""
    sizes = np.bincount(codes)
    return _spread(mz, sigma, sizes, sum_rows(partial(_tally, mz, sigma, len(sizes)), peaks, codes))


def _lazy_density(peaks: da.Array, codes: np.ndarray, mz: np.ndarray, sigma: float) -> da.Array:
    sizes = np.bincount(codes[codes >= 0])
    tallies = da.blockwise(
        partial(_block_tally, mz, sigma, len(sizes)), "rtcm", peaks, "rp", lazy(codes, peaks), "r",
        new_axes={"t": 2, "c": len(sizes), "m": len(mz)}, adjust_chunks={"r": 1},
        meta=np.empty((0, 0, 0, 0)), align_arrays=False,
    )  # fmt: skip
    spread = partial(_spread, mz, sigma, sizes)
    return tallies.sum(axis=0).map_blocks(spread, drop_axis=0, meta=np.empty((0, 0)))


def _block_tally(
    mz: np.ndarray, sigma: float, classes: int, peaks: Any, codes: np.ndarray
) -> np.ndarray:
    return _tally(mz, sigma, classes, unwrap(peaks)[codes >= 0], codes[codes >= 0])[None]


def _tally(
    mz: np.ndarray, sigma: float, classes: int, peaks: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    tally, mz = np.zeros((2, classes, len(mz))), operand(mz, np.float64)
    tally_peaks(operand(peaks, np.float64), operand(codes, np.int64), mz, sigma, tally)
    return tally


def _spread(mz: np.ndarray, sigma: float, sizes: np.ndarray, tally: np.ndarray) -> np.ndarray:
    counts, density = tally.copy()
    for k in range(len(sizes)):
        spread_counts(counts[k], operand(mz, np.float64), sigma, density[k])
    return density / sizes[:, None]
