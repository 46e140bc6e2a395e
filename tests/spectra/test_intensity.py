import numpy as np
import pytest

import msxr

DEFINITIONS = {
    "tic": lambda y, mz: y / np.trapezoid(y, mz),
    "tic_sum": lambda y, mz: y / y.sum(),
    "median": lambda y, mz: y / np.median(y),
    "rms": lambda y, mz: y / np.sqrt(np.mean(y**2)),
    "minmax": lambda y, mz: (y - y.min()) / np.ptp(y),
    "percentile": lambda y, mz: (y - np.percentile(y, 10)) / np.ptp(np.percentile(y, [10, 90])),
}


@pytest.mark.parametrize("method", DEFINITIONS)
def test_normalising_equals_its_definition(raw, method):
    expected = [DEFINITIONS[method](y, raw.mz.values) for y in raw.intensity.values.astype(float)]
    ours = msxr.normalize(raw, method=method).intensity
    np.testing.assert_allclose(ours, expected, rtol=1e-5, atol=1e-6 * np.max(expected))


def test_pqn_undoes_dilution_though_one_peak_dominates(raw):
    y = raw.intensity.values[0] * np.array([[1], [2], [5]])
    y[2, 100] *= 5000
    scaled = msxr.normalize(msxr.make_cohort(raw.mz, y), method="pqn").intensity.values
    np.testing.assert_allclose(scaled[2, 200:], scaled[0, 200:], rtol=1e-5)


def test_pqn_refuses_a_reference_of_another_length(raw):
    with pytest.raises(msxr.DataError, match="reference has 2 points"):
        msxr.normalize(raw, method="pqn", reference=[1, 2])


def test_a_divisor_of_zero_is_not_passed_over_in_silence():
    sparse = msxr.normalize(msxr.make_cohort([1, 2, 3], [[0, 5, 0]]), method="median")
    with pytest.warns(msxr.MsxrWarning, match="stay undivided"):
        assert sparse.intensity.values.tolist() == [[0, 5, 0]]


@pytest.mark.parametrize(
    ("method", "divisor"),
    [("tic", 9), ("median", 2), ("minmax", 6), ("rms", (41 / 3) ** 0.5), ("percentile", 5.2)],
)
def test_peak_lists_are_scaled_by_their_heights(method, divisor):
    lists = msxr.make_cohort([[10, 20, 30], []], [[1, 2, 6], []], centroided=True)
    scaled = msxr.normalize(lists, method=method)
    np.testing.assert_allclose(scaled.peak_height[0], np.array([1, 2, 6]) / divisor, rtol=1e-6)
    assert scaled.qc_flat.values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("method", "function"), [("log", np.log), ("log2", np.log2), ("log10", np.log10)]
)
def test_logarithms_are_of_one_plus_x(raw, method, function):
    ours = msxr.transform_intensity(raw, method=method).intensity
    np.testing.assert_allclose(ours, function(1 + raw.intensity.values), rtol=1e-6)
