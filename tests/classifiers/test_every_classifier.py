"""What every registered classifier promises."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import msxr
from msxr.classifiers import DecisionTree, ExtraTrees, ShrunkenCentroids, Svm
from msxr.recipes.catalogue import catalogue

LIGHT = {"trees": 50, "repeats": 2, "max_rounds": 30, "folds": 5}
LIGHTEST = {"trees": 10, "repeats": 1, "max_rounds": 10, "folds": 2}


def lighter(model, settings):
    own = model.get_params()
    settings = {name: value for name, value in settings.items() if name in own}
    if isinstance(own.get("rounds"), int):
        settings["rounds"] = 10
    return clone(model).set_params(**settings)


REGISTERED = [c() for c in catalogue("classifier").values() if c.__module__.startswith("msxr.")]
VARIANTS = [Svm(kernel="gaussian", cost=1.0), ShrunkenCentroids(distance="standardized")]


@pytest.fixture(params=[*REGISTERED, *VARIANTS], ids=repr)
def model(request):
    return lighter(request.param, LIGHT)


def table(sizes=(40, 25), width=8, shift=1.5, seed=0):
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(sizes)), sizes)
    x = rng.normal(size=(len(y), width)) + 0.5 * rng.normal(size=(len(y), 1))
    x[np.arange(len(y)), y] += shift
    return x.astype(np.float32), y


def test_scikit_learns_rules(model):
    check_estimator(lighter(model, LIGHTEST), on_skip=None)


def test_scikit_learns_tools_take_a_dataarray(model):
    model, (x, y) = lighter(model, LIGHTEST), table((20, 20), width=3, shift=4)
    x = xr.DataArray(x, {"feature": list("abc")}, ("sample", "feature"))
    assert cross_val_score(model, x, y, cv=2, scoring="roc_auc", error_score="raise").mean() > 0.8
    search = GridSearchCV(model, {"seed": [0, 1]}, cv=2, error_score="raise").fit(x, y)
    assert search.best_score_ > 0.8
    assert CalibratedClassifierCV(model, cv=2).fit(x, y).score(x, y) > 0.8


def test_columns_in_another_order_are_refused(model):
    model, (x, y) = lighter(model, LIGHTEST), table(width=3)
    frame = pd.DataFrame(x, columns=list("abc"))
    array = xr.DataArray(x, {"feature": list("abc")}, ("sample", "feature"))
    for given in (frame, array):
        model.fit(given, y)
        assert_array_equal(model.predict(frame), model.predict(array))
        for turned in (frame.iloc[:, ::-1], array[:, ::-1]):
            with pytest.raises(msxr.DataError, match="other features"):
                model.predict(turned)


@pytest.mark.parametrize("sizes", [(300, 30), (190, 10)])
def test_a_rare_class_is_not_given_up(model, sizes):
    x, y = table((500, 500), shift=2, seed=99)
    recalls, chances, losses = [], [], []
    for seed in range(3):
        p = model.fit(*table(sizes, shift=2, seed=seed)).predict_proba(x)
        assert_array_equal(p.argmax(axis=1), model.predict(x))
        recalls.append([np.mean(p[y == k].argmax(axis=1) == k) for k in (0, 1)])
        chances.append(p[:, 1].mean())
        losses.append(log_loss(y, p))
    assert np.mean(recalls, axis=0).min() > 0.7
    assert np.mean(recalls) > 0.78
    assert np.mean(chances) == pytest.approx(0.5, abs=0.08)
    assert np.mean(losses) < 0.45


def test_a_class_of_two_subjects_does_not_harm_the_others(model):
    (x, y), (new, _) = table((50, 50), 20, shift=2.5), table((300, 300), 20, shift=2.5, seed=99)
    strays = table((1, 1), 20, shift=2.5, seed=50)[0]
    before = model.fit(x, y).predict_proba(new)
    after = model.fit(np.vstack([strays, x]), np.r_[-1, -1, y]).predict_proba(new)
    assert_allclose(after[:, 1:] / after[:, 1:].sum(axis=1, keepdims=True), before, atol=1e-6)
    assert after[:, 0].mean() < 0.06
    assert np.mean(model.predict(new) == -1) < 0.02


def test_a_small_class_that_stands_apart_is_still_found(model):
    fitted = model.fit(*table((40, 40, 4), shift=7))
    x, y = table((100, 100, 100), shift=7, seed=1)
    assert np.mean(fitted.predict(x[y == 2]) == 2) > 0.7


def test_probabilities_are_honest(model):
    if isinstance(model, DecisionTree):
        pytest.skip("among classes of like size, a tree gives the shares in its leaves")
    if isinstance(model, ExtraTrees):
        model = ExtraTrees()  # Calibrated on the votes of a few trees, a forest is too modest.
    x, y = table((1000, 1000), width=60, seed=1)
    model.fit(*table((100, 100), width=60))
    assert model.predict_proba(x).max(axis=1).mean() == pytest.approx(model.score(x, y), abs=0.08)
    noise = model.fit(*table((100, 100), width=60, shift=0))
    assert noise.predict_proba(x).max(axis=1).mean() < 0.6


def test_the_units_of_the_covariates_do_not_matter(model):
    x, y = table()
    expected, tiny = model.fit(x, y).predict_proba(x), x * 2.0**-30
    assert_allclose(model.fit(tiny, y).predict_proba(tiny), expected, atol=1e-4)


def test_constant_covariates_say_nothing(model):
    blank = np.ones((6, 2))
    assert_allclose(model.fit(blank, [0, 1] * 3).predict_proba(blank), 0.5, atol=1e-3)
