import numpy as np
import pytest

import msxr


def test_trim_keeps_both_ends_and_cuts_peaks_too():
    cohort = msxr.make_cohort(range(1, 10), [[0, 5, 0, 6, 0, 7, 0, 8, 0], [0] * 7 + [1, 0]])
    cut = msxr.trim(msxr.detect_peaks(cohort, half_window=1, snr=0), min_mz=4, max_mz=6).compute()
    assert cut.mz.values.tolist() == [4, 5, 6]
    assert cut.peak_count.values.tolist() == [2, 0]
    np.testing.assert_array_equal(cut.peak_mz[0, :3], [4, 6, np.nan])
    np.testing.assert_array_equal(cut.peak_height[0, :3], [6, 7, np.nan])


@pytest.mark.parametrize(
    ("low", "high", "max_mz", "expected"),
    [(0, 20_000, None, 1000), (100, 3500, None, 0), (0, 5000, None, 1000), (0, 20_000, 1500, 0)],
)
def test_auto_drops_the_matrix_region_of_protein_spectra_only(low, high, max_mz, expected):
    mz = np.linspace(low**0.5, high**0.5, 500) ** 2
    cut = msxr.trim(msxr.make_cohort(mz, np.ones((1, 500))), min_mz="auto", max_mz=max_mz)
    assert cut.attrs["history"][-1]["parameters"]["min_mz"] == expected
    assert cut.mz.values[0] == mz[mz >= expected][0]


def test_trim_refuses_empty_ranges(raw):
    with pytest.raises(msxr.DataError, match="within the cohort's, 2000 to 20000"):
        msxr.trim(raw, min_mz=30_000)
    with pytest.raises(msxr.UsageError, match="must lie below"):
        msxr.trim(raw, min_mz=5000, max_mz=4000)


def test_resample_is_linear_inside_and_zero_outside(raw):
    mz = np.linspace(1000, 25_000, 777)
    moved = msxr.resample(raw, mz=mz)
    expected = [np.interp(mz, raw.mz, y, left=0, right=0) for y in raw.intensity.values]
    np.testing.assert_allclose(moved.intensity, expected, rtol=1e-5)
    np.testing.assert_allclose(moved.source_min_mz, 2000)
    np.testing.assert_allclose(moved.source_max_mz, 20_000)


def test_resample_onto_the_same_axis_changes_nothing(raw):
    np.testing.assert_array_equal(msxr.resample(raw, mz=raw.mz).intensity, raw.intensity)


def test_steps_in_da_and_ppm(raw):
    np.testing.assert_allclose(np.diff(msxr.resample(raw, step_da=3).mz), 3)
    mz = msxr.resample(raw, step_ppm=500).mz.values
    np.testing.assert_allclose(mz[1:] / mz[:-1], 1.0005)
    assert mz[-1] > 20_000 / 1.0005


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"step_da": 1, "step_ppm": 1}, "exactly one"),
        ({"mz": [3000, 2500]}, "strictly rising"),
        ({"step_da": 1e-9}, "wider"),
        ({"mz": [1, 2]}, "lies outside"),
    ],
)
def test_resample_refuses(raw, arguments, message):
    with pytest.raises(msxr.MsxrError, match=message):
        msxr.resample(raw, **arguments)
