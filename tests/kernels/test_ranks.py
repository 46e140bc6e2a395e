import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from msxr.kernels.ranks import quantile

SHAPES = {
    "noise": lambda rng, n: rng.normal(size=n),
    "ties": lambda rng, n: rng.integers(0, 3, n),
    "flat": lambda rng, n: np.full(n, 2.5),
    "rising": lambda rng, n: np.arange(n),
    # The kernel's evenly spaced sample sees only one phase of this, and brackets the wrong place.
    "periodic": lambda rng, n: np.arange(n) % 8 + rng.random(n),
}


@settings(max_examples=300)
@given(
    st.sampled_from(list(SHAPES)),
    st.sampled_from([1, 2, 3, 100, 2048, 4096, 4097, 20_001]),
    st.sampled_from([0, 0.5, 1]) | st.floats(0, 1),
)
def test_quantiles_equal_numpy(shape, points, share):
    rng = np.random.default_rng(points)
    values = np.array([SHAPES[shape](rng, points) for _ in range(3)], np.float32)
    before = values.copy()
    expected = np.quantile(values.astype(float), share, axis=1)
    np.testing.assert_allclose(quantile(values, share), expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_array_equal(values, before)


def test_nan_does_not_hang_the_search():
    assert np.isnan(quantile(np.full((1, 5000), np.nan), 0.5)).all()
