from itertools import groupby
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import median_abs_deviation

import msxr


def peaks_of(y, mz=None, **arguments):
    cohort = msxr.make_cohort(np.arange(len(y)) if mz is None else mz, [y])
    found = msxr.detect_peaks(cohort, **arguments).peak_mz.values[0]
    return found[~np.isnan(found)].tolist()


@settings(max_examples=150)
@given(st.lists(st.integers(-2, 3), min_size=1, max_size=40), st.integers(1, 5))
def test_the_neighbourhood_rule(y, half):
    expected, first = [], 0
    for value, run in groupby(y):
        last = first + len(list(run)) - 1
        left, right = y[max(first - half, 0) : first], y[last + 1 : last + 1 + half]
        if left and right and max(left) < value >= max(right):
            expected.append((first + last) // 2)
        first = last + 1
    assert peaks_of(y, half_window=half, snr=0) == expected


def test_a_plateau_wider_than_the_window_is_one_peak():
    assert peaks_of([0] * 30 + [9] * 21 + [0] * 30, half_window=2) == [40]


def test_the_threshold_is_snr_times_the_mad(raw):
    cohort = msxr.remove_baseline(raw).compute()
    every = msxr.detect_peaks(cohort, snr=0).compute()
    noise = 1.4826 * median_abs_deviation(cohort.intensity.values, axis=1)[:, None]
    np.testing.assert_allclose(every.peak_snr, every.peak_height / noise, rtol=1e-5)
    counts = msxr.detect_peaks(cohort, snr=8).peak_count.values
    np.testing.assert_array_equal(counts, (every.peak_snr > 8).sum("peak"))
    assert 0 < counts.sum() < every.peak_count.sum()


def test_local_noise_follows_the_level_and_finds_a_peak_where_it_is_quiet():
    level = np.geomspace(30, 0.3, 20_000)
    y = level * np.random.default_rng(0).normal(size=len(level))
    y[19_000] = 4
    cohort = msxr.make_cohort(np.arange(len(y)), [y])
    noise = msxr.estimate_noise(cohort, method="local_mad").noise[0]
    np.testing.assert_allclose(noise, level, rtol=0.2)
    assert peaks_of(y, snr=6, noise="local_mad") == [19_000]
    assert 19_000 not in peaks_of(y, snr=6)


def test_a_peak_must_exceed_the_background():
    y = np.array([5.0] * 20 + [0, 0, 0, 1, 0, 0, 0] + [5] * 10 + [9] + [5] * 10)
    assert peaks_of(y, half_window=2, snr=0) == [23, 37]
    assert peaks_of(y, half_window=2, snr=1, noise="supersmoother", noise_span=0.5) == [37]


def test_peak_matrix_is_lazy_and_sparse(raw, no_compute):
    found = msxr.detect_peaks(msxr.remove_baseline(raw.chunk(sample=12)))
    with no_compute():
        matrix = msxr.peak_matrix(found)
    cells = matrix.data.compute()
    assert cells.nnz == found.peak_count.sum()
    np.testing.assert_array_equal(cells.data, found.intensity.values[tuple(cells.coords)])
    np.testing.assert_array_equal(matrix.label, raw.label)


def test_peak_matrix_keeps_the_taller_of_two_peaks_at_one_point():
    lists = msxr.make_cohort([[1000, 1000.0001, 1500]], [[2, 7, 3]], centroided=True)
    assert msxr.peak_matrix(lists).data.compute().data.tolist() == [7, 3]


def test_monoisotopic_peaks_are_kept_though_not_the_tallest():
    def series(mass, count):
        mean = 0.000594 * mass - 0.03091
        return [(mass + 1.00235 * k, 100 * mean**k / factorial(k)) for k in range(count)]

    wrong_shape = [(1500, 1), (1501.002, 50), (1502.005, 100)]
    mz, heights = zip(*series(1000, 4), *wrong_shape, (2000, 80), *series(3000, 7), strict=True)
    kept = msxr.keep_monoisotopic(msxr.make_cohort([mz], [heights], centroided=True)).compute()
    assert kept.peak_mz.values[0, : kept.peak_count.item()].tolist() == [1000, 3000]


def test_steps_on_peaks_ask_for_them(raw):
    for function in (msxr.keep_monoisotopic, msxr.peak_matrix):
        with pytest.raises(msxr.DataError, match="Add the step detect_peaks"):
            function(raw)
