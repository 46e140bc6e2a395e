"""The default classifier and its members, against refits and scikit-learn."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble, kernel_ridge
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel

import msxr
from msxr.classifiers import AdaBoost, ExtraTrees, Stack, stack
from msxr.classifiers.centroids import Centroids
from msxr.classifiers.forest import grow_forest
from msxr.classifiers.kernel_ridge import PENALTIES, Gram, KernelRidge
from msxr.classifiers.strongest import SHRINKAGES, Strongest
from msxr.classifiers.training import Refit, Training
from msxr.features import PeaksAndBins
from msxr.kernels.folds import assign_folds
from msxr.runtime import spilling

KERNELS = [("values", False), ("roots", False), ("roots", True)]


def table(rows=48, width=12, classes=2, shift=1.0, seed=0):
    """Positive covariates and unequal classes. Class k is raised in column k."""
    y = np.arange(rows) % (classes + 1) % classes
    x = np.random.default_rng(seed).normal(size=(rows, width))
    x[np.arange(rows), y] += shift
    return np.exp(x / 3).astype(np.float32), y


def ridge_of(training, scale, gaussian, landmarks=None):
    rows = np.arange(len(training.x)) if landmarks is None else landmarks
    gram = Gram.linear(training.x, scale, rows)
    return KernelRidge(training, gram.gaussian() if gaussian else gram)


def plain_kernel(x, known, scale, gaussian):
    """Between `x` and the first `known` of its rows, from which the view is learned."""
    x = x.astype(float)
    if scale == "values":
        z = (x - x[:known].mean(axis=0)) / x[:known].std(axis=0)
    else:
        z = np.sqrt(x / x.sum(axis=1, keepdims=True))
    if not gaussian:
        return z @ z[:known].T
    distances = np.square(z[:known, None] - z[:known]).sum(axis=2)
    return rbf_kernel(z, z[:known], gamma=1 / np.median(distances[distances > 0]))


def plain_fit(kernel, y, penalty, rows):
    """scikit-learn's fit on `rows`: scores of every row, less their mean over the known ones."""
    known = kernel.shape[1]
    weights = 1 / np.bincount(y)[y] / (y.max() + 1)
    variance = weights @ np.diag(kernel) - weights @ kernel[:known] @ weights
    kernel = kernel + 1e6 * variance  # A large constant is an intercept that costs next to nothing.
    fit = kernel_ridge.KernelRidge(alpha=penalty * variance, kernel="precomputed")
    fit.fit(kernel[np.ix_(rows, rows)], np.eye(y.max() + 1)[y[rows]], weights[rows])
    scores = fit.predict(kernel[:, rows])
    return scores - scores[:known].mean(axis=0)


@pytest.mark.parametrize(("scale", "gaussian"), KERNELS)
@pytest.mark.parametrize("width", [6, 90])
def test_kernel_ridge_is_scikit_learns(scale, gaussian, width):
    x, y = table(60, width, classes=3)
    model, _ = ridge_of(Training(x[:40], y[:40], np.arange(40)), scale, gaussian).fit(0.01)
    expected = plain_fit(plain_kernel(x, 40, scale, gaussian), y[:40], 0.01, np.arange(40))
    assert_allclose(model.scores(x, x[:40]), expected, atol=1e-3)


@pytest.mark.parametrize(("scale", "gaussian"), KERNELS)
@pytest.mark.parametrize("width", [4, 90])
def test_left_out_scores_are_those_of_refits_without_the_group(scale, gaussian, width):
    x, y = table(36, width, classes=3)
    sizes = [1, 1, 1, 2, 2, 3, 3, 4, 9, 10]
    groups = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    ours = ridge_of(Training(x, y, groups), scale, gaussian).left_out(np.arange(36))
    kernel = plain_kernel(x, 36, scale, gaussian)
    for p in (0, 5):
        for own in groups == np.unique(groups)[:, None]:
            expected = plain_fit(kernel, y, PENALTIES[p], np.flatnonzero(~own))
            assert_allclose(ours[p, own], expected[own], atol=2e-3)


