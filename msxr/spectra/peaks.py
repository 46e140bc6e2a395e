"""Noise, and finding and filtering peaks."""

from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from msxr.cohort.axis import nearest_points
from msxr.cohort.derived import without
from msxr.cohort.history import history
from msxr.cohort.mapping import assign, map_spectra, map_variables, spectra
from msxr.cohort.peaks import Peaks, keep_peaks, pad_rows, peak_shapes
from msxr.cohort.settling import settled
from msxr.cohort.variables import require_peaks
from msxr.errors import DataError, UsageError
from msxr.kernels.filters import supersmooth
from msxr.kernels.peaks import local_mad, local_maxima, most_peaks
from msxr.kernels.ranks import mad
from msxr.runtime.blocks import lazy
from msxr.runtime.parameters import Count, Mass, NonNegative
from msxr.spectra.step import spectrum_step
from msxr.spectra.widths import Span, Window, peak_window

Noise = Literal["mad", "local_mad", "supersmoother"]

_LOCAL_SPAN = 0.05


@spectrum_step("noise estimation", options={"span": ("local_mad", "supersmoother")})
def estimate_noise(
    cohort: xr.Dataset, *, method: Noise = "mad", span: Span | None = None
) -> xr.Dataset:
    """Add the variable `noise`: the level that `detect_peaks` compares heights with.

    Parameters
    ----------
    cohort
        Profile spectra with their baseline removed.
    method
        "mad" is one level for the spectrum: its median absolute deviation, scaled to a standard
        deviation. "local_mad" is the same in windows, for noise that changes along the axis.
        "supersmoother" is the smoothed spectrum itself.
    span
        The share of the points in a window, which should be mostly free of peaks. None is 0.05 for
        "local_mad", and cross-validates for "supersmoother".

    Returns
    -------
    xarray.Dataset
        The cohort with `noise`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> estimate_noise(make_cohort([1, 2, 3], [[1, 2, 9]])).noise.values
    array([[1.4826, 1.4826, 1.4826]], dtype=float32)
    """
    levels = partial(_noise_profile, mz=cohort["mz"].values, method=method, span=span)
    return assign(cohort, {"noise": map_spectra(levels, spectra(cohort))})


def _noise_profile(
    block: np.ndarray, mz: np.ndarray, method: str, span: float | None
) -> np.ndarray:
    if method == "mad":
        return np.repeat(mad(block)[:, None], block.shape[1], axis=1)
    if method == "local_mad":
        return local_mad(block, span or _LOCAL_SPAN)
    return supersmooth(block, mz, span)


@spectrum_step("peak detection", auto=peak_window)
def detect_peaks(
    cohort: xr.Dataset,
    *,
    half_window: Window = 20,
    snr: NonNegative = 2.0,
    noise: Noise = "mad",
    noise_span: Span | None = None,
) -> xr.Dataset:
    """Find the points that top `half_window` points on each side, and `snr` times the noise.

    A plateau gives one peak, at its middle; a flat stretch and the two ends give none.

    Parameters
    ----------
    cohort
        Profile spectra, usually smoothed and with their baseline removed.
    half_window
        About a peak's width at half height, in points. A wider one merges neighbours. "auto"
        measures the width of the peaks at once, on a few spectra.
    snr
        2 keeps faint peaks and some noise, and 5 or more only clear peaks. 0 sets no threshold.
    noise
        The `method` of `estimate_noise`. "supersmoother" with `snr=1` keeps the peaks above the
        local background, which is the rule of Tibshirani et al. (2004).
    noise_span
        The `span` of `estimate_noise`.

    Returns
    -------
    xarray.Dataset
        The cohort with `peak_mz`, `peak_height`, `peak_snr` and `peak_count`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4, 5, 6, 7], [[0, 4, 0, 7, 7, 7, 0]])
    >>> detect_peaks(cohort, half_window=1, snr=0).peak_mz.values
    array([[ 2.,  5., nan, nan]])
    """
    if noise == "mad" and noise_span is not None:
        raise UsageError("detect_peaks: noise_span does not apply to noise 'mad'. Leave it out.")
    mz = cohort["mz"].values
    half = min(int(half_window), len(mz))
    find = partial(
        _find_peaks, mz=mz, half_window=half, snr=snr, noise=noise, noise_span=noise_span
    )
    found = map_variables(find, spectra(cohort), shapes=peak_shapes(most_peaks(len(mz), half)))
    return assign(cohort.drop_dims("peak", errors="ignore"), found)


def _find_peaks(
    block: np.ndarray,
    mz: np.ndarray,
    half_window: int,
    snr: float,
    noise: str,
    noise_span: float | None,
) -> dict[str, np.ndarray]:
    level = mad(block)[:, None] if noise == "mad" else _noise_profile(block, mz, noise, noise_span)
    floors = snr * level.min(axis=1) if snr else np.full(len(block), -np.inf)
    rows, columns = local_maxima(block, half_window, floors)
    heights, levels = block[rows, columns], np.broadcast_to(level, block.shape)[rows, columns]
    kept = heights > snr * levels if snr else np.ones(len(rows), bool)
    ratios = np.divide(heights, levels, out=np.full_like(heights, np.nan), where=levels > 0)
    shape = (len(block), most_peaks(len(mz), half_window))
    return _peak_rows(rows[kept], mz[columns[kept]], heights[kept], ratios[kept], shape)


