from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import msxr
from msxr.features import CorrectBatches, Panel, marker_tests
from msxr.features.base import covariate_table
from msxr.features.class_tests import compare_classes
from msxr.features.statistics import q_values
from msxr.features.visits import Visits, sample_subjects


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


def test_tests_agree_with_scipys_exact_ones(two_classes):
    x, labels = two_classes
    found = marker_tests(table_of(x, label=labels))
    a, b = x[labels == "a"], x[labels == "b"]
    exact = stats.mannwhitneyu(a[:, :4], b[:, :4], method="exact").pvalue
    np.testing.assert_allclose(found.p[:4], exact, rtol=0.03)
    tables = [[[sum(v[:, j]), sum(1 - v[:, j])] for v in (a, b)] for j in (4, 5)]
    np.testing.assert_allclose(found.p[4:], [stats.fisher_exact(t).pvalue for t in tables])
    np.testing.assert_allclose(found.q, stats.false_discovery_control(found.p))
    aucs = [roc_auc_score(labels == k, x[:, j]) for j, k in enumerate(found.higher_in)]
    np.testing.assert_allclose(found.auc, aucs)
    assert found.higher_in[:2].tolist() == ["b", "a"]
    g = stats.ttest_ind(b, a).statistic[0] * np.sqrt(1 / 14 + 1 / 20) * (1 - 3 / 127)
    assert found.effect_size.iloc[0] == pytest.approx(g)
    np.testing.assert_allclose(found.median_a, np.median(a, axis=0))
    np.testing.assert_allclose(found.frequency_b[4:], b[:, 4:].mean(axis=0))

    welch = stats.ttest_ind(a, b, equal_var=False).pvalue[:4]
    ratios = marker_tests(table_of(x, label=labels), test="welch").p[:4] / welch
    assert ratios.between(0.999, 3).all()


def skewed_and_sparse(rng, rows, columns):
    """Columns that run from seen once to always present; every fifth is 0 or 1."""
    x = rng.lognormal(0, 1, (rows, columns))
    x *= rng.random(x.shape) < np.geomspace(0.01, 3, columns)
    x[:, ::5] = x[:, ::5] > 0
    return x


@pytest.mark.parametrize("test", ["mann_whitney", "welch"])
@pytest.mark.parametrize(("rows", "few"), [(8, 4), (14, 6), (30, 3), (70, 2)])
def test_p_is_valid_over_every_assignment_of_the_labels(test, rows, few):
    x = skewed_and_sparse(np.random.default_rng(0), rows, 8)
    labels = ["a"] * few + ["b"] * (rows - few)
    orders = [[*c, *sorted(set(range(rows)) - set(c))] for c in combinations(range(rows), few)]
    for values in x.T[[3, 5, 6, 7]]:
        p = marker_tests(table_of(values[orders].T, label=labels), test=test).p.to_numpy()
        # At every level, down to the most extreme assignment.
        assert (stats.rankdata(p, "max") / len(p) <= 1.3 * p).all()


def test_a_peak_seen_once_in_a_small_class_is_no_marker():
    x = np.eye(154)[:, :1] * 7
    p = marker_tests(table_of(x, label=["a"] * 8 + ["b"] * 146)).p.iloc[0]
    assert p == pytest.approx(8 / 154, rel=0.1)


@pytest.mark.parametrize("test", ["mann_whitney", "welch"])
@pytest.mark.parametrize("sizes", [(146, 8), (95, 5), (5,) * 10, (30, 30, 2)])
def test_random_labels_seldom_give_a_marker(test, sizes):
    rng = np.random.default_rng(0)
    x, codes = skewed_and_sparse(rng, sum(sizes), 500), np.repeat(np.arange(len(sizes)), sizes)
    draws = (Visits(rng.permutation(codes), np.arange(len(x))) for _ in range(30))
    fooled = sum(q_values(compare_classes(x, v, test).p, 500).min() <= 0.05 for v in draws)
    assert fooled <= 4


def before_and_after(rng, subjects, columns, raised):
    x = np.repeat(rng.lognormal(0, 0.6, (subjects, columns)), 2, axis=0)
    x *= rng.lognormal(0, 0.1, x.shape)
    x[1::2, :raised] *= 1.3
    return x, np.tile(["before", "after"], subjects), np.repeat(np.arange(subjects), 2)


def test_pairs_get_the_signed_rank_test():
    x, labels, groups = before_and_after(np.random.default_rng(0), 20, 100, 5)
    table = table_of(x, label=labels, group=groups)
    found = marker_tests(table)
    x = table.values.astype(float)
    exact = stats.wilcoxon(x[1::2], x[::2], method="exact").pvalue
    np.testing.assert_allclose(found.p, exact, rtol=0.1)
    assert np.flatnonzero(found.q <= 0.01).tolist() == [0, 1, 2, 3, 4]
    assert (found.finding[:5] == "higher in after").all()
    assert (found.effect_low[:5] > 0).all()
    assert marker_tests(table_of(x, label=labels)).q.min() > 0.05