@pytest.mark.parametrize(("scale", "gaussian"), KERNELS)
def test_enough_landmarks_give_the_exact_fit(scale, gaussian):
    x, y = table(300, 4)
    training, landmarks = Training(x, y, np.arange(300) // 2), np.arange(0, 300, 3)
    exact, rough = (ridge_of(training, scale, gaussian, rows) for rows in (None, landmarks))
    scores = rough.fit(0.01)[0].scores(x, x[landmarks]), exact.fit(0.01)[0].scores(x, x)
    left_out = rough.left_out(np.arange(300))[:4], exact.left_out(np.arange(300))[:4]
    # Four covariates give a linear kernel a rank of four, and a Gaussian one full rank.
    for ours, expected in (scores, left_out):
        assert np.abs(ours - expected).mean() < (0.01 if gaussian else 0.001)


def test_the_centroids_inner_folds_are_refits():
    x, y = table(60, 30, classes=3, shift=2)
    groups, rows = np.arange(60) // 2, np.arange(60)
    gram = Gram.linear(x, "values", rows)
    ours = Strongest(Training(x, y, groups), gram).left_out(rows, seed=0)
    held = assign_folds(y, groups, 5, np.random.default_rng(0)) == 0
    known, z = Training(gram.landmarks[~held], y[~held], groups[~held]), gram.landmarks[held]
    centroids = Centroids.of(known, "standardized")
    weights, intercepts = centroids.rule(SHRINKAGES[1] * np.abs(centroids.departures).max())
    assert_allclose(
        ours[1, held], (z @ weights.T + intercepts) / np.linalg.norm(weights), atol=1e-4
    )


@pytest.mark.parametrize("sparse", [False, True])
def test_the_forest_votes_as_scikit_learns(sparse):
    x, y = table(700, 9, classes=3, shift=2)
    x = np.where(x > 1.3, x, 0) if sparse else x
    grown = grow_forest(Training(x[:300], y[:300], np.arange(300)), 150, 1, 0)
    theirs = ensemble.ExtraTreesClassifier(150, class_weight="balanced", random_state=0)
    theirs.fit(x[:300], y[:300])
    shares = grown.forest.scores(x[300:], 3) ** 2
    assert np.abs(shares - theirs.predict_proba(x[300:])).mean() < 0.04
    assert_allclose(grown.importances, theirs.feature_importances_, atol=0.02)
    # A tree is grown until it knows each of its own spectra, unless two of them are alike.
    own = grown.forest.scores(x[:300], 3, ~grown.out_of_bag)
    assert sparse or np.array_equal(own, np.eye(3)[y[:300]])


def test_a_tree_leaves_out_whole_subjects_and_each_as_often():
    groups = np.arange(90) // 3
    out = grow_forest(Training(table(90)[0], groups % 2, groups), 20, 1, 0).out_of_bag
    assert (out.reshape(20, 30, 3) == out[:, ::3, None]).all()
    assert (out.sum(axis=0) == 4).all()


@pytest.mark.parametrize("model", [Stack(trees=50), ExtraTrees(trees=50)], ids=repr)
def test_replicates_do_not_vouch_for_each_other(model):
    rng, groups = np.random.default_rng(0), np.arange(160) // 4
    x = rng.normal(size=(40, 50))[groups] + 0.1 * rng.normal(size=(160, 50))
    x = xr.DataArray(x, dims=("sample", "feature"))
    new = rng.normal(size=(300, 50))

    def confidence(given):
        return model.fit(given, groups % 2).predict_proba(new).max(axis=1).mean()

    assert confidence(x.assign_coords(group=("sample", groups))) < 0.6 < confidence(x)


@pytest.mark.parametrize(
    ("shifts", "best"),
    [(np.r_[3.0, np.zeros(299)], "shrunken centroids"), (np.full(300, 0.25), "ridge on values")],
)
def test_the_stack_leans_on_the_member_that_suits(shifts, best):
    y = np.arange(750) % 2
    x = np.random.default_rng(0).normal(size=(750, 300)) + np.outer(y, shifts)
    fitted = Stack().fit(x[:150], y[:150])
    assert fitted.names_[fitted.weights_.argmax()] == best
    assert fitted.score(x[150:], y[150:]) > 0.9


@pytest.mark.parametrize("model", [Stack(trees=20), AdaBoost(rounds=5)], ids=repr)
def test_shuffles_share_work_and_get_the_same_fits(model):
    (x, y), shared = table(), {}
    for seed in range(3):
        labels = np.random.default_rng(seed).permutation(y)
        alone = model.fit(x, labels).decision_function(x)
        assert_array_equal(model.fit(x, labels, shared=shared).decision_function(x), alone)
    assert len(shared) == 1


def test_threads_give_the_same_fit():
    x, y = table(120, 200)

    def scores(_):
        return Stack(trees=20).fit(x, y).decision_function(x)

    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(scores, range(3)):
            assert_array_equal(found, scores(None))


def test_a_large_table_on_disk_gives_the_fit_of_one_in_memory(monkeypatch, tmp_path):
    for name, value in {"MOST_SPECTRA": 300, "_MOST_EXACT": 100, "_LANDMARKS": 60}.items():
        monkeypatch.setattr(stack, name, value)
    monkeypatch.setattr(spilling, "IN_MEMORY_TABLE_BYTES", 0)
    (x, y), (new, truth) = table(3000, 80, shift=0), table(1000, 80, shift=0, seed=1)
    x, new = x + 0.06 * y[:, None].astype(np.float32), new + 0.06 * truth[:, None]
    spilled = spilling.Table(*x.shape, tmp_path)
    spilled.write(np.arange(3000), x)
    fitted = Stack(trees=20).fit(spilled.array(), y)
    scores = fitted.decision_function(new)
    assert_array_equal(scores, Stack(trees=20).fit(x, y).decision_function(new))
    assert fitted.names_[fitted.weights_.argmax()] == "ridge on further spectra"
    assert roc_auc_score(truth, scores) > roc_auc_score(truth, new.sum(axis=1)) - 0.03


@pytest.mark.parametrize("small_class", [False, True])
def test_a_saved_stack_predicts_as_it_did(simulated, tmp_path, small_class):
    cohort = simulated(samples=30, points=1500, max_mz=2800)
    if small_class:
        labels = np.where(np.arange(30) < 4, "other", cohort["label"])
        cohort = cohort.assign_coords(label=("sample", labels))
    result = msxr.run(cohort, folds=2, repeats=1)
    result.model.save(tmp_path / "model.zarr")
    before = result.pipeline.classifier
    after = msxr.load_model(tmp_path / "model.zarr").pipeline.classifier
    assert {"extra trees", "Gaussian ridge on roots", "ridge on roots"} <= set(after.names_)
    assert hasattr(after, "among_large_") == small_class
    x = result.covariates
    assert_array_equal(after.predict_proba(x), before.predict_proba(x))
    assert_allclose(after.predict_proba(x[:1]), before.predict_proba(x)[:1], rtol=1e-9)


def test_covariates_chosen_by_the_labels_do_not_make_noise_look_sure():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    x = rng.normal(size=(60, 2000)).astype(np.float32)

    def chosen(rows):
        gaps = (2 * y[rows] - 1) @ (x[rows] - x[rows].mean(axis=0))
        return x[:, np.argsort(np.abs(gaps))[-20:]]

    def confidence(refit):
        fitted = Stack(trees=30).fit(chosen(np.arange(60)), y, refit=refit)
        return fitted.predict_proba(rng.normal(size=(300, 20))).max(axis=1).mean()

    assert confidence(Refit(chosen, cheap=True)) < 0.65 < 0.75 < confidence(None)


def test_ten_cases_in_200_are_enough():
    accuracies = []
    for seed in range(2):
        cohort = msxr.simulate(samples=480, points=3000, max_mz=3800, seed=seed)
        controls, cases = np.arange(0, 480, 2), np.arange(1, 120, 2)
        cohort = msxr.process(cohort.isel(sample=np.r_[controls, cases]), "auto").load()
        known = np.isin(np.arange(300), np.r_[:190, 240:250])
        x = PeaksAndBins().fit(cohort.isel(sample=known)).transform(cohort)
        accuracies.append(Stack().fit(x[known]).score(x[~known], x["label"][~known]))
    assert np.mean(accuracies) >= 0.92
