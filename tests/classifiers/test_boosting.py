import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msxr.classifiers import AdaBoost
from msxr.classifiers.boosting import one_standard_error_rule


def naive_adaboost(x, y, rounds, alpha=1.0):
    """Every stump is tried in every round. Gives each round's weight and the summed score."""
    weights, score, betas = np.where(y > 0, alpha, 1.0), np.zeros(len(y)), []
    says = [np.ones(len(y))] + [np.where(c > cut, 1, -1) for c in x.T for cut in np.unique(c)[:-1]]
    says = np.array([sign * stump for stump in says for sign in (1, -1)])
    for _ in range(rounds):
        errors = (says != y) @ weights / weights.sum()
        best = np.flatnonzero(errors < errors.min() + 1e-11)[0]
        betas.append(np.log((1 - errors[best]) / errors[best]) / 2)
        score += betas[-1] * says[best]
        weights = weights * np.exp(-betas[-1] * y * says[best])
    return np.array(betas), score


def noisy(seed, rows=60, width=5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, width)).astype(np.float32)
    y = np.where(x[:, 0] - x[:, 1] + rng.normal(size=rows) > 0, 1, -1)
    x[:, 1] = x[:, 1] > 0
    x[:, 2] = x[:, 2].round()
    return x, y


@given(st.integers(0, 999), st.sampled_from([1.0, 3.0]))
def test_boosting_is_the_naive_algorithm(seed, alpha):
    x, y = noisy(seed)
    fitted = AdaBoost(rounds=12, asymmetry=alpha).fit(x, y)
    betas, score = naive_adaboost(x, y, 12, alpha)
    np.testing.assert_allclose(np.abs(fitted.stump_votes_[0]), betas, atol=1e-9)
    np.testing.assert_allclose(fitted.decision_function(x), score / betas.sum(), atol=1e-9)


def test_pattern_functions_add_up_to_the_score():
    x, y = noisy(0)
    fitted = AdaBoost(rounds=30).fit(x, y)
    total = sum(fitted.pattern_function(j, x[:, j]) for j in range(5))
    score = fitted.decision_function(x) * np.abs(fitted.stump_votes_).sum()
    assert np.ptp(score - total) < 1e-9
    own = np.isfinite(fitted.stump_thresholds_) & (fitted.stump_features_ == 0)
    assert fitted.feature_importances_[0] == pytest.approx(np.abs(fitted.stump_votes_[own]).sum())


def test_asymboost_trades_false_negatives_for_false_positives():
    (x, y), (new_x, new_y) = noisy(0, 200), noisy(1, 2000)
    plain, keen, shy = (
        AdaBoost(rounds=5, **options).fit(x, y).predict(new_x)
        for options in ({}, {"asymmetry": 5.0}, {"asymmetry": 5.0, "positive": "-1"})
    )
    missed = [np.mean(said[new_y == 1] == -1) for said in (keen, plain, shy)]
    alarms = [np.mean(said[new_y == -1] == 1) for said in (shy, plain, keen)]
    assert np.all(np.diff(missed) > 0)
    assert np.all(np.diff(alarms) > 0)


def test_more_classes_are_each_set_against_the_rest():
    x = noisy(0, 90)[0]
    y = np.argsort(np.argsort(x[:, 0] + x[:, 3])) // 30
    scores = AdaBoost(rounds=8).fit(x, y).decision_function(x)
    for k in range(3):
        np.testing.assert_allclose(
            scores[:, k], AdaBoost(rounds=8).fit(x, y == k).decision_function(x)
        )


def test_a_perfect_stump_ends_the_boosting():
    x = np.arange(20.0)[:, None]
    fitted = AdaBoost(repeats=2).fit(x, x[:, 0] > 9)
    assert fitted.rounds_ == 1
    assert fitted.decision_function([[9.4], [9.6]]).tolist() == [-1, 1]
    assert 0.8 < fitted.predict_proba([[15.0]])[0, 1] < 1


@pytest.mark.parametrize(
    ("error", "standard_error", "rounds"),
    [
        ([0.3, 0.2, 0.25, 0.18, 0.2], 0.03, 2),
        ([0.3, 0.2, 0.25, 0.18, 0.2], 0.01, 4),
        ([0.2, 0.2, 0.19, 0.18], 0.05, 4),
        ([0.1, 0.1, 0.1], 0.0, 1),
    ],
)
def test_one_standard_error_rule(error, standard_error, rounds):
    assert one_standard_error_rule(np.array(error), np.full(len(error), standard_error)) == rounds


def test_the_positive_class_may_be_a_small_one_among_several():
    x, y = noisy(0)
    y[:2] = 7
    plain, named = (AdaBoost(rounds=5, positive=name).fit(x, y) for name in (None, "7"))
    np.testing.assert_array_equal(named.predict_proba(x), plain.predict_proba(x))