def _peak_rows(
    rows: np.ndarray, mz: np.ndarray, heights: np.ndarray, snr: np.ndarray, shape: Any
) -> dict[str, np.ndarray]:
    return {
        "peak_mz": pad_rows(rows, mz, shape),
        "peak_height": pad_rows(rows, heights, shape),
        "peak_snr": pad_rows(rows, snr, shape),
        "peak_count": np.bincount(rows, minlength=shape[0]),
    }


@spectrum_step("filtering of peaks", profiles=False)
def filter_peaks(
    cohort: xr.Dataset,
    *,
    min_snr: NonNegative | None = None,
    min_height: NonNegative | None = None,
    min_mz: Mass | None = None,
    max_mz: Mass | None = None,
    tallest: Count | None = None,
) -> xr.Dataset:
    """Keep the peaks that meet every limit given. Unlike `where`, a model can repeat this.

    Parameters
    ----------
    cohort
        A cohort with peaks. Its profiles and axis stay as they are.
    min_snr
        The least height over noise. About 3 drops most noise, and 10 leaves only clear peaks. A
        peak over a noise level of 0 stays. Peak lists have no noise level; use `min_height`.
    min_height
        The least height, on the scale that the intensities have now.
    min_mz, max_mz
        The range to keep, both ends included. `trim` cuts the profiles too.
    tallest
        Of the peaks left, keep only so many in each spectrum. This evens out their numbers.

    Returns
    -------
    xarray.Dataset
        The cohort with fewer peaks, and their new `peak_count`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> peaks = make_cohort([[1000, 2000, 3000]], [[5, 1, 9]], centroided=True)
    >>> filter_peaks(peaks, tallest=2).peak_mz.values
    array([[1000., 3000.,   nan]])
    """
    require_peaks(cohort, "filter_peaks")
    detected = "intensity" in cohort or any(e["step"] == "detect_peaks" for e in history(cohort))
    if min_snr is not None and not (detected and "peak_snr" in cohort):
        raise DataError(
            "filter_peaks: these peaks have no known noise level, so min_snr cannot apply. "
            "Give min_height or tallest."
        )
    if min_mz is not None and max_mz is not None and min_mz >= max_mz:
        raise UsageError(f"filter_peaks: min_mz ({min_mz:g}) must lie below max_mz ({max_mz:g}).")
    floors = {"peak_snr": min_snr, "peak_height": min_height, "peak_mz": min_mz}
    return keep_peaks(cohort, partial(_within_limits, floors, max_mz, tallest))


def _within_limits(
    floors: dict[str, float | None], max_mz: float | None, tallest: int | None, peaks: Peaks
) -> np.ndarray:
    kept = peaks["peak_mz"] <= (np.inf if max_mz is None else max_mz)
    for name, floor in floors.items():
        if floor is not None:
            kept &= ~(peaks[name] < floor)
    if tallest is not None:
        order = np.argsort(np.where(kept, -peaks["peak_height"], np.inf), axis=1, kind="stable")
        np.put_along_axis(kept, order[:, tallest:], False, axis=1)
    return kept


def peak_matrix(cohort: xr.Dataset) -> xr.DataArray:
    """Peak heights as a lazy (sample, mz) array of `sparse.COO` blocks.

    Each peak lies at the nearest point of the axis. Of two that share a point, the taller stays.

    Parameters
    ----------
    cohort
        A cohort with peaks.

    Returns
    -------
    xarray.DataArray
        The heights, with 0 where there is no peak.
    """
    import sparse

    cohort = settled(without(cohort))
    require_peaks(cohort, "peak_matrix")
    mz = cohort["mz"].values
    masses, heights = lazy(cohort["peak_mz"]), lazy(cohort["peak_height"])
    blocks = map_spectra(partial(_sparse_block, axis=mz), masses, heights, shape=(len(mz),))
    empty = sparse.COO(np.empty((2, 0), np.intp), np.empty(0, np.float32), shape=(0, 0))
    data = type(blocks)(blocks.dask, blocks.name, blocks.chunks, meta=empty)
    coords = {k: v.variable for k, v in cohort.coords.items() if v.dims in (("sample",), ("mz",))}
    return xr.DataArray(data, coords, ("sample", "mz"), "peak_height")


def _sparse_block(mz: np.ndarray, heights: np.ndarray, axis: np.ndarray) -> Any:
    import sparse

    present = ~np.isnan(mz)
    rows, columns = np.nonzero(present)[0], nearest_points(axis, mz[present])
    first = np.flatnonzero(np.diff(rows * len(axis) + columns, prepend=-1))
    values = np.maximum.reduceat(heights[present], first).astype(np.float32)
    cells, shape = np.stack([rows[first], columns[first]]), (len(mz), len(axis))
    return sparse.COO(cells, values, shape=shape, has_duplicates=False, sorted=True)
