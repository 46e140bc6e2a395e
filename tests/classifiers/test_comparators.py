"""LDA, the SVM, the lasso and shrunken centroids, against scikit-learn and what they promise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.base import clone
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestCentroid
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import msxr
from msxr.classifiers import Lasso, Lda, ShrunkenCentroids, Svm

EVERY = [
    Lda(),
    Lasso(folds=3),
    Svm(folds=2),
    Svm(kernel="gaussian", cost=1.0, folds=2),
    ShrunkenCentroids(folds=3),
    ShrunkenCentroids(distance="standardized", folds=3),
]


def table(sizes=(40, 25), width=8, shift=1.5, seed=0):
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(sizes)), sizes)
    x = rng.normal(size=(len(y), width)) + 0.5 * rng.normal(size=(len(y), 1))
    x[np.arange(len(y)), y] += shift
    return x.astype(np.float32), y


@pytest.mark.parametrize("model", EVERY, ids=repr)
def test_one_spectrum_a_class_and_constant_covariates(model):
    x = np.array([[0, 7, 0], [1, 7, 0]])
    fitted = clone(model).fit(x, ["a", "b"])
    assert fitted.predict(x).tolist() == ["a", "b"]
    assert fitted.predict_proba(x).max() < 0.7
    assert_array_equal(fitted.feature_importances_ > 0, [True, False, False])
    blank = np.ones((6, 2))
    assert_allclose(clone(model).fit(blank, [0, 1] * 3).predict_proba(blank), 0.5, atol=1e-3)


def test_unshrunken_lda_equals_scikit_learns():
    x, y = table((30, 30, 30))
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(x.astype(float), y).decision_function(x)
    ours = Lda(shrinkage=0.0).fit(x, y).decision_function(x)
    assert_allclose(ours, theirs - theirs.mean(axis=1, keepdims=True), atol=1e-3)


@pytest.mark.parametrize("width", [10, 150])
def test_lda_shrinks_as_ledoit_and_wolf_do(width):
    x, y = table(width=width)
    means = np.array([x[y == k].mean(axis=0, dtype=float) for k in (0, 1)])
    spread = (x - means[y]).std(axis=0)
    covariance, shrinkage = ledoit_wolf((x - means[y]) / spread)
    weights = np.linalg.solve(covariance, (means[1] - means[0]) / spread) / spread
    model = Lda().fit(x, y)
    assert model.shrinkage_ == pytest.approx(shrinkage)
    assert_allclose(2 * model.decision_function(x), (x - means.mean(axis=0)) @ weights, atol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        ("linear", {"kernel": "linear"}),
        ("polynomial", {"kernel": "poly", "degree": 2, "coef0": 1}),
        ("gaussian", {"kernel": "rbf"}),
    ],
)
def test_the_svm_equals_scikit_learns(kernel, options):
    (x, y), (new, _) = table(), table(seed=1)
    scaler = StandardScaler().fit(x.astype(float))
    theirs = SVC(C=2, gamma="auto", class_weight="balanced", **options).fit(scaler.transform(x), y)
    ours = Svm(kernel=kernel, cost=2.0).fit(x, y)
    expected = theirs.decision_function(scaler.transform(new))
    assert_allclose(ours.decision_function(new), expected, atol=0.01)


def test_the_svm_refuses_what_it_cannot_do():
    with pytest.raises(msxr.DataError, match="at most 10,000 training spectra"):
        Svm().fit(*table((6000, 6000)))
    with pytest.raises(msxr.UsageError, match="degree applies only"):
        Svm(degree=3).fit(*table())


def test_the_lasso_equals_scikit_learns():
    x, y = table()
    z = StandardScaler().fit_transform(x.astype(float))
    theirs = linear_model.Lasso(0.15, tol=1e-8).fit(z, 2 * y - 1, 1 / np.bincount(y)[y])
    ours = Lasso(penalty=0.15).fit(x, y)
    assert_allclose(ours.decision_function(x), theirs.predict(z), atol=5e-3)
    assert_array_equal(ours.feature_importances_ > 0, theirs.coef_ != 0)
    assert 0 < np.count_nonzero(theirs.coef_) < 8


def with_shares(shares, sizes):
    rows = [
        np.arange(n)[:, None] < np.round(np.array(p) * n)
        for p, n in zip(shares, sizes, strict=True)
    ]
    return np.vstack(rows).astype(float), np.repeat(np.arange(len(sizes)), sizes)


def test_table_1_of_tibshirani_2004():
    normal = [0.29, 0.55, 0.74, 0.31, 0.83, 0.69, 0.64, 0.67, 0.64]
    cancer = [0.83, 0.15, 0.34, 0.70, 0.45, 0.32, 0.28, 0.32, 0.30]
    x, y = with_shares([normal, cancer], [100, 200])
    model = ShrunkenCentroids(delta=0.19).fit(x, np.array(["0 normal", "1 cancer"])[y])
    printed = [
        [0.48, 0.36, 0.55, 0.50, 0.64, 0.50, 0.46, 0.50, 0.47],
        [0.64, 0.34, 0.53, 0.51, 0.64, 0.50, 0.46, 0.50, 0.47],
    ]
    assert_allclose(model.centroids_, printed, atol=0.00501)
    assert np.flatnonzero(model.feature_importances_).tolist() == [0, 1, 2, 3]
    assert model.predict([[1, 0, 0, 1, 0, 0, 0, 0, 1]]).tolist() == ["1 cancer"]


@pytest.mark.parametrize(
    ("distance", "formula"),
    [
        ("squared", lambda z, p: (z - p) ** 2),
        ("absolute", lambda z, p: np.abs(z - p)),
        ("binomial", lambda z, p: -np.log(np.where(z, p, 1 - p))),
    ],
)
def test_distances_with_three_classes(distance, formula):
    shares = np.random.default_rng(0).integers(1, 10, (3, 12)) / 10
    x, y = with_shares(shares, [10, 20, 50])
    overall = x.mean(axis=0)
    shrunk = overall + np.sign(shares - overall) * np.maximum(np.abs(shares - overall) - 0.1, 0)
    far = formula(x[:, None], shrunk).sum(axis=2)
    model = ShrunkenCentroids(distance=distance, delta=0.1).fit(x, y)
    unshifted = model.decision_function(x) - model.offsets_
    assert_allclose(unshifted, far.mean(axis=1, keepdims=True) - far, atol=1e-9)


def test_standardized_centroids_equal_scikit_learns():
    x, y = table((30, 20, 25), width=20)
    theirs = NearestCentroid(shrink_threshold=1.5).fit(x.astype(float), y)
    ours = ShrunkenCentroids(distance="standardized", delta=1.5).fit(x, y)
    assert_allclose(ours.centroids_, theirs.centroids_, atol=1e-9)
    spread = theirs.within_class_std_dev_ + np.median(theirs.within_class_std_dev_)
    far = np.sum(((x[:, None] - theirs.centroids_) / spread) ** 2, axis=2)
    assert_array_equal(ours.predict(x), far.argmin(axis=1))


def test_delta_is_the_largest_with_the_lowest_error_and_drops_the_noise():
    model = ShrunkenCentroids().fit(*table((60, 60), width=200, shift=4))
    lowest = model.validation_error_ == model.validation_error_.min()
    assert model.delta_ == model.deltas_[lowest].max()
    assert (np.diff(model.sites_used_) <= 0).all()
    assert set(np.flatnonzero(model.feature_importances_)) <= {0, 1}
