"""Estimating and removing the baseline."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from msxr.kernels import baselines
from msxr.runtime.parameters import Positive
from msxr.spectra.step import Parameters, assign, map_spectra, spectra, step, with_intensity
from msxr.spectra.widths import Span, Window, peak_width

Method = Literal["snip", "tophat", "loess", "median", "convex_hull", "asls", "airpls", "arpls"]

_OPTIONS = {
    "iterations": ("snip",),
    "decreasing": ("snip",),
    "half_window": ("tophat", "median"),
    "span": ("loess",),
    "smoothness": ("asls", "airpls", "arpls"),
}
_PPC_SPAN = 1000 / 91360
# Reach, in peak widths: past the foot of a peak, and for a median past twice its whole base.
_REACH = {"snip": 4, "tophat": 4, "median": 8}


def _reach(cohort: xr.Dataset, parameters: Parameters) -> Parameters:
    method = parameters["method"]
    # Peaks widen with mass, and a window that is too narrow eats the wide ones.
    points = max(round(_REACH[method] * peak_width(cohort, quantile=0.75)), 5)
    return {"iterations" if method == "snip" else "half_window": points}


@step(options=_OPTIONS, auto=_reach)
def estimate_baseline(
    cohort: xr.Dataset,
    *,
    method: Method = "snip",
    iterations: Window = 100,
    decreasing: bool = True,
    half_window: Window = 100,
    span: Span = _PPC_SPAN,
    smoothness: Positive = 1e8,
) -> xr.Dataset:
    """Add the variable `baseline`: what `remove_baseline` subtracts with the same arguments.

    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4, 5], [[1, 2, 9, 4, 5]])
    >>> estimate_baseline(cohort, iterations=2).baseline.values
    array([[1., 2., 3., 4., 5.]], dtype=float32)
    """
    settings = (method, int(iterations), decreasing, int(half_window), span, smoothness)
    return assign(cohort, {"baseline": _baseline(cohort, *settings, subtract=False)})


@step(options=_OPTIONS, auto=_reach)
def remove_baseline(
    cohort: xr.Dataset,
    *,
    method: Method = "snip",
    iterations: Window = 100,
    decreasing: bool = True,
    half_window: Window = 100,
    span: Span = _PPC_SPAN,
    smoothness: Positive = 1e8,
) -> xr.Dataset:
    """Subtract each spectrum's baseline.

    `snip` (Ryan et al. 1988) clips at distances of up to `iterations` points, widest first if
    `decreasing`. `tophat` and `median` look `half_window` points to each side. Choose either to be
    a few peak widths; "auto" measures that width at once, on a few spectra. `loess` fits local
    parabolas over a share `span` of the points. `convex_hull` has no parameter. `asls`, `airpls`
    and `arpls` are pybaselines' penalised fits, and `smoothness` is its `lam`.

    `snip`, `tophat` and `convex_hull` stay below the spectrum. The others leave negative values.

    >>> from msxr import make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4, 5], [[1, 2, 9, 4, 5]])
    >>> remove_baseline(cohort, iterations=2).intensity.values
    array([[0., 0., 6., 0., 0.]], dtype=float32)
    """
    settings = (method, int(iterations), decreasing, int(half_window), span, smoothness)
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
