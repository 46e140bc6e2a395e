"""Smoothing."""

from functools import partial
from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from msxr.cohort.mapping import map_spectra, spectra
from msxr.errors import UsageError
from msxr.kernels.filters import convolve, gaussian_weights, polynomial_weights, supersmooth
from msxr.runtime.citations import SAVITZKY_1964
from msxr.spectra.step import Parameters, spectrum_step, with_intensity
from msxr.spectra.widths import Span, Window, peak_width

_OPTIONS = {
    "half_window": ("savitzky_golay", "moving_average", "gaussian"),
    "order": ("savitzky_golay",),
    "span": ("supersmoother",),
}
# Half windows, in peak widths, that take about the same few percent off a peak's height.
_HALF_WINDOWS = {"savitzky_golay": 0.7, "moving_average": 0.25, "gaussian": 0.5}


def _window(cohort: xr.Dataset, parameters: Parameters) -> Parameters:
    method = parameters["method"]
    least = parameters["order"] // 2 + 1 if method == "savitzky_golay" else 1
    half_window = max(round(_HALF_WINDOWS[method] * peak_width(cohort)), least)
    return {"half_window": max(min(half_window, (cohort.sizes["mz"] - 1) // 2), 1)}


@spectrum_step(
    "smoothing",
    options=_OPTIONS,
    auto=_window,
    citations=[SAVITZKY_1964.when(method="savitzky_golay")],
)
def smooth(
    cohort: xr.Dataset,
    *,
    method: Literal[
        "savitzky_golay", "moving_average", "gaussian", "supersmoother"
    ] = "savitzky_golay",
    half_window: Window = 10,
    order: Annotated[int, Field(ge=0, le=100)] = 3,
    span: Span | None = None,
) -> xr.Dataset:
    """Smooth each spectrum over `half_window` points on each side.

    Parameters
    ----------
    cohort
        Profile spectra.
    method
        "savitzky_golay" keeps the heights of peaks best. "moving_average" and "gaussian" take out
        more noise; the Gaussian's standard deviation is a third of `half_window`. "supersmoother"
        is Friedman's running lines.
    half_window
        Keep it below a peak's width at half height, in points. "auto" measures the width of the
        peaks at once, on a few spectra.
    order
        The degree of Savitzky and Golay's polynomial. A higher one smooths less; 2 to 4 is usual.
    span
        For the supersmoother: the share of the points in each line. None chooses one at each point
        by cross-validation.

    Returns
    -------
    xarray.Dataset
        The smoothed cohort.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> spike = make_cohort([1, 2, 3, 4, 5], [[0, 0, 3, 0, 0]])
    >>> smooth(spike, method="moving_average", half_window=1).intensity.values.round(3)
    array([[1., 1., 1., 1., 1.]], dtype=float32)
    """
    if method == "supersmoother":
        smoother = partial(supersmooth, x=cohort["mz"].values, span=span)
        return with_intensity(cohort, map_spectra(smoother, spectra(cohort)))
    half = int(half_window)
    if 2 * half + 1 > cohort.sizes["mz"]:
        raise UsageError(
            f"smooth: half_window = {half} needs {2 * half + 1} points, "
            f"and the spectra have {cohort.sizes['mz']}. Choose a smaller one."
        )
    if method == "savitzky_golay" and order > 2 * half:
        raise UsageError(
            f"smooth: order = {order} needs a half_window of {(order + 1) // 2} or more."
        )
    if method == "gaussian":
        weights = gaussian_weights(half)
    else:
        weights = polynomial_weights(half, order if method == "savitzky_golay" else 0)
    return with_intensity(cohort, map_spectra(partial(convolve, weights=weights), spectra(cohort)))
