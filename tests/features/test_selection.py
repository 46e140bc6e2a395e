import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import RFE, f_classif
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel
from sklearn.preprocessing import scale
from sklearn.svm import SVC

import msxr
from msxr.features import RecursiveSvm, SvmRfe, TopT
from msxr.features.base import covariate_table
from msxr.kernels.svm import Kernel, fit_duals


def covariates(x, y):
    cohort = msxr.make_cohort([1], np.zeros((len(x), 1)), label=y)
    return covariate_table(x, cohort, 1000.0 + np.arange(x.shape[1]), "point")


def shifted(classes=2, count=60, width=12, shift=1.5):
    y = np.arange(count) % classes
    x = np.random.default_rng(0).normal(size=(count, width)).astype(np.float32)
    x[np.arange(count), y] += shift
    return x, y


@pytest.mark.parametrize("classes", [2, 4])
def test_top_t_equals_scikit_learns_ranking(classes):
    x, y = shifted(classes, width=100)
    kept = TopT().fit(covariates(x, y)).kept_
    assert set(kept) == set(np.argsort(-f_classif(x, y)[0])[:15])


def test_top_t_puts_a_perfect_covariate_first_and_a_constant_last():
    x, y = shifted(width=3)
    x[:, 0], x[:, 2] = 0.1, y
    assert TopT(count=1).fit(covariates(x, y)).kept_.tolist() == [2]
    assert TopT(count=2).fit(covariates(x, y)).kept_.tolist() == [1, 2]


@pytest.mark.parametrize("count", [2, 5, 9])
def test_linear_elimination_equals_scikit_learns(count):
    x, y = shifted()
    theirs = RFE(SVC(kernel="linear"), n_features_to_select=count).fit(scale(x.astype(float)), y)
    ours = SvmRfe(count=count, drop=0.0).fit(covariates(x, y))
    assert_array_equal(ours.kept_, np.flatnonzero(theirs.support_))


@pytest.mark.parametrize(
    ("name", "gram"),
    [
        ("linear", lambda z: z @ z.T),
        ("polynomial", lambda z: polynomial_kernel(z, degree=2, gamma=1 / 12)),
        ("gaussian", lambda z: rbf_kernel(z, gamma=1 / 12)),
    ],
)
def test_removal_cost_is_the_change_in_the_dual_objective(name, gram):
    x, y = shifted(3)
    z = scale(x.astype(float))
    duals, _ = fit_duals(gram(z), y, 1.0)
    changes = [np.trace(duals @ (gram(z) - gram(np.delete(z, j, 1))) @ duals.T) for j in range(12)]
    assert_allclose(Kernel(name).removal_costs(z, duals), np.abs(changes) / 2, atol=1e-3)


@pytest.mark.parametrize("kernel", ["polynomial", "gaussian"])
def test_kernels_find_an_interaction(kernel):
    x = np.random.default_rng(0).normal(size=(150, 8))
    table = covariates(x, x[:, 2] * x[:, 5] > 0)
    assert SvmRfe(kernel=kernel).fit(table).kept_.tolist() == [2, 5]


def test_recursive_svm_ranks_by_weight_times_class_difference():
    x, y = shifted()
    z, left = scale(x.astype(float)), list(range(12))
    while len(left) > 4:
        weights = SVC(kernel="linear").fit(z[:, left], y).coef_[0]
        left.pop(np.argmin(weights * (z[y == 1].mean(axis=0) - z[y == 0].mean(axis=0))[left]))
    assert RecursiveSvm(count=4, drop=0.0).fit(covariates(x, y)).kept_.tolist() == left


@pytest.mark.parametrize("step", [RecursiveSvm, SvmRfe])
def test_the_smallest_set_with_the_lowest_error_is_kept(step):
    fitted = step().fit(covariates(*shifted(shift=12)))
    assert fitted.validation_error_[-1] == 0
    assert len(fitted.kept_) == 1
    assert set(step().fit(covariates(*shifted(3, shift=6))).kept_) <= {0, 1, 2}
    assert len(step().fit(covariates(*shifted(count=2))).kept_) == 1
