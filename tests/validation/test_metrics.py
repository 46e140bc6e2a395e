import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from msxr.validation.accuracy import Interval, Metrics, measure, predictive_values
from msxr.validation.metrics import HeldOut, paired_difference, score, wilson
from msxr.validation.subjects import subject_calls, subject_scores


def held_out(probabilities, folds=0):
    codes = probabilities.argmax(axis=2)
    return HeldOut(
        np.arange(codes.shape[1]), 0 * codes + folds, codes, probabilities, probabilities
    )


def guesses(truth, classes, repeats=1, seed=0):
    noise = np.random.default_rng(seed).random((repeats, len(truth), classes)).round(1) + 0.01
    raw = noise + 0.4 * np.eye(classes)[truth]
    return raw / raw.sum(axis=2, keepdims=True)


@pytest.mark.parametrize(("classes", "positive"), [(2, 0), (2, 1), (3, None), (3, 2)])
def test_values_are_scikit_learns_averaged_over_repeats(classes, positive):
    truth = np.random.default_rng(1).integers(0, classes, 90)
    probabilities = guesses(truth, classes, 3)
    found = score(truth, np.arange(90), held_out(probabilities), positive)
    targets = range(classes) if positive is None else [positive]

    def expected(p):
        said = p.argmax(axis=1)
        return [
            metrics.balanced_accuracy_score(truth, said),
            metrics.accuracy_score(truth, said),
            np.mean([metrics.roc_auc_score(truth == k, p[:, k]) for k in targets]),
            np.mean([metrics.recall_score(truth == k, said == k) for k in targets]),
            np.mean([metrics.recall_score(truth != k, said != k) for k in targets]),
            np.mean([metrics.average_precision_score(truth == k, p[:, k]) for k in targets]),
            metrics.brier_score_loss(truth, p)
            if positive is None
            else metrics.brier_score_loss(truth == positive, p[:, positive]),
        ]

    values = [metric["value"] for metric in found.values()]
    np.testing.assert_allclose(values, np.mean([expected(p) for p in probabilities], axis=0))
    assert all(0 <= m["low"] < m["value"] < m["high"] <= 1 for m in found.values())


def test_intervals_count_groups_and_not_spectra():
    truth = np.arange(40) % 2
    probabilities = guesses(truth, 2)

    def width(copies, groups):
        held = held_out(probabilities.repeat(copies, axis=1))
        found = score(truth.repeat(copies), groups, held, 1)["balanced_accuracy"]
        return found["high"] - found["low"]

    assert width(9, np.arange(40).repeat(9)) == pytest.approx(width(1, np.arange(40)), rel=0.1)
    assert width(9, np.arange(360)) < width(1, np.arange(40)) / 2


def test_a_perfect_record_keeps_wilsons_doubt():
    truth = np.arange(20) % 2
    found = score(truth, np.arange(20), held_out(np.eye(2)[truth][None]), 1)
    low = stats.binomtest(10, 10).proportion_ci(method="wilson").low
    assert found["sensitivity"] == pytest.approx({"value": 1, "low": low, "high": 1})


def test_one_class_of_new_spectra_gives_only_the_metrics_that_exist():
    truth = np.ones(10, int)
    found = score(truth, np.arange(10), held_out(guesses(truth, 2)), 1)
    assert set(found) == {"balanced_accuracy", "accuracy", "sensitivity", "brier"}


def test_pairing_shows_a_difference_that_separate_intervals_hide():
    truth, groups = np.arange(200) % 2, np.arange(200)
    first = guesses(truth, 2)
    second = first.copy()
    mended = np.flatnonzero(first[0].argmax(axis=1) != truth)[:12]
    second[0, mended] = np.eye(2)[truth[mended]]
    gain = paired_difference(truth, groups, held_out(first), held_out(second))
    a, b = (score(truth, groups, held_out(p), 1)["balanced_accuracy"] for p in (first, second))
    assert gain["value"] == pytest.approx(12 / 200)
    assert gain["low"] > 0
    assert b["low"] < a["high"]


def of_positive(shares):
    return np.stack([1 - shares, shares], axis=-1)


def test_cross_validation_counts_for_two_thirds_of_a_test_set():
    truth = np.arange(60) % 2
    found = score(truth, np.arange(60), held_out(np.eye(2)[truth][None], np.arange(60) % 5), 1)
    low = stats.binomtest(20, 20).proportion_ci(method="wilson").low
    assert found["sensitivity"]["low"] == pytest.approx(low)


