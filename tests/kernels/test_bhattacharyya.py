import numpy as np
from numpy.testing import assert_allclose

from msxr.kernels.bhattacharyya import distance_alone, select_forward

RIDGE = 0.05


def table():
    rng = np.random.default_rng(0)
    codes = np.repeat([0, 1], [35, 25])
    x = rng.normal(size=(60, 12)) @ rng.normal(size=(12, 12))
    x[codes == 1] = x[codes == 1] * rng.uniform(0.5, 2, 12) + rng.normal(size=12)
    return x * 10.0 ** rng.integers(-5, 5, 12), codes


def by_the_formula(x, codes):
    first, second = (np.atleast_2d(np.cov(x[codes == k].T)) for k in (0, 1))
    extra = RIDGE * np.diag(np.diag(first + second) / 2)
    first, second = first + extra, second + extra
    gap = x[codes == 1].mean(axis=0) - x[codes == 0].mean(axis=0)
    weights = np.linalg.solve((first + second) / 2, gap)
    a, b, mean = (np.linalg.slogdet(s)[1] for s in (first, second, (first + second) / 2))
    return gap @ weights / 8 + (mean - (a + b) / 2) / 2, weights


def test_selection_equals_a_search_by_the_formula():
    x, codes = table()
    selection, chosen = select_forward(x, codes, 6, RIDGE), []
    for step in range(6):
        left = [j for j in range(12) if j not in chosen]
        chosen.append(max(left, key=lambda j: by_the_formula(x[:, [*chosen, j]], codes)[0]))
        distance, weights = by_the_formula(x[:, chosen], codes)
        assert_allclose(selection.distances[step], distance)
        middle = (x[codes == 0].mean(axis=0) + x[codes == 1].mean(axis=0)) / 2
        assert_allclose(selection.scores(x)[:, step], (x - middle)[:, chosen] @ weights)
    assert selection.columns.tolist() == chosen


def test_distance_alone_equals_the_formula():
    x, codes = table()
    gap = x[codes == 1].mean(axis=0) - x[codes == 0].mean(axis=0)
    variances = np.array([x[codes == k].var(axis=0, ddof=1) for k in (0, 1)])
    expected = [by_the_formula(x[:, [j]], codes)[0] for j in range(12)]
    assert_allclose(distance_alone(gap, variances, RIDGE), expected)


def test_copies_and_constants_leave_the_distance_finite():
    codes = np.repeat([0, 1], 4)
    x = np.column_stack([np.ones(8), codes, codes, np.zeros(8)]).astype(np.float32)
    selection = select_forward(x, codes, 10, RIDGE)
    assert selection.columns.tolist() == [1, 2, 0, 3]
    assert ((selection.scores(x) > 0) == codes[:, None]).all()
