"""Lazy density and covariates, and features steps in scikit-learn's tools."""

import dask
import numpy as np
import pytest
import xarray as xr
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import msxr
from msxr import features
from msxr.classifiers import Lda
from msxr.cohort.derived import makers
from msxr.cohort.settling import settled
from msxr.features import BySample, SubjectFolds

EXTRACTORS = [
    features.BinnedPeaks(),
    features.Bins(width_da=50),
    features.CommonPeaks(by_class=True, covariates="both"),
    features.PeakContrasts(),
    features.PeaksAndBins(),
    features.Points(),
    features.WaveletCoefficients(levels=2),
    features.WaveletMarkers(coefficients=2, candidates=50),
]


def detected(cohort):
    return msxr.detect_peaks(msxr.remove_baseline(cohort, iterations=20), half_window=5).load()


@pytest.fixture(scope="module")
def peaks(simulated):
    return detected(simulated(samples=36, points=1000, replicates=2))


def chunked(cohort):
    return cohort.assign(
        {name: data.variable.chunk({"sample": 7}) for name, data in cohort.items()}
    )


def nothing_computed():
    return dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed early"))


@pytest.mark.parametrize("step", EXTRACTORS, ids=lambda step: type(step).__name__)
def test_lazy_covariates_equal_the_table(peaks, step):
    table = step.fit_transform(peaks)
    with nothing_computed():
        lazy = msxr.extract_covariates(chunked(peaks), step).covariates
    assert lazy.chunks[0] == (7, 7, 7, 7, 7, 1)
    assert step.get_feature_names_out().tolist() == table.feature.values.tolist()
    step.fit(peaks.isel(sample=slice(20)))
    xr.testing.assert_equal(lazy, table)
    assert makers(lazy)[0]["reads_labels"] == step.reads_labels


def test_density_is_the_mean_of_gaussians_and_skips_the_unlabelled(peaks):
    labels = peaks.label.values.copy()
    labels[:3] = ""
    with nothing_computed():
        density = msxr.peak_density(chunked(peaks).assign(label=("sample", labels))).density
    for name in set(labels) - {""}:
        rows = peaks.peak_mz.values[labels == name]
        masses = rows[rows > 0][:, None]
        kernels = np.exp(-(((peaks.mz.values - masses) / (1e-3 * masses)) ** 2))
        np.testing.assert_allclose(density.loc[name], kernels.sum(axis=0) / len(rows), atol=1e-5)


@pytest.fixture(scope="module")
def both(peaks):
    return msxr.extract_covariates(msxr.peak_density(peaks), features.BinnedPeaks().fit(peaks))


def test_both_are_stored_with_their_labels(both, tmp_path):
    msxr.save_cohort(both, tmp_path / "s.zarr")
    stored = settled(msxr.open_cohort(tmp_path / "s.zarr").sortby("label"))
    xr.testing.assert_equal(stored.density, both.density)
    xr.testing.assert_equal(stored.covariates, both.covariates.sortby("label"))
    assert makers(stored.covariates)[0]["step"] == "binned_peaks"


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda c: c.isel(sample=slice(9)), {"covariates"}),
        (lambda c: c.where(c.label == c.label[0], drop=True), {"covariates"}),
        (lambda c: c.assign_coords(label=("sample", np.roll(c.label, 1))), {"covariates"}),
        (lambda c: c.sel(mz=slice(2500, None)), set()),
        (lambda c: c.assign(intensity=c.intensity + 1), set()),
    ],
)
def test_neither_outlives_a_change_by_xarray(both, change, left):
    with pytest.warns(msxr.MsxrWarning, match="Left out the cohort's density"):
        assert {"density", "covariates"} & set(settled(change(both))) == left


def test_neither_outlives_a_step_that_changes_the_spectra(both):
    for step in (msxr.smooth, msxr.trim, msxr.filter_peaks, msxr.detect_peaks):
        assert not {"density", "covariates", "feature", "class"} & set(step(both).variables)
    assert {"density", "covariates"} <= set(settled(msxr.measure_quality(both)))


def test_a_selection_by_labels_is_recorded(both):
    chosen = features.TopT(count=3).fit_transform(both.covariates.T)
    assert [maker["reads_labels"] for maker in makers(chosen)] == [False, True]


def test_sites_beyond_the_axis_are_not_read_from_its_end(peaks):
    with pytest.raises(msxr.DataError, match="run only from"):
        features.CommonPeaks().fit(peaks).transform(peaks.sel(mz=slice(3000, None)))


def test_refitting_in_folds_of_subjects_leaves_null_data_at_chance():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 2000)).repeat(2, axis=0) + rng.normal(0, 0.1, (80, 2000))
    y = np.array(["a", "b"]).repeat(40)
    null = msxr.make_cohort(np.arange(2000.0), values, label=y, group=np.arange(80) // 2).load()
    folds, ids = SubjectFolds(null), null.sample.values
    pipeline = make_pipeline(BySample(features.Points(), null), features.TopT(), Lda(shrinkage=0.5))
    assert cross_val_score(pipeline, ids, y, cv=folds).mean() < 0.7
    chosen_on_all = features.TopT().fit_transform(features.Points().fit_transform(null))
    assert cross_val_score(Lda(shrinkage=0.5), chosen_on_all, y, cv=folds).mean() > 0.85
    for train, test in folds.split(ids[::-1], y[::-1]):
        assert not set(null.group.values[::-1][train]) & set(null.group.values[::-1][test])


def test_search_and_calibration(peaks):
    ids, y, folds = peaks.sample.values, peaks.label.values, SubjectFolds(peaks, folds=3)
    pipeline = make_pipeline(
        BySample(features.CommonPeaks(by_class=True), peaks),
        StandardScaler(),
        features.TopT(count=2),
        LogisticRegression(),
    )
    search = GridSearchCV(pipeline, {"bysample__features__threshold": [0.2, 0.5]}, cv=folds)
    assert search.fit(ids, y).best_score_ > 0.8
    assert search.best_estimator_[0].cohort is peaks
    names = search.best_estimator_[:-1].get_feature_names_out()
    assert [name.partition("@")[0] for name in names] == ["continuous"] * 2
    calibrated = CalibratedClassifierCV(pipeline, cv=folds).fit(ids, y)
    assert (calibrated.predict(ids) == y).mean() > 0.8