def test_auc_is_not_pooled_over_folds_on_different_scales():
    truth, folds = np.arange(100) % 2, np.arange(100) // 20
    shares = guesses(truth, 2)[0, :, 1] ** (3.0 ** (folds - 2))
    found = score(truth, np.arange(100), held_out(of_positive(shares)[None], folds), 1)
    each = [metrics.roc_auc_score(truth[folds == f], shares[folds == f]) for f in range(5)]
    assert found["auc"]["value"] == pytest.approx(np.mean(each))
    assert metrics.roc_auc_score(truth, shares) < np.mean(each) - 0.1


def test_folds_of_one_subject_still_give_an_auc():
    truth = np.arange(30) % 2
    probabilities = guesses(truth, 2)
    found = score(truth, np.arange(30), held_out(probabilities, np.arange(30)), 1)
    assert found["auc"]["value"] == pytest.approx(
        metrics.roc_auc_score(truth, probabilities[0, :, 1])
    )


@pytest.mark.parametrize(("cases", "controls"), [(30, 30), (10, 190)])
def test_every_interval_holds_the_truth_with_replicates(cases, controls):
    rng = np.random.default_rng(0)

    def measured(times):
        truth = np.repeat([1, 0], [3 * cases * times, 3 * controls * times])
        groups = np.arange(len(truth)) // 3
        values = 2 * truth - 1 + rng.normal(size=len(truth) // 3)[groups]
        values += 0.5 * rng.normal(size=len(truth))
        shares = 1 / (1 + np.exp(-1.6 * values) * controls / cases)
        return score(truth, groups, held_out(of_positive(shares)[None]), 1)

    true, trials = measured(300), [measured(1) for _ in range(200)]
    for name, metric in true.items():
        covered = [one[name]["low"] <= metric["value"] <= one[name]["high"] for one in trials]
        assert np.mean(covered) >= 0.91, name


def test_a_subject_counts_once_however_often_it_was_measured():
    truth, groups = np.array([1] * 9 + [0] * 3), np.array([0] * 6 + [1] * 3 + [2, 2, 3])
    shares = np.array([0.2] * 6 + [0.9, 0.8, 0.4] + [0.1, 0.6, 0.3])
    held = held_out(of_positive(shares)[None])
    assert score(truth, groups, held, 1)["sensitivity"]["value"] == pytest.approx(2 / 9)
    found = subject_scores(truth, groups, held, 1)
    assert (found["sensitivity"]["value"], found["specificity"]["value"]) == (0.5, 1)


def test_a_subject_with_two_labels_gets_a_call_for_each():
    truth, groups = np.array([0, 0, 1, 1] * 3), np.arange(12) // 4
    calls = subject_calls(truth, groups, held_out(np.eye(2)[truth][None]))
    assert calls.groups.tolist() == [0, 0, 1, 1, 2, 2]
    assert calls.held_out.codes[0].tolist() == calls.truth.tolist() == [0, 1] * 3


def test_predictive_values_follow_bayes_and_their_intervals_hold():
    def at_one_in_fifty(sensitivity, specificity):
        found, kept_out = Interval(**wilson(sensitivity, 40)), Interval(**wilson(specificity, 60))
        rates = Metrics(
            balanced_accuracy=found, accuracy=found, sensitivity=found, specificity=kept_out
        )
        return predictive_values(rates, 0.02)

    true = at_one_in_fifty(0.9, 0.95)
    assert true.positive.value == pytest.approx(18 / (18 + 49))  # of 1,000 people
    assert true.negative.value == pytest.approx(931 / (931 + 2))
    draws = np.random.default_rng(0).binomial([40, 60], [0.9, 0.95], (400, 2)) / [40, 60]
    trials = [at_one_in_fifty(*draw) for draw in draws]
    assert (
        np.mean([t.positive.low <= true.positive.value <= t.positive.high for t in trials]) > 0.92
    )
    assert (
        np.mean([t.negative.low <= true.negative.value <= t.negative.high for t in trials]) > 0.92
    )


def test_a_very_major_error_is_resistance_called_susceptible():
    truth, called = np.array([1] * 4 + [2] * 5 + [0]), [1, 1, 0, 2, 1, 1, 2, 2, 0, 2]
    held, groups = held_out(np.eye(3)[called][None]), np.arange(10)
    rates = measure(np.array(["I", "R", "S"]), truth, groups, held, None).error_rates
    assert (rates.very_major.value, rates.major.value) == (1 / 4, 2 / 5)
    assert measure(np.array(["a", "b", "c"]), truth, groups, held, None).error_rates is None
