"""Noise, peak detection, and the padded rows that hold peaks."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from msxr.cohort.variables import PEAK_VARIABLES, require_peaks, validate
from msxr.errors import UsageError
from msxr.kernels.filters import supersmooth
from msxr.kernels.peaks import local_mad, local_maxima, most_peaks, pad_rows
from msxr.kernels.ranks import mad
from msxr.runtime.blocks import lazy
from msxr.runtime.parameters import NonNegative
from msxr.spectra.step import assign, map_spectra, map_variables, spectra, spectrum_step
from msxr.spectra.widths import Span, Window, peak_window

Noise = Literal["mad", "local_mad", "supersmoother"]

_LOCAL_SPAN = 0.05


@spectrum_step("noise estimation", options={"span": ("local_mad", "supersmoother")})
def estimate_noise(
    cohort: xr.Dataset, *, method: Noise = "mad", span: Span | None = None
) -> xr.Dataset:
    """Add the variable `noise`: the level that `detect_peaks` compares heights with.

    `mad` is one level for the spectrum, its median absolute deviation scaled to a standard
    deviation. `local_mad` is the same in windows of a share `span` of the points (0.05 if none is
    given). `supersmoother` is the smoothed spectrum itself. Remove the baseline first.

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

    A plateau gives one peak, at its middle; a flat stretch and the two ends give none. `snr=0`
    sets no threshold. `noise` and `noise_span` are the `method` and `span` of `estimate_noise`.
    `half_window="auto"` is one peak width, measured at once on a few spectra.

    `noise="supersmoother"` with `snr=1` keeps the peaks above the local background, which is the
    rule of Tibshirani et al. (2004).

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


def peak_shapes(width: int) -> dict[str, tuple[int, ...]]:
    return {name: () if name == "peak_count" else (width,) for name in PEAK_VARIABLES}


def _peak_rows(
    rows: np.ndarray, mz: np.ndarray, heights: np.ndarray, snr: np.ndarray, shape: Any
) -> dict[str, np.ndarray]:
    return {
        "peak_mz": pad_rows(rows, mz, shape),
        "peak_height": pad_rows(rows, heights, shape),
        "peak_snr": pad_rows(rows, snr, shape),
        "peak_count": np.bincount(rows, minlength=shape[0]),
    }


def filter_peaks(
    cohort: xr.Dataset, keep: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> xr.Dataset:
    """Keep the peaks where `keep(peak_mz, peak_height)` is true, and close up the rows."""
    arrays = [lazy(cohort[name]) for name in ("peak_mz", "peak_height", "peak_snr")]
    shapes = peak_shapes(cohort.sizes["peak"])
    return assign(cohort, map_variables(partial(_filter, keep), *arrays, shapes=shapes))


def _filter(
    keep: Callable[[np.ndarray, np.ndarray], np.ndarray],
    mz: np.ndarray,
    heights: np.ndarray,
    snr: np.ndarray,
) -> dict[str, np.ndarray]:
    kept = keep(mz, heights) & ~np.isnan(mz)
    return _peak_rows(np.nonzero(kept)[0], mz[kept], heights[kept], snr[kept], mz.shape)


def peak_matrix(cohort: xr.Dataset) -> xr.DataArray:
    """Peak heights as a lazy (sample, mz) array of `sparse.COO` blocks.

    Each peak lies at the nearest point of the axis. Of two that share a point, the taller stays.
    """
    import sparse

    validate(cohort)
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
    rows, columns = np.nonzero(present)[0], np.searchsorted((axis[1:] + axis[:-1]) / 2, mz[present])
    first = np.flatnonzero(np.diff(rows * len(axis) + columns, prepend=-1))
    values = np.maximum.reduceat(heights[present], first).astype(np.float32)
    cells, shape = np.stack([rows[first], columns[first]]), (len(mz), len(axis))
    return sparse.COO(cells, values, shape=shape, has_duplicates=False, sorted=True)
