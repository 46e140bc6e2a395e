"""Input that has broken other tools' processing."""

import logging

import numpy as np
import pytest

import msxr
from msxr.spectra import resolve
from msxr.spectra.step import applicable


@pytest.fixture
def with_a_blank(raw):
    cohort = raw.copy(deep=True)
    cohort.intensity.values[1] = 0
    return cohort


def standard(cohort):
    return msxr.normalize(msxr.remove_baseline(msxr.smooth(msxr.transform_intensity(cohort))))


def test_negative_masses_and_intensities_keep_every_point(raw, caplog):
    cohort = msxr.make_cohort(raw.mz - 2100, raw.intensity - 300)
    assert msxr.smooth(cohort).intensity.min() < 0
    with caplog.at_level(logging.INFO, "msxr"):
        result = msxr.detect_peaks(msxr.align(standard(cohort))).compute()
    assert "negative intensities were set to 0" in caplog.text
    np.testing.assert_array_equal(result.mz, cohort.mz)
    assert np.isfinite(result.intensity).all()


def test_negative_points_cannot_cancel_the_tic():
    cohort = msxr.make_cohort([1, 2, 3], [[-4, 1, 3]])
    assert msxr.normalize(cohort, method="tic_sum").intensity.values.tolist() == [[-1, 0.25, 0.75]]


def test_a_blank_keeps_its_row_is_flagged_and_takes_no_peaks(with_a_blank, raw):
    result = msxr.detect_peaks(standard(with_a_blank)).compute()
    assert np.flatnonzero(result.qc_flat).tolist() == [1]
    assert not result.intensity[1].any()
    assert np.isnan(result.peak_mz[1]).all()
    others = msxr.detect_peaks(standard(raw)).peak_mz.values
    np.testing.assert_array_equal(np.delete(result.peak_mz.values, 1, 0), np.delete(others, 1, 0))


def test_a_blank_does_not_dilute_an_average_and_a_blank_group_keeps_its_row(with_a_blank):
    with_a_blank.intensity.values[3:6] = 0
    averaged = msxr.average_replicates(msxr.measure_quality(with_a_blank)).compute()
    np.testing.assert_allclose(averaged.intensity[0], with_a_blank.intensity[[0, 2]].mean("sample"))
    assert averaged.qc_flat.values.tolist() == [False, True, False, False]


def test_a_spectrum_with_nothing_to_align_on_is_left_and_flagged(raw):
    cohort = standard(raw).compute()
    cohort.intensity.values[1] = np.linspace(2e-5, 1e-5, cohort.sizes["mz"])
    aligned = msxr.assess_quality(msxr.align(cohort))
    np.testing.assert_array_equal(aligned.intensity[1], cohort.intensity[1])
    assert np.flatnonzero(aligned.align_matches == 0).tolist() == [1]
    assert np.flatnonzero(np.isnan(aligned.align_residual_ppm)).tolist() == [1]
    assert "unaligned" in aligned.qc_reason.values[1]


@pytest.mark.parametrize(("method", "total"), [("tic", 20), ("tic_sum", 6)])
def test_area_and_sum_differ_on_uneven_spacing_and_are_recorded(method, total):
    scaled = msxr.normalize(msxr.make_cohort([0, 1, 10], [[2, 2, 2]]), method=method)
    np.testing.assert_allclose(scaled.intensity, 2 / total)
    assert scaled.attrs["history"][-1]["parameters"]["method"] == method


def test_new_spectra_land_on_the_training_reference():
    masses = np.geomspace(2000, 9000, 10)
    training, new = (
        msxr.make_cohort([masses * k] * 3, [masses] * 3, centroided=True) for k in (1, 1.001)
    )
    aligned = msxr.align(new, **resolve("align", training, {}))
    np.testing.assert_allclose(aligned.peak_mz, training.peak_mz, rtol=1e-8)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (msxr.smooth, {"method": "gaussian", "order": 2}),
        (msxr.smooth, {"method": "supersmoother", "half_window": "auto"}),
        (msxr.smooth, {"span": 0.1}),
        (msxr.remove_baseline, {"half_window": 50}),
        (msxr.estimate_baseline, {"method": "loess", "iterations": 5}),
        (msxr.normalize, {"upper": 95}),
        (msxr.estimate_noise, {"span": 0.1}),
        (msxr.detect_peaks, {"noise_span": 0.1}),
    ],
)
def test_an_option_that_does_not_apply_raises(raw, function, arguments):
    with pytest.raises(msxr.UsageError, match="does not apply"):
        function(raw, **arguments)


def test_the_options_that_apply_can_be_listed(raw):
    settled = resolve("remove_baseline", raw, {"method": "tophat"})
    assert applicable("remove_baseline", settled) == {"method": "tophat", "half_window": 100}


@pytest.mark.parametrize("points", [1, 2, 3, 5])
def test_spectra_of_a_few_points(points):
    cohort = msxr.make_cohort(1000 + np.arange(points), [np.arange(points) % 2 + 1])
    for method in ("snip", "tophat", "loess", "median", "convex_hull"):
        assert np.isfinite(msxr.remove_baseline(cohort, method=method).intensity).all()
    smooth = msxr.smooth(msxr.measure_quality(cohort), method="supersmoother")
    result = msxr.detect_peaks(msxr.align(smooth), noise="local_mad").compute()
    assert np.isfinite(result.intensity).all()
