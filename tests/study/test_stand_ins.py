"""A user's own classifier, or own covariates, in place of a recipe's."""

import tomllib

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import msxr
from msxr.features import Bins, CommonPeaks
from msxr.model import foreign

QUICK = {"folds": 2, "repeats": 1}


@pytest.fixture(scope="module")
def peaks(simulated):
    cohort = simulated(samples=36, points=1500, max_mz=2800, effect=5.0, classes=3, markers=6)
    return msxr.process(cohort).load()


def test_the_classifier_that_was_used_is_the_one_recorded(peaks):
    ours = msxr.run(peaks, "standard", classifier=msxr.classifiers.ExtraTrees(trees=9), **QUICK)
    again = msxr.run(peaks, tomllib.loads(ours.recipe.to_toml()))
    assert again.predictions.equals(ours.predictions)
    svc = make_pipeline(StandardScaler(), SVC(decision_function_shape="ovo"))
    theirs = msxr.run(peaks, "standard", classifier=svc, **QUICK)
    assert theirs.summary["metrics"]["auc"]["value"] > 0.9
    recorded = tomllib.loads(theirs.recipe.to_toml())["classifier"]
    assert recorded["step"] == theirs.summary["classifier"] == "sklearn.pipeline.Pipeline"
    assert "SVC" in recorded["steps"]
    with pytest.raises(msxr.UsageError, match="Pass it again"):
        msxr.run(peaks, theirs.recipe)
    with pytest.raises(msxr.UsageError, match="Give an instance"):
        msxr.run(peaks, classifier=SVC)


@pytest.mark.parametrize(
    "steps",
    [
        [StandardScaler(), LogisticRegression()],
        [SelectKBest(k=2), LogisticRegression()],
        [StandardScaler(), PCA(6), LogisticRegression()],
        [StandardScaler(), SVC()],
    ],
)
def test_a_pipelines_importances_single_out_the_marker(steps):
    x, y = np.random.default_rng(0).normal(size=(200, 6)), np.arange(200) % 2
    x[:, 4] += 3 * y
    found = foreign.importances(make_pipeline(*steps).fit(x, y), x)
    assert found[4] > 3 * np.delete(found, 4).max()


def test_stored_covariates_give_what_their_step_gives(peaks, tmp_path):
    msxr.save_cohort(msxr.extract_covariates(peaks, Bins().fit(peaks)), tmp_path / "bins.zarr")
    result = msxr.run(tmp_path / "bins.zarr", "standard", **QUICK)
    expected = msxr.run(peaks, "standard", settings={"features.step": "bins"}, **QUICK)
    assert result.predictions.equals(expected.predictions)
    assert result.recipe.features.name == "stored_covariates"
    result.save(tmp_path / "out")
    said = msxr.predict(tmp_path / "out", tmp_path / "bins.zarr")
    np.testing.assert_allclose(said.score, msxr.predict(expected.model, peaks).score)
    with pytest.raises(msxr.DataError, match="extract_covariates"):
        msxr.predict(result.model, peaks)


def test_covariates_that_read_the_labels_are_refused(peaks):
    sites = CommonPeaks(by_class=True).fit(peaks)
    for cohort in (
        msxr.extract_covariates(peaks, sites),
        peaks.assign(covariates=sites.transform(peaks)),
        peaks.assign(covariates=msxr.features.TopT().fit_transform(Bins().fit_transform(peaks))),
    ):
        with pytest.raises(msxr.DataError, match="read the labels"):
            msxr.run(cohort, "standard", **QUICK)


def test_covariates_of_unknown_origin_get_a_warning(peaks):
    cohort = peaks.assign(covariates=Bins().fit_transform(peaks).drop_attrs())
    warnings = msxr.run(cohort, "standard", **QUICK).summary["warnings"]
    assert "unknown-covariates" in [warning["code"] for warning in warnings]
