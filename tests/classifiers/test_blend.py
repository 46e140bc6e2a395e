"""The blend, and its members."""

import numpy as np
import pytest
from sklearn import linear_model, tree
from sklearn.metrics import log_loss
from sklearn.preprocessing import StandardScaler

import msxr
from msxr.classifiers import Blend, DecisionTree, Ridge
from msxr.features import Bins


def shifted(rows, shifts, seed=0):
    y = (np.arange(rows) % 3 == 0).astype(int)
    x = np.random.default_rng(seed).normal(size=(rows, len(shifts))) + np.outer(y, shifts)
    return x.astype(np.float32), y


@pytest.mark.parametrize(("rows", "width"), [(40, 5), (40, 80), (30_000, 80)])
def test_ridge_is_scikit_learns(rows, width):
    x, y = shifted(rows, np.full(width, 0.5))
    weights = 1 / np.bincount(y)[y] / 2
    z = StandardScaler().fit(x.astype(float), sample_weight=weights).transform(x.astype(float))
    expected = linear_model.Ridge(alpha=0.05 * width).fit(z, 2 * y - 1, weights).predict(z)
    ours = Ridge(penalty=0.05, folds=2).fit(x, y).decision_function(x)
    np.testing.assert_allclose(ours, expected, atol=1e-6 if rows == 40 else 1e-4)


def test_the_kept_tree_is_scikit_learns():
    (x, y), new = shifted(120, [1, 1, 0, 0]), shifted(300, [1, 1, 0, 0], 1)[0]
    expected = tree.DecisionTreeClassifier(max_depth=4, min_samples_leaf=3, random_state=0)
    expected.fit(x, y, 1 / np.bincount(y)[y] / 2)
    np.testing.assert_allclose(
        DecisionTree().fit(x, y).predict_proba(new), expected.predict_proba(new), atol=1e-12
    )


@pytest.mark.parametrize(
    ("shifts", "best"), [(np.r_[3.0, np.zeros(299)], "AdaBoost"), (np.full(300, 0.25), "ridge")]
)
def test_the_blend_leans_on_the_member_that_suits(shifts, best):
    fitted = Blend(trees=30).fit(*shifted(150, shifts))
    assert fitted.names_[fitted.weights_.argmax()] == best
    x, y = shifted(600, shifts, 1)
    assert fitted.score(x, y) > 0.85


def test_probabilities_claim_nothing_where_there_is_nothing():
    fitted, (x, y) = (
        Blend(trees=30).fit(*shifted(150, np.zeros(100))),
        shifted(600, np.zeros(100), 1),
    )
    assert (
        log_loss(y, fitted.predict_proba(x), sample_weight=1 / np.bincount(y)[y]) < np.log(2) + 0.05
    )


def test_a_large_cohort_is_weighed_on_a_sample():
    fitted = Blend(trees=10, rounds=10).fit(*shifted(6000, [2.5, 0, 0]))
    assert fitted.score(*shifted(2000, [2.5, 0, 0], 1)) > 0.86


def test_dataarrays_in_and_out(simulated):
    table = Bins().fit_transform(simulated(samples=12))
    fitted = Ridge().fit(table)
    probabilities = fitted.predict_proba(table)
    assert probabilities.dims == ("sample", "class")
    assert (probabilities.idxmax("class") == fitted.predict(table)).all()
    with pytest.raises(msxr.DataError, match="other features"):
        fitted.predict(table[:, ::-1])
