"""Windows derived from the width of a cohort's peaks."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.mapping import spectra
from msxr.cohort.variables import require_profiles
from msxr.kernels.ranks import mad
from msxr.runtime.parameters import Count
from msxr.spectra.step import spread_rows

Window = Count | Literal["auto"]
Span = Annotated[float, Field(ge=1e-9, le=1)]

_TALLEST = 30
_CLEAR_OF_NOISE = 8
_WIDTH_WITHOUT_PEAKS = 10.0


def peak_width(cohort: xr.Dataset, quantile: float = 0.5) -> float:
    """Full width at half height, in points, of the most prominent peaks. Computes at once."""
    from scipy.signal import find_peaks, peak_prominences, peak_widths

    require_profiles(cohort, "An 'auto' window")
    widths = [np.empty(0)]
    for y in spectra(cohort)[spread_rows(cohort.sizes["sample"])].compute().astype(np.float64):
        tops = find_peaks(y, plateau_size=(1, max(len(y) // 100, 3)))[0]
        if not len(tops):
            continue
        # Prominence is taken within a stretch of the axis, so that the baseline adds little.
        heights, left, right = peak_prominences(y, tops, wlen=max(len(y) // 20, 50))
        best = np.argsort(-heights, kind="stable")[:_TALLEST]
        least = max(_CLEAR_OF_NOISE * mad(np.diff(y)) / np.sqrt(2), heights[best[0]] / 20)
        best = best[heights[best] > least]
        prominences = (heights[best], left[best], right[best])
        widths.append(peak_widths(y, tops[best], prominence_data=prominences)[0])
    pooled = np.concatenate(widths)
    return float(np.quantile(pooled, quantile)) if len(pooled) else _WIDTH_WITHOUT_PEAKS


def peak_window(cohort: xr.Dataset, parameters: dict[str, object]) -> dict[str, object]:
    """Maxima closer than one peak width are one peak."""
    return {"half_window": max(round(peak_width(cohort)), 2)}
