"""Estimating and removing the baseline."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort.mapping import assign, map_spectra, spectra
from msxr.kernels import baselines
from msxr.runtime.citations import RYAN_1988
from msxr.runtime.parameters import Positive
from msxr.spectra.step import Parameters, spectrum_step, with_intensity
from msxr.spectra.widths import Span, Window, peak_width

Method = Literal["snip", "tophat", "loess", "median", "convex_hull", "asls", "airpls", "arpls"]

_OPTIONS = {
    "iterations": ("snip",),
    "decreasing": ("snip",),
    "half_window": ("tophat", "median"),
    "span": ("loess",),
    "smoothness": ("asls", "airpls", "arpls"),
}
_CITATIONS = [RYAN_1988.when(method="snip")]
_PPC_SPAN = 1000 / 91360
# Reach, in peak widths: past the foot of a peak, and for a median past twice its whole base.
# A loess is not robust, so a peak must be a small part of its window.
_REACH = {"snip": 4, "tophat": 4, "median": 8, "loess": 15}


def _reach(cohort: xr.Dataset, parameters: Parameters) -> Parameters:
    method = parameters["method"]
    # Peaks widen with mass, and a window that is too narrow eats the wide ones.
    points = max(round(_REACH[method] * peak_width(cohort, quantile=0.75)), 5)
    if method == "loess":
        return {"span": min(max((2 * points + 1) / cohort.sizes["mz"], _PPC_SPAN), 1.0)}
    return {"iterations" if method == "snip" else "half_window": points}


@spectrum_step("baseline estimation", citations=_CITATIONS, options=_OPTIONS, auto=_reach)
def estimate_baseline(
    cohort: xr.Dataset,
    *,
    method: Method = "snip",
    iterations: Window = 100,
    decreasing: bool = True,
    half_window: Window = 100,
    span: Span | Literal["auto"] = _PPC_SPAN,
    smoothness: Positive = 1e8,
) -> xr.Dataset:
    """Add the variable `baseline`: what `remove_baseline` subtracts with the same arguments.

    Parameters
    ----------
    cohort
        Profile spectra.
    method
        `snip` (Ryan et al. 1988) suits most spectra. It, `tophat` and `convex_hull` stay below the
        spectrum; the others leave negative values. `median` is a running median, and `loess` fits
        local parabolas. `asls`, `airpls` and `arpls` are pybaselines' penalised fits.
    iterations
        For `snip`: how many points to each side it clips at. Choose a few peak widths, since a
        smaller number eats into the peaks. `"auto"` measures the width at once, on a few spectra.
    decreasing
        For `snip`: clip at the widest distance first, which gives a smoother baseline.
    half_window
        For `tophat` and `median`: the points to each side. Choose it like `iterations`.
    span
        For `loess`: the share of all points in each fit, which must hold many peak widths. The
        default is that of Tibshirani et al. (2004), for 91,360 points. `"auto"` widens it where
        the measured peaks need that.
    smoothness
        For the penalised fits: pybaselines' `lam`. Raise it tenfold while the baseline follows
        the peaks.

    Returns
    -------
    xarray.Dataset
        The cohort with a lazy `baseline`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4, 5], [[1, 2, 9, 4, 5]])
    >>> estimate_baseline(cohort, iterations=2).baseline.values
    array([[1., 2., 3., 4., 5.]], dtype=float32)
    """
    settings = (method, int(iterations), decreasing, int(half_window), float(span), smoothness)
    return assign(cohort, {"baseline": _baseline(cohort, *settings, subtract=False)})


@spectrum_step("baseline removal", citations=_CITATIONS, options=_OPTIONS, auto=_reach)
def remove_baseline(
    cohort: xr.Dataset,
    *,
    method: Method = "snip",
    iterations: Window = 100,
    decreasing: bool = True,
    half_window: Window = 100,
    span: Span | Literal["auto"] = _PPC_SPAN,
    smoothness: Positive = 1e8,
) -> xr.Dataset:
    """Subtract each spectrum's baseline.

    Parameters
    ----------
    cohort
        Profile spectra.
    method
        `snip` (Ryan et al. 1988) suits most spectra. It, `tophat` and `convex_hull` stay below the
        spectrum; the others leave negative values. `median` is a running median, and `loess` fits
        local parabolas. `asls`, `airpls` and `arpls` are pybaselines' penalised fits.
    iterations
        For `snip`: how many points to each side it clips at. Choose a few peak widths, since a
        smaller number eats into the peaks. `"auto"` measures the width at once, on a few spectra.
    decreasing
        For `snip`: clip at the widest distance first, which gives a smoother baseline.
    half_window
        For `tophat` and `median`: the points to each side. Choose it like `iterations`.
    span
        For `loess`: the share of all points in each fit, which must hold many peak widths. The
        default is that of Tibshirani et al. (2004), for 91,360 points. `"auto"` widens it where
        the measured peaks need that.
    smoothness
        For the penalised fits: pybaselines' `lam`. Raise it tenfold while the baseline follows
        the peaks.

    Returns
    -------
    xarray.Dataset
        The cohort with new, lazy intensities.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4, 5], [[1, 2, 9, 4, 5]])
    >>> remove_baseline(cohort, iterations=2).intensity.values
    array([[0., 0., 6., 0., 0.]], dtype=float32)
    """
    settings = (method, int(iterations), decreasing, int(half_window), float(span), smoothness)
    return with_intensity(cohort, _baseline(cohort, *settings, subtract=True))


def _baseline(
    cohort: xr.Dataset,
    method: str,
    iterations: int,
    decreasing: bool,
    half_window: int,
    span: float,
    smoothness: float,
    subtract: bool,
) -> da.Array:
    mz = cohort["mz"].values
    estimate: Callable[[np.ndarray], np.ndarray]
    if method == "snip":
        snip = partial(
            baselines.snip, iterations=iterations, decreasing=decreasing, subtract=subtract
        )
        return map_spectra(snip, spectra(cohort))
    if method == "tophat":
        estimate = partial(baselines.tophat, half_window=min(half_window, len(mz)))
    elif method == "median":
        estimate = partial(baselines.running_median, half_window=min(half_window, len(mz) // 2))
    elif method == "loess":
        estimate = baselines.Loess(mz, span)
    elif method == "convex_hull":
        estimate = partial(baselines.convex_hull, x=mz)
    else:
        estimate = partial(baselines.penalised, method=method, smoothness=smoothness)
    return map_spectra(partial(_fit_baseline, estimate, subtract), spectra(cohort))


def _fit_baseline(
    estimate: Callable[[np.ndarray], np.ndarray], subtract: bool, block: np.ndarray
) -> np.ndarray:
    baseline = estimate(block)
    return np.subtract(block, baseline, out=baseline) if subtract else baseline
