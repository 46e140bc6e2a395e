"""Kernel density of peaks on an m/z axis, and what spectra hold in windows around its maxima."""

import numpy as np

from msxr.kernels.jit import kernel

_REACH = 5.0  # Kernel widths; the kernel is 1e-11 there.


@kernel
def _add_kernel(out: np.ndarray, mz: np.ndarray, peak: float, sigma: float, weight: float) -> None:
    scale = 1 / (sigma * peak * np.sqrt(32.0))
    for i in range(len(out)):
        # exp(-u) as a series for exp(-u / 32), squared five times: unlike exp, it vectorises.
        u = ((mz[i] - peak) * scale) ** 2
        e = 1 - u * (1 - u * (1 / 2 - u * (1 / 6 - u * (1 / 24 - u * (1 / 120 - u / 720)))))
        e *= e
        e *= e
        e *= e
        e *= e
        out[i] += weight * e * e


@kernel
def _walk(mz: np.ndarray, i: int, target: float) -> int:
    """The first index whose m/z is not below the target, from a nearby index."""
    last = len(mz) - 1
    i = min(i, last)
    if i < last:
        i = int(min(max(i + (target - mz[i]) / (mz[i + 1] - mz[i]), 0.0), last))
    while i > 0 and mz[i - 1] >= target:
        i -= 1
    while i <= last and mz[i] < target:
        i += 1
    return i


@kernel
def tally_peaks(
    peaks: np.ndarray, codes: np.ndarray, mz: np.ndarray, sigma: float, tally: np.ndarray
) -> None:
    """Count peaks that lie on the axis in `tally[0]`; add the others' kernels to `tally[1]`.

    A counted peak costs one addition, and `spread_counts` draws each axis point's kernel once.
    """
    for row in range(len(peaks)):
        counts, density = tally[0, codes[row]], tally[1, codes[row]]
        i = int(np.int64(0))  # a literal would compile `_walk` a second time
        for column in range(peaks.shape[1]):
            peak = peaks[row, column]
            if np.isnan(peak):
                break
            if peak <= 0:
                continue
            i = _walk(mz, i, peak)
            if i < len(mz) and mz[i] == peak:
                counts[i] += 1
            else:
                low = _walk(mz, i, peak * (1 - _REACH * sigma))
                high = _walk(mz, i, peak * (1 + _REACH * sigma))
                _add_kernel(density[low:high], mz[low:high], peak, sigma, 1.0)


@kernel
def spread_counts(counts: np.ndarray, mz: np.ndarray, sigma: float, density: np.ndarray) -> None:
    low = high = 0
    for i in range(len(mz)):
        if counts[i]:
            while mz[low] < mz[i] * (1 - _REACH * sigma):
                low += 1
            while high < len(mz) and mz[high] < mz[i] * (1 + _REACH * sigma):
                high += 1
            _add_kernel(density[low:high], mz[low:high], mz[i], sigma, counts[i])


@kernel
def tallest_peaks(
    peaks: np.ndarray, heights: np.ndarray, low: np.ndarray, high: np.ndarray, out: np.ndarray
) -> None:
    """The tallest peak of each spectrum in each window; `out` stays where there is none."""
    width = peaks.shape[1]
    for row in range(len(peaks)):
        first = 0
        for site in range(len(low)):
            while first < width and peaks[row, first] < low[site]:
                first += 1
            column = first
            while column < width and peaks[row, column] <= high[site]:
                out[row, site] = max(out[row, site], heights[row, column])
                column += 1


@kernel
def reduce_windows(
    intensity: np.ndarray, start: np.ndarray, stop: np.ndarray, mean: bool, out: np.ndarray
) -> None:
    """The maximum or mean of each spectrum over each run of points, none of them empty."""
    for row in range(len(intensity)):
        spectrum = intensity[row]
        for site in range(len(start)):
            top, total = spectrum[start[site]], 0.0
            for i in range(start[site], stop[site]):
                top = max(top, spectrum[i])
                total += spectrum[i]
            out[row, site] = total / (stop[site] - start[site]) if mean else top
