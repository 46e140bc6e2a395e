"""Smoothing and interpolation of blocks of spectra. A flat spectrum stays exactly flat."""

import numpy as np

from msxr.kernels.jit import kernel, operand

_TILE = 2048
_SPANS = (0.05, 0.2, 0.5)


def polynomial_weights(half_window: int, order: int) -> np.ndarray:
    """Row i gives point i of a least-squares polynomial through one window (Savitzky-Golay)."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, 2 * half_window + 1), order)
    orthonormal = np.linalg.qr(basis)[0]
    return (orthonormal[: half_window + 1] @ orthonormal.T).astype(np.float32)


def gaussian_weights(half_window: int) -> np.ndarray:
    """The same for a Gaussian that is cut at three standard deviations."""
    distance = np.arange(2 * half_window + 1) - np.arange(half_window + 1)[:, None]
    weights = np.exp(-0.5 * (3 * distance / half_window) ** 2) * (abs(distance) <= half_window)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def convolve(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Filter with the last row of `weights`; its other rows serve the points near the ends."""
    out = np.empty_like(block)
    _convolve(block, weights, out)
    return out


@kernel
def _convolve(block: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    # Weights sum to 1, so filtering differences from the centre is the same, and exact when flat.
    half, points = weights.shape[0] - 1, block.shape[1]
    for row in range(block.shape[0]):
        y, smooth = block[row], out[row]
        for start in range(half, points - half, _TILE):
            stop = start + _TILE if start + _TILE < points - half else points - half
            centre, total = y[start:stop], smooth[start:stop]
            for i in range(len(total)):
                total[i] = 0
            for lag in range(half, 0, -2):
                outer, inner = weights[half, half + lag], weights[half, half + lag - 1]
                left, right = y[start - lag :], y[start + lag - 1 :]
                for i in range(len(total)):
                    twice = centre[i] + centre[i]
                    far, near = left[i] + right[i + 1] - twice, left[i + 1] + right[i] - twice
                    total[i] += outer * far + inner * near
            for i in range(len(total)):
                total[i] += centre[i]
        for i in range(half):
            first = last = 0.0
            for j in range(2 * half + 1):
                first += weights[i, j] * (y[j] - y[i])
                last += weights[i, j] * (y[points - 1 - j] - y[points - 1 - i])
            smooth[i], smooth[points - 1 - i] = y[i] + first, y[points - 1 - i] + last


def interpolate(block: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Each row, linearly, from one axis to another. Beyond the ends it holds the end values."""
    position = np.interp(new, old, np.arange(len(old)))
    left = position.astype(np.uint32)
    right = np.minimum(left + 1, len(old) - 1)
    out = np.empty((len(block), len(new)), np.float32)
    _blend(operand(block, np.float32), left, right, (position - left).astype(np.float32), out)
    return out


@kernel
def _blend(
    block: np.ndarray, left: np.ndarray, right: np.ndarray, share: np.ndarray, out: np.ndarray
) -> None:
    for row in range(block.shape[0]):
        y, blended = block[row], out[row]
        for i in range(len(blended)):
            blended[i] = y[left[i]] + share[i] * (y[right[i]] - y[left[i]])


def supersmooth(block: np.ndarray, x: np.ndarray, span: float | None) -> np.ndarray:
    """Friedman's (1984) supersmoother: running lines over a share `span` of the points.

    With no span, each point gets the span at which the local leave-one-out error is least.
    """
    x = np.array(x, np.float64)
    out = np.empty_like(block)
    for row, y in enumerate(block):
        values = y.astype(np.float64)
        out[row] = _varying_span(x, values) if span is None else _lines(x, values, span)[0]
    return out


def _varying_span(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    narrow, middle, wide = _SPANS
    fits, errors = zip(*(_lines(x, y, span) for span in _SPANS), strict=True)
    best = np.argmin([_lines(x, error, middle)[0] for error in errors], axis=0)
    span = np.clip(_lines(x, np.take(_SPANS, best), middle)[0], narrow, wide)
    toward_wide = np.maximum(span - middle, 0) / (wide - middle)
    toward_narrow = np.maximum(middle - span, 0) / (middle - narrow)
    blend = fits[1] + toward_wide * (fits[2] - fits[1]) + toward_narrow * (fits[0] - fits[1])
    return _lines(x, blend, narrow)[0]


def _lines(x: np.ndarray, y: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The running-lines fit, and its absolute leave-one-out residuals."""
    points = len(x)
    window = min(2 * max(int(0.5 * span * points + 0.5), 2) + 1, points)
    # A window that is a speck of the axis gets no slope, as in Friedman's definition.
    quarter = max(points // 4, 1)
    speck = (1e-3 * (x[min(3 * quarter, points) - 1] - x[quarter - 1])) ** 2
    fit, error = np.empty(points), np.empty(points)
    _running_lines(x, y, window, speck, fit, error)
    return fit, error


@kernel
def _running_lines(
    x: np.ndarray, y: np.ndarray, window: int, speck: float, fit: np.ndarray, error: np.ndarray
) -> None:
    mean_x = mean_y = squares = products = 0.0
    for i in range(window):
        step = x[i] - mean_x
        mean_x += step / (i + 1)
        mean_y += (y[i] - mean_y) / (i + 1)
        squares += step * (x[i] - mean_x)
        products += step * (y[i] - mean_y)
    share = 1 / window
    for i in range(len(x)):
        old, new = i - window // 2 - 1, i + window // 2
        if old >= 0 and new < len(x):
            leaving, entering, rise = x[old] - mean_x, x[new] - mean_x, y[new] - y[old]
            mean_x += (entering - leaving) * share
            mean_y += rise * share
            squares += entering * (x[new] - mean_x) - leaving * (x[old] - mean_x)
            products += entering * (y[new] - mean_y) - leaving * (y[old] - mean_y)
        offset = x[i] - mean_x
        lever = offset / squares if squares > speck else 0.0
        fit[i] = mean_y + lever * products
        freedom = 1 - share - lever * offset
        error[i] = abs(y[i] - fit[i]) / freedom if freedom > 0 else 0.0
