import numpy as np
import pytest

import msxr


def test_measures_equal_what_was_put_in():
    x = np.arange(30_000)
    y = 900 * np.exp(-x / 9000) + np.random.default_rng(0).normal(size=(2, len(x))) * [[2], [8]]
    y[1, 5000:5300] = 2000
    measured = msxr.measure_quality(msxr.make_cohort(x, y)).compute()
    np.testing.assert_allclose(measured.qc_tic, y.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(measured.qc_noise, [2, 8], rtol=0.1)
    np.testing.assert_allclose(measured.qc_saturation, [0, 0.01])


def test_the_fingerprint_sees_peaks_and_not_the_baseline(raw):
    y, other = raw.intensity.values[[0, 3]]
    rows = [y, y, y + 400 * np.exp(-np.arange(len(y)) / 1500), other]
    prints = msxr.measure_quality(msxr.make_cohort(raw.mz, rows)).fingerprint.values
    assert prints.shape == (4, 256)
    np.testing.assert_array_equal(prints[0], prints[1])
    _, _, tilted, stranger = np.corrcoef(prints)[0]
    assert 1 - tilted < (1 - stranger) / 10


def test_measures_survive_later_steps(raw):
    measured = msxr.measure_quality(raw)
    later = msxr.normalize(msxr.resample(msxr.trim(measured, min_mz=3000), step_da=5))
    for name in ("fingerprint", "qc_tic", "qc_noise"):
        np.testing.assert_array_equal(later[name], measured[name])


def assessed(cohort):
    cleaned = msxr.remove_baseline(msxr.smooth(msxr.measure_quality(cohort), half_window=3))
    return msxr.assess_quality(msxr.detect_peaks(msxr.align(cleaned)))


def test_each_fault_is_flagged_with_its_reason_and_nothing_is_dropped():
    cohort = msxr.simulate(samples=60, points=8000, replicates=4).compute()
    y = cohort.intensity.values
    y[0] = 0
    y[4] *= 30
    y[8] += np.random.default_rng(0).normal(0, 200, 8000)
    y[12] = np.minimum(y[12], np.quantile(y[12], 0.97))
    y[16] = y[16, ::-1]
    result = assessed(cohort)
    assert result.sizes["sample"] == 60
    for row, reason in {0: "flat", 4: "tic", 8: "noise", 12: "saturation", 16: "agreement"}.items():
        assert reason in result.qc_reason.values[row].split(";")
    assert not result.qc_outlier.values[20:].any()
    assert not result.qc_outlier.values[1:4].any()


def test_clean_cohorts_have_hardly_a_flag():
    cohorts = (msxr.simulate(samples=60, points=6000, replicates=3, seed=s) for s in range(5))
    assert sum(assessed(cohort).qc_outlier.sum() for cohort in cohorts) <= 1


def test_agreement_is_with_the_other_replicates(raw):
    result = msxr.assess_quality(raw.isel(sample=[0, 1, 3]))
    expected = np.corrcoef(result.fingerprint.values[:2])[0, 1]
    assert result.qc_agreement.values[:2] == pytest.approx([expected] * 2, abs=1e-5)
    assert np.isnan(result.qc_agreement.values[2])