def test_pairs_of_presence_get_mcnemars_test():
    x = np.array([0, 1] * 9 + [1, 0] + [1, 1] * 6 + [0, 0] * 4)[:, None]
    table = table_of(x, label=["a", "b"] * 20, group=np.repeat(np.arange(20), 2))
    assert marker_tests(table).p.iloc[0] == pytest.approx(stats.binomtest(1, 10).pvalue, rel=0.1)


def test_a_partly_paired_design_uses_both_parts():
    x, labels, groups = before_and_after(np.random.default_rng(0), 150, 1000, 100)
    rows = np.r_[:20, 20:160:2, 161:300:2]

    def p_of(rows):
        return marker_tests(table_of(x[rows], label=labels[rows], group=groups[rows])).p

    both, pairs, singles = p_of(rows), p_of(rows[:20]), p_of(rows[20:])
    assert Visits((labels[rows] == "after") * 1, groups[rows]).design == "partly paired"
    assert both[:100].median() < min(pairs[:100].median(), singles[:100].median()) / 3
    assert 0.03 < (both[100:] <= 0.05).mean() < 0.065


def test_three_visits_with_some_missing():
    rng = np.random.default_rng(0)
    groups, labels = np.repeat(np.arange(20), 3), np.tile(["a", "b", "c"], 20)
    x = rng.normal(0, 5, (20, 1000))[groups] + rng.normal(size=(60, 1000))
    x[labels == "c", :20] -= 3
    rows = rng.random(60) < 0.85
    found = marker_tests(table_of(x[rows], label=labels[rows], group=groups[rows]))
    assert (found.down_in[:20] == "c").all()
    assert (found.p[20:] <= 0.05).mean() < 0.06


@pytest.mark.parametrize("paired", [False, True])
def test_intervals_hold_the_true_effect(paired):
    rng = np.random.default_rng(0)
    labels = np.array(["a", "b"] * 15 if paired else ["a"] * 8 + ["b"] * 22)
    groups = np.arange(30) // (1 + paired)
    x = 0.8 * rng.normal(size=(30, 1000))[groups] + 0.6 * rng.normal(size=(30, 1000))
    found = marker_tests(table_of(x + (labels == "a")[:, None], label=labels, group=groups))
    right, auc = found.stands_out == "a", stats.norm.cdf(2**-0.5)
    assert 0.93 < (right & (found.effect_low < 1) & (found.effect_high > 1)).mean() < 0.99
    assert (right & (found.auc_low < auc) & (found.auc_high > auc)).mean() > 0.93


def test_a_peak_lost_in_one_class_of_ten_is_found_and_named():
    labels = np.repeat(list("abcdefghij"), 6)
    x = np.random.default_rng(0).lognormal(0, 0.3, (60, 500))
    x[labels == "d", :10] = 0
    x[labels == "g", 5:10] *= 9
    found = marker_tests(table_of(x, label=labels))
    assert np.flatnonzero(found.q <= 0.01).tolist() == list(range(10))
    assert (found.down_in[:10] == "d").all()
    assert found.up_in[:10].tolist() == [""] * 5 + ["g"] * 5
    assert (found.finding[:5] == "lower in d").all()
    assert (found.auc[:5] == 1).all()
    assert (found.effect_high[:5] < 0).all()


def test_many_classes_that_each_differ_a_little_are_found():
    codes = np.repeat(np.arange(30), 4)
    x = np.random.default_rng(0).normal(size=(120, 20)) + 3 * (codes % 2)[:, None]
    assert (marker_tests(table_of(x, label=codes)).p < 1e-5).all()


def test_a_class_of_two_subjects_costs_the_others_next_to_nothing():
    labels = np.repeat(["a", "b", "c"], [25, 25, 2])
    x = np.random.default_rng(0).normal(size=(52, 1000))
    x[labels == "b", :200] += 0.9
    alone, joined = (marker_tests(table_of(x[:n], label=labels[:n]))[:200] for n in (50, 52))
    assert 100 < (alone.q <= 0.05).sum() <= (joined.q <= 0.05).sum() + 4
    assert (joined.higher_in[joined.q <= 0.05] == "b").mean() > 0.98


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


def test_constant_features_and_spectra_without_a_label():
    labels = np.repeat(["a", "b", "c", ""], 10)
    x = np.random.default_rng(0).normal(size=40) + 9 * (labels == "c")
    x = np.c_[x, np.full(40, 0.1), np.zeros(40), 3 * (labels == "a")]
    found = marker_tests(table_of(x, label=labels))
    assert found.up_in.tolist() == ["c", "", "", "a"]
    assert found.down_in.tolist() == [""] * 4
    assert found.p.tolist()[1:3] == [1, 1]
    assert found.effect_size.tolist()[1:] == [0, 0, np.inf]
    assert found.equals(marker_tests(table_of(x[:30], label=labels[:30])))


def test_a_sample_keeps_subjects_and_rare_classes_whole():
    groups = np.repeat(np.arange(1000), 3)
    rows = sample_subjects((groups < 10) * 1, groups, 300)
    assert 300 <= len(rows) <= 303
    assert set(range(30)) <= set(rows)
    assert set(np.bincount(groups[rows])) == {0, 3}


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
    with pytest.raises(msxr.DataError, match="batch="):
        CorrectBatches().fit(table_of(x))
