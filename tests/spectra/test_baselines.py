import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybaselines import Baseline
from scipy.spatial import ConvexHull

import msxr


def baseline(cohort, **arguments):
    return msxr.estimate_baseline(cohort, **arguments).baseline.values


@given(st.sampled_from([1, 2, 3, 50, 3072, 3073, 9000]), st.integers(1, 130), st.booleans())
def test_snip_equals_its_definition_bit_for_bit(points, iterations, decreasing):
    y = np.random.default_rng(points).gamma(1, 100, (2, points)).astype(np.float32)
    cohort, lags = msxr.make_cohort(np.arange(points), y), range(1, iterations + 1)
    for k in reversed(lags) if decreasing else lags:
        if 2 * k < points:
            y[:, k:-k] = np.minimum(y[:, k:-k], (y[:, : -2 * k] + y[:, 2 * k :]) / 2)
    np.testing.assert_array_equal(baseline(cohort, iterations=iterations, decreasing=decreasing), y)


def test_tophat_and_median_equal_their_definitions(raw):
    def running(function, y):
        return np.array([function(y[max(i - 15, 0) : i + 16]) for i in range(len(y))])

    one, y = raw.isel(sample=[0]), raw.intensity.values[0]
    opened = running(np.max, running(np.min, y))
    np.testing.assert_array_equal(baseline(one, method="tophat", half_window=15)[0], opened)
    median = baseline(one, method="median", half_window=15)[0]
    np.testing.assert_array_equal(median[15:-15], running(np.median, y)[15:-15])


def test_convex_hull_equals_qhull(raw):
    mz, y = raw.mz.values, raw.intensity.values[0].astype(float)
    planes = ConvexHull(np.column_stack([mz, y])).equations
    a, b, c = planes[planes[:, 1] < 0].T
    expected = (-(a * mz[:, None] + c) / b).max(axis=1)
    np.testing.assert_allclose(baseline(raw, method="convex_hull")[0], expected, rtol=1e-5)


def test_loess_is_close_to_r(raw, run_r):
    y = np.log(raw.intensity.values[0])
    code = 'give(fitted(loess(y ~ x, span = 0.05, surface = "direct", statistics = "none")))'
    ours = baseline(msxr.make_cohort(raw.mz, [y]), method="loess", span=0.05)[0]
    error = abs(ours - run_r(code, x=raw.mz, y=y))
    assert error.max() < 0.01 * np.ptp(y)
    assert np.median(error) < 0.001 * np.ptp(y)


@pytest.mark.parametrize("method", ["asls", "airpls", "arpls"])
def test_penalised_baselines_are_those_of_pybaselines(raw, method):
    expected = getattr(Baseline(), method)(raw.intensity.values[0].astype(float), lam=1e6)[0]
    ours = baseline(raw.isel(sample=[0]), method=method, smoothness=1e6)
    np.testing.assert_allclose(ours[0], expected, rtol=1e-6)


@pytest.mark.parametrize("method", ["snip", "tophat", "loess", "median", "convex_hull"])
def test_removing_subtracts_the_estimate(raw, method):
    removed = msxr.remove_baseline(raw, method=method).intensity.values
    np.testing.assert_array_equal(removed, raw.intensity.values - baseline(raw, method=method))
    assert (removed.min() >= 0) == (method not in ("loess", "median"))
