import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import msxr
from msxr.features import CorrectBatches, Panel, marker_tests
from msxr.features.base import covariate_table


def table_of(x, **columns):
    cohort = msxr.make_cohort([1], np.ones((len(x), 1)), **columns)
    return covariate_table(x, cohort, 1000.0 + np.arange(x.shape[1]), "continuous")


@pytest.fixture
def two_classes():
    rng = np.random.default_rng(0)
    labels = np.array(["a"] * 14 + ["b"] * 20)
    x = rng.normal(size=(34, 6)) + np.outer(labels == "b", [2, -1, 0, 0, 1, 0])
    x[:, 4:] = x[:, 4:] > 0.5
    return x.astype(np.float32).astype(float), labels


@pytest.mark.parametrize("test", ["mann_whitney", "welch"])
def test_tests_are_scipys(two_classes, test):
    x, labels = two_classes
    found = marker_tests(table_of(x, label=labels), test=test)
    a, b = x[labels == "a"], x[labels == "b"]
    graded = stats.mannwhitneyu(a, b) if test != "welch" else stats.ttest_ind(a, b, equal_var=False)
    fisher = [
        stats.fisher_exact([[sum(v[:, j]), sum(1 - v[:, j])] for v in (a, b)]).pvalue
        for j in (4, 5)
    ]
    p = np.r_[graded.pvalue[:4], fisher]
    np.testing.assert_allclose(found.p, p)
    ranks = stats.rankdata(p, "max")
    np.testing.assert_allclose(found.q, [min((p * 6 / ranks)[p >= own]) for own in p])
    aucs = [roc_auc_score(labels == k, x[:, j]) for j, k in enumerate(found.higher_in)]
    np.testing.assert_allclose(found.auc, aucs)
    assert found.higher_in[:2].tolist() == ["b", "a"]
    g = stats.ttest_ind(b, a).statistic[0] * np.sqrt(1 / 14 + 1 / 20) * (1 - 3 / 127)
    assert found.effect_size.iloc[0] == pytest.approx(g)


def test_replicates_add_no_evidence(two_classes):
    x, labels = two_classes
    once = marker_tests(table_of(x, label=labels))
    thrice = table_of(x.repeat(3, 0), label=labels.repeat(3), group=np.arange(34).repeat(3))
    np.testing.assert_allclose(marker_tests(thrice).p, once.p)


def test_a_search_is_paid_for(two_classes):
    table = table_of(two_classes[0], label=two_classes[1])
    assert marker_tests(table, searched=600).q.min() == pytest.approx(
        100 * marker_tests(table).q.min()
    )


def test_many_classes_and_constant_features():
    labels = np.repeat(["a", "b", "c"], 10)
    x = np.c_[np.random.default_rng(0).normal(size=30) + 9 * (labels == "c"), np.full(30, 2.0)]
    found = marker_tests(table_of(x, label=labels))
    assert found.higher_in.iloc[0] == "c"
    assert found.p.tolist() == pytest.approx([3 * stats.mannwhitneyu(x[20:, 0], x[:20, 0])[1], 1])


def test_a_panel_does_not_repeat_itself():
    rng = np.random.default_rng(0)
    labels = np.repeat(["a", "b"], 100)
    strong, weak = (rng.normal(size=200) + shift * (labels == "b") for shift in (3, 1.5))
    x = np.c_[strong, strong + rng.normal(0, 0.01, 200), np.ones(200), weak, rng.normal(size=200)]
    assert Panel(size=2).fit(table_of(x, label=labels)).kept_.tolist() in ([0, 3], [1, 3])


def naive_combat(x, batches):
    """Johnson, Li and Rabinovic (2007), section 3, with no covariates."""
    members = [batches == b for b in np.unique(batches)]
    centre = x.mean(axis=0)
    sigma = np.sqrt(sum(((x[m] - x[m].mean(axis=0)) ** 2).sum(axis=0) for m in members) / len(x))
    out = np.empty_like(x)
    for m in members:
        z, n = (x[m] - centre) / sigma, m.sum()
        gamma_hat, delta_hat = z.mean(axis=0), z.var(axis=0, ddof=1)
        tau, v, s = gamma_hat.var(ddof=1), delta_hat.mean(), delta_hat.var(ddof=1)
        delta = delta_hat
        for _ in range(100):
            gamma = (n * tau * gamma_hat + delta * gamma_hat.mean()) / (n * tau + delta)
            squares = ((z - gamma) ** 2).sum(axis=0)
            delta = ((v * s + v**3) / s + squares / 2) / (n / 2 + (2 * s + v**2) / s - 1)
        out[m] = (z - gamma) / np.sqrt(delta) * sigma + centre
    return out


def test_batch_corrections():
    rng = np.random.default_rng(1)
    batches = np.repeat(["x", "y", "z"], [8, 12, 20])
    x = rng.normal(size=(40, 30)) * np.where(batches == "y", 2, 1)[:, None]
    x += np.outer(batches == "z", rng.normal(2, 1, 30))
    table = table_of(x, batch=batches)
    np.testing.assert_allclose(
        CorrectBatches().fit_transform(table), naive_combat(x, batches), atol=1e-4
    )
    centred = CorrectBatches(method="center").fit_transform(table).values
    np.testing.assert_allclose(centred[batches == "z"].mean(axis=0), x.mean(axis=0), atol=1e-5)

    fitted = CorrectBatches().fit(table[:20])
    np.testing.assert_equal(fitted.transform(table)[20:].values, table[20:].values)
    with pytest.raises(msxr.DataError, match="other features"):
        fitted.transform(table[:, ::-1])
    with pytest.raises(msxr.DataError, match="--batch"):
        CorrectBatches().fit(table_of(x))
