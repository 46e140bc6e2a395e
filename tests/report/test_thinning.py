import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from msxr.report.thinning import envelope, even_sample


@given(st.integers(0, 999), st.integers(1, 3000), st.integers(1, 200))
def test_the_envelope_keeps_the_extremes_of_every_column(seed, points, columns):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.uniform(0.01, 1, points)) ** 2, rng.standard_cauchy(points)
    kept_x, kept_y = envelope(x, y, columns)
    assert len(kept_x) <= 2 * columns + 2
    assert (np.diff(kept_x) > 0).all()
    assert (kept_x[0], kept_x[-1]) == (x[0], x[-1])
    np.testing.assert_array_equal(kept_y, y[np.searchsorted(x, kept_x)])
    column = np.digitize(x, np.linspace(x[0], x[-1], columns + 1)[1:-1])
    for k in np.unique(column):
        assert {y[column == k].min(), y[column == k].max()} <= set(kept_y)


def test_a_sample_keeps_a_rare_class():
    labels = np.array(["common"] * 10_000 + ["rare"] * 3, object)
    rows = even_sample(labels, 20)
    assert len(set(rows)) == 20
    assert (labels[rows] == "rare").sum() == 3
    assert even_sample(labels[:5], 20).tolist() == [0, 1, 2, 3, 4]
