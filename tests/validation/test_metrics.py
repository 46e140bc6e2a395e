import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from msxr.validation.metrics import HeldOut, paired_difference, score


def held_out(probabilities):
    codes = probabilities.argmax(axis=2)
    return HeldOut(np.arange(codes.shape[1]), 0 * codes, codes, probabilities, probabilities)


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
    assert set(found) == {"balanced_accuracy", "accuracy", "sensitivity"}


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
