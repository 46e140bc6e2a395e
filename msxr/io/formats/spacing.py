"""What the spacing of m/z values tells: a peak list, or a profile that has gaps."""

import numpy as np

_ISOTOPE_STEP = 1.003


def looks_centroided(mz: np.ndarray, intensity: np.ndarray) -> bool:
    """By the spacing, or by equal heights with gaps between: peaks noted as present in bins."""
    if is_peak_list(mz):
        return True
    return bool(intensity.min() == intensity.max()) and missing_points(np.unique(mz)) is not None


def is_peak_list(mz: np.ndarray) -> bool:
    """A profile's points lie on a grid, even with its zeros left out. Peaks lie anywhere."""
    if mz.size > 4000:
        mz = mz[mz.size // 2 - 2000 : mz.size // 2 + 2000] if _is_sorted(mz) else np.sort(mz)
    if not (mz[1:] > mz[:-1]).all():
        mz = np.unique(mz)
    if mz.size < 3:
        return True
    steps = np.diff(mz)
    with np.errstate(over="ignore"):
        ratio = np.maximum(steps[1:], steps[:-1]) / np.minimum(steps[1:], steps[:-1])
    even = ratio < 1.1
    if even.mean() >= 0.9:
        return False
    if np.median(steps) > 0.01 * np.abs(mz).max():
        return bool(even.mean() < 0.5 or mz[0] > 100)
    if _are_isotopes(mz, steps):
        return True
    if (ratio < 2.1).mean() >= 0.9 and mz.size >= 200:  # Rounded m/z makes steps of 1 and 2 units.
        return False
    if even.mean() < 0.15 + 1 / np.sqrt(mz.size) and not _on_grid(steps):
        return True
    isotopes = np.abs(steps[1:][even] - _ISOTOPE_STEP) < 0.02
    return bool(2 * isotopes.sum() > isotopes.size and (steps != np.round(steps)).any())


def _are_isotopes(mz: np.ndarray, steps: np.ndarray) -> bool:
    """Isotopes are as far apart at any mass, while the step of a TOF grid grows with its root."""
    close = steps[steps < 1.5]
    if close.size < 10 or close.size > 0.9 * steps.size or mz[-1] < 1.3 * mz[0]:
        return False
    thirds = [np.median(third) for third in np.array_split(close, 3)]
    jitter = np.median(np.abs(np.diff(close)))
    return bool(np.allclose(thirds, _ISOTOPE_STEP, atol=0.02, rtol=0) and jitter > 1e-4)


def _on_grid(steps: np.ndarray) -> bool:
    """Whether the short steps are all multiples of the shortest one near them."""
    if steps.size < 200:
        return False
    blocks = steps[: steps.size // 50 * 50].reshape(-1, 50)
    least = blocks.min(axis=1, keepdims=True)
    short = blocks < 5.5 * least
    multiples = blocks[short] / np.broadcast_to(least, blocks.shape)[short]
    whole = np.abs(multiples - np.round(multiples)) < 0.05 * multiples
    return bool(short.mean() > 0.25 and whole.mean() > 0.9)


def _is_sorted(mz: np.ndarray) -> bool:
    return bool((mz[1:] >= mz[:-1]).all())


def missing_points(mz: np.ndarray) -> np.ndarray | None:
    """How many grid points are absent after each point of a rising axis. None if none is."""
    steps = np.diff(mz)
    start = _past_time_zero(steps)
    missing = _count_missing(mz[start:], steps[start:])
    return None if missing is None else np.pad(missing, (start, 0))


def _past_time_zero(steps: np.ndarray) -> int:
    """SELDI axes run through flight time zero, where steps shrink to nothing and grow again."""
    least = int(steps.argmin()) if steps.size else 0
    after = steps[least + 1 : least + 12]
    if after.size == 11 and (after[1:] > after[:-1]).all() and after[-1] > 3 * after[1]:
        return least + 4
    return 0


def _count_missing(mz: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
    if steps.size < 3 or not (steps[0] > 1.5 * steps[1] or (steps[1:] > 1.5 * steps[:-1]).any()):
        return None
    from scipy.ndimage import grey_opening

    # An opening keeps a step that grows or shrinks along the axis, and shaves off the gaps.
    reach = min(100, steps.size - 1)
    padded = np.pad(steps, 1, mode="reflect")
    grid = grey_opening(padded, size=2 * reach + 1, mode="nearest")[1:-1]
    gap = steps > 1.5 * grid + _rounding(mz)
    if not gap.any():
        return None
    # Rounding makes the least step too small, so measure the grid on the steps that are no gap.
    middle, whole = mz[:-1] + steps / 2, np.flatnonzero(~gap)
    sums = np.concatenate([[0], np.cumsum(steps[whole])])
    place = np.arange(whole.size)
    low, high = np.maximum(place - 10, 0), np.minimum(place + 11, whole.size)
    grid = np.interp(middle, middle[whole], (sums[high] - sums[low]) / (high - low))
    with np.errstate(over="ignore"):  # a damaged axis; the limit on points then refuses it
        return np.where(gap, np.maximum(np.round(steps / grid) - 1, 1), 0)


def _rounding(mz: np.ndarray) -> float:
    """The unit of the last printed digit, by which steps of an even grid can differ."""
    for digits in range(5):
        if np.allclose(mz, np.round(mz, digits), rtol=1e-12, atol=0):
            return 10.0**-digits
    return 0.0
