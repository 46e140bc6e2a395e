import numpy as np
import pytest

import msxr
from msxr.spectra import resolve
from msxr.spectra.widths import peak_width


def gaussians(width):
    x = np.arange(20_000)
    peaks = sum(np.exp(-4 * np.log(2) * ((x - c) / width) ** 2) for c in range(900, 19_000, 900))
    noise = np.random.default_rng(0).normal(size=(4, len(x)))
    return msxr.make_cohort(2000 + x, 200 * peaks + 500 * np.exp(-x / 8000) + noise)


@pytest.mark.parametrize("width", [5, 20, 70])
def test_the_width_is_measured_through_baseline_and_noise(width):
    assert peak_width(gaussians(width)) == pytest.approx(width, rel=0.1)


@pytest.mark.parametrize("width", [5, 70])
@pytest.mark.parametrize("smoother", ["savitzky_golay", "moving_average", "gaussian"])
def test_auto_windows_keep_each_peak_once_and_nearly_whole(width, smoother):
    cohort = msxr.smooth(gaussians(width), method=smoother, half_window="auto")
    cohort = msxr.remove_baseline(cohort, iterations="auto")
    heights = msxr.detect_peaks(cohort, half_window="auto", snr=0).peak_height.values
    assert (heights > 20).sum(axis=1).tolist() == [21] * 4
    assert heights[heights > 20].min() > 180


def test_resolve_makes_auto_explicit_as_the_step_does():
    cohort, asked = gaussians(20), {"method": "tophat", "half_window": "auto"}
    settled = resolve("remove_baseline", cohort, asked)
    assert 70 < settled["half_window"] < 90
    assert msxr.remove_baseline(cohort, **asked).attrs["history"][-1]["parameters"] == settled


def test_auto_works_on_spectra_without_peaks():
    flat = msxr.make_cohort(np.arange(100), np.ones((2, 100)))
    assert resolve("detect_peaks", flat, {"half_window": "auto"})["half_window"] == 10
