"""The recipes of PPC, the wavelet method and the comparators, end to end."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

import msxr

PPC = ["ppc", "ppc-presence", "ppc-lasso", "ppc-tree"]
TWO_CLASSES = ["wavelet", "wavelet-lda"]
OTHERS = [
    "wavelet-centroids", "lda-top-t", "svm-top-t", "svm-all-points",
    "svm-rfe", "svm-rfe-polynomial", "svm-rfe-gaussian",
]  # fmt: skip


def quick_run(cohort, recipe):
    settings = {"classifier.folds": 2} if recipe != "ppc-tree" else {}
    if recipe == "ppc-presence":
        settings["spectra.detect_peaks.snr"] = 1.5  # Otherwise noise puts a peak at most sites.
    if recipe in TWO_CLASSES:
        settings |= {"features.folds": 2, "features.candidates": 500}
        settings |= {"covariates.recursive_svm.folds": 2}
    if recipe.startswith("svm-rfe"):
        settings |= {"covariates.svm_rfe.folds": 2}
    return msxr.run(cohort, recipe, settings=settings, folds=2, repeats=1)


def accuracy(result):
    return result.summary["metrics"]["balanced_accuracy"]["value"]


@pytest.fixture(scope="module")
def cohort():
    return msxr.simulate(samples=60, points=3000, peaks=30, effect=3.0, drift_ppm=100.0).compute()


@pytest.mark.parametrize("recipe", PPC + TWO_CLASSES + OTHERS)
def test_a_recipe_learns_and_its_saved_model_predicts_the_same(cohort, recipe, tmp_path):
    result = quick_run(cohort, recipe)
    assert accuracy(result) > 0.7
    result.model.save(tmp_path / "model.zarr")
    predicted = msxr.predict(tmp_path / "model.zarr", cohort)
    own = result.pipeline.classifier.predict_proba(result.covariates)
    assert_allclose(predicted["probability_case"], own.sel({"class": "case"}), atol=1e-5)


@pytest.mark.parametrize("recipe", PPC + TWO_CLASSES + OTHERS)
def test_a_recipe_stays_at_chance_where_there_is_nothing_to_find(recipe):
    # Three binomial standard errors. A leak can only raise the figure.
    blank = msxr.simulate(samples=120, points=1500, peaks=20, markers=0)
    assert accuracy(quick_run(blank, recipe)) < 0.64


@pytest.mark.parametrize("seed", range(3))
def test_ppc_finds_planted_markers_within_their_width(seed):
    cohort = msxr.simulate(samples=80, effect=3.0, seed=seed)
    peaks = msxr.process(cohort, "ppc").compute()
    sites = msxr.features.PeakContrasts().fit(peaks).site_table(peaks)
    for marker in cohort.attrs["truth"]:
        near = sites[(sites["mz"] - marker["mz"]).abs() < marker["width"]]
        assert marker["higher_in"] in near["higher_in"][near["fdr"] < 0.05].tolist()


def test_ppc_tells_thirty_small_classes_apart():
    cohort = msxr.simulate(samples=180, classes=30, points=6000, markers=150, peaks=10, effect=5.0)
    assert accuracy(quick_run(cohort, "ppc")) > 0.8


def test_ppcs_baseline_leaves_a_tall_marker_standing_on_a_short_axis():
    cohort = msxr.simulate(samples=60, points=3000, markers=0, peaks=30).compute()
    case = cohort["label"].values == "case"
    heights = 20_000 * np.random.default_rng(0).lognormal(0, 0.3, 60) * np.where(case, 3, 1)
    cohort["intensity"] += np.outer(heights, np.exp(-(((np.arange(3000) - 1500) / 3) ** 2)))

    def auc(settings):
        top = msxr.process(cohort, "ppc", settings=settings)["intensity"][:, 1500]
        return roc_auc_score(case, top)

    assert auc({}) > 0.9
    assert auc({"spectra.remove_baseline.span": 1000 / 91360}) < 0.8


def test_ppc_runs_on_peak_lists_of_three_classes():
    cohort = msxr.simulate(samples=60, points=4000, classes=3, markers=12, effect=3.0)
    peaks = msxr.process(cohort, "standard").compute()
    found = np.isfinite(peaks["peak_mz"].values)
    mz, heights = (
        [row[kept] for row, kept in zip(peaks[name].values, found, strict=True)]
        for name in ("peak_mz", "peak_height")
    )
    lists = msxr.make_cohort(mz, heights, label=cohort["label"].values, centroided=True)
    result = quick_run(lists, "ppc")
    assert accuracy(result) > 0.8
    assert {"share_class1", "share_class3", "split", "fdr"} <= set(result.sites)


@pytest.mark.parametrize("recipe", TWO_CLASSES)
def test_a_recipe_for_two_classes_says_so(recipe):
    with pytest.raises(msxr.DataError, match="exactly two classes, and got 3"):
        msxr.run(msxr.simulate(samples=30, points=500, classes=3), recipe)


@pytest.mark.parametrize("recipe", ["classwise-peaks", "svm-rfe", "svm-rfe-gaussian"])
def test_ushijimas_recipes_keep_that_papers_lightest_marker(recipe):
    cohort = msxr.simulate(samples=2, points=1000, min_mz=500, max_mz=3000)
    assert msxr.process(cohort, recipe)["mz"][0] < 1361


def test_boostings_held_out_curve_ends_at_the_runs_own_error():
    weak = msxr.simulate(samples=40, points=1000, max_mz=3000, peaks=10, markers=2, effect=1.3)
    result = msxr.run(weak, "common-peaks", settings={"classifier.rounds": 9}, folds=3, repeats=2)
    wrong = result.predictions["predicted"] != result.predictions["label"]
    last = result.rounds.iloc[-1]
    assert last["held_out"] == pytest.approx(wrong.mean())
    assert last["missed_case"] == pytest.approx(wrong[result.predictions["label"] == "case"].mean())
    assert last["training"] < last["held_out"]
    assert result.fits["fold"].tolist() == [1, 2, 3] * 2
    assert result.fits["used"].between(1, 9).all()


def test_ppc_on_the_ovarian_cohort(reference):
    folder = reference / "data" / "ovarian_8-7-02"
    cohort = msxr.open_cohort(folder, sheet=folder / "labels.csv")
    assert accuracy(msxr.run(cohort, "ppc", mz_range=(1000, 20_000), repeats=1)) >= 0.9
