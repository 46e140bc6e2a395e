import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import msxr
from msxr.kernels.robust_baseline import robust_baseline


def cohort_of(*rows):
    return msxr.make_cohort(1000.0 + np.arange(len(rows[0])), rows)


def bump(points, centre, width):
    return np.exp(-0.5 * ((np.arange(points) - centre) / width) ** 2)


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym6"])
def test_bands_equal_pywavelets_up_to_a_shift(wavelet):
    y = np.random.default_rng(0).normal(size=512)
    ours = msxr.swt(cohort_of(y), wavelet=wavelet, levels=4)["swt"].values[0]
    theirs = pywt.swt(np.pad(y, 256, "symmetric"), wavelet, 4, trim_approx=True)[::-1]
    for band, reference in zip(ours, theirs, strict=True):
        shifted = np.lib.stride_tricks.sliding_window_view(reference, 512)
        assert np.abs(shifted - band).max(axis=1).min() < 1e-5


def test_every_band_is_centred_on_a_spike():
    bands = msxr.swt(cohort_of(np.arange(1500) == 777))["swt"].values[0]
    assert_allclose(bands**2 @ np.arange(1500), 777, atol=0.51)


@pytest.mark.parametrize("points", [1, 2, 7, 64, 441, 1001, 15154])
@pytest.mark.parametrize(("wavelet", "levels"), [("db4", 6), ("haar", 1), ("coif2", 8)])
def test_the_transform_inverts_at_any_length(points, wavelet, levels):
    y = np.random.default_rng(points).normal(size=points) + np.linspace(50, 0, points)
    back = msxr.inverse_swt(msxr.swt(cohort_of(y, 0 * y), wavelet=wavelet, levels=levels))
    assert_allclose(back["intensity"], [y, 0 * y], atol=2e-6 * np.abs(y).max(), rtol=0)
    assert "swt" not in back


def test_the_inverse_reads_the_coefficients_and_not_the_old_spectra():
    y = bump(600, 300, 20)
    cohort = msxr.swt(cohort_of(y + 0.1 * (-1) ** np.arange(600)), levels=3)
    cohort["swt"] = cohort["swt"].where(cohort["band"] != "d1", 0)
    assert_allclose(msxr.inverse_swt(cohort)["intensity"][0, 30:-30], y[30:-30], atol=1e-3)


def test_the_inverse_needs_every_band():
    cohort = cohort_of(np.arange(50.0))
    with pytest.raises(msxr.DataError, match="Add the step swt"):
        msxr.inverse_swt(cohort)
    with pytest.raises(msxr.DataError, match="every band"):
        msxr.inverse_swt(msxr.swt(cohort).isel(band=[0, 1]))


def test_a_wavelet_that_is_not_orthogonal_is_refused():
    with pytest.raises(msxr.UsageError, match="db1 to db38"):
        msxr.swt(cohort_of(np.arange(50.0)), wavelet="bior2.2")


def test_denoising_leaves_the_peaks_without_noise_or_baseline():
    peaks = 100 * bump(8000, 2000, 8) + 60 * bump(8000, 5000, 15)
    baseline = 200 * np.exp(-np.arange(8000) / 6000)
    noisy = cohort_of(peaks + baseline + np.random.default_rng(0).normal(size=8000))
    error = msxr.denoise_wavelet(noisy)["intensity"].values[0] - peaks
    assert np.median(np.abs(error)) < 0.25
    assert np.abs(error).max() < 10  # Soft thresholds lower a peak by about two thresholds.
    kept = msxr.denoise_wavelet(noisy, baseline_span=0, threshold=0)
    assert_allclose(kept["intensity"], noisy["intensity"], rtol=1e-5)


def test_soft_thresholds_equal_pywavelets():
    y = 20 * bump(1024, 500, 6) + np.random.default_rng(1).normal(size=1024)
    bands = pywt.swt(np.pad(y, 512, "symmetric"), "db4", 4, trim_approx=True)
    limit = 1.4826 * np.median(np.abs(bands[-1])) * np.sqrt(2 * np.log(1024))
    softened = [bands[0], *(pywt.threshold(band, limit, "soft") for band in bands[1:])]
    ours = msxr.denoise_wavelet(cohort_of(y), levels=4, baseline_span=0)["intensity"][0]
    assert_allclose(ours, pywt.iswt(softened, "db4")[512:-512], atol=0.03)


def test_the_robust_baseline_follows_a_line_under_peaks():
    line = np.linspace(30, 10, 500)
    y = line + 80 * bump(500, 100, 3) + 50 * bump(500, 300, 5)
    y += np.random.default_rng(0).normal(0, 0.1, 500)
    assert_allclose(robust_baseline(y[None], 40)[0], line, atol=0.15)
