import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter

import msxr


@pytest.mark.parametrize(("half_window", "order"), [(10, 3), (1, 0), (2, 4), (40, 2)])
def test_savitzky_golay_equals_scipy_to_the_ends(raw, half_window, order):
    expected = savgol_filter(raw.intensity.values.astype(float), 2 * half_window + 1, order)
    smooth = msxr.smooth(raw, half_window=half_window, order=order)
    np.testing.assert_allclose(smooth.intensity, expected, rtol=0, atol=2e-6 * expected.max())


def test_moving_average_and_gaussian_equal_scipy_inside(raw):
    y = raw.intensity.values.astype(float)
    oracles = {
        "moving_average": uniform_filter1d(y, 13),
        "gaussian": gaussian_filter1d(y, 2, radius=6),
    }
    for method, expected in oracles.items():
        smooth = msxr.smooth(raw, method=method, half_window=6).intensity.values
        np.testing.assert_allclose(smooth[:, 6:-6], expected[:, 6:-6], rtol=1e-5)


@pytest.mark.parametrize("span", [0.002, 0.03, 0.5, None])
def test_supersmoother_equals_r(raw, run_r, span):
    one = raw.isel(sample=[0])
    code = 'give(supsmu(x, y, span = if (span > 0) span else "cv")$y)'
    expected = run_r(code, x=one.mz, y=one.intensity, span=span or 0)
    smooth = msxr.smooth(one, method="supersmoother", span=span)
    np.testing.assert_allclose(smooth.intensity[0], expected, rtol=1e-6)


def test_supersmoother_keeps_a_line_on_an_uneven_axis(raw):
    line = msxr.make_cohort(raw.mz, [5 + 0.01 * raw.mz.values])
    np.testing.assert_allclose(
        msxr.smooth(line, method="supersmoother").intensity, line.intensity, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"half_window": 2000}, "needs 4001 points"),
        ({"half_window": 1}, "half_window of 2 or more"),
        ({"method": "gausian"}, "Did you mean 'gaussian'"),
        ({"half_window": 0}, "half_window = 0 is not valid"),
    ],
)
def test_refusals(raw, arguments, message):
    with pytest.raises(msxr.UsageError, match=message):
        msxr.smooth(raw, **arguments)
