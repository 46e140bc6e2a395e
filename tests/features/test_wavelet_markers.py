import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import msxr
from msxr.features import Points, WaveletCoefficients, WaveletMarkers
from msxr.kernels.wavelets import FilterBank

POINTS = 3001
MZ = np.linspace(40, 100, POINTS) ** 2


def planted(centre=1234, sigma=4.0, count=60, seed=0):
    """A peak at `centre` is twice as tall in class 'b'. Taller ones around it are not."""
    rng = np.random.default_rng(seed)
    labels = np.array(["a", "b"] * (count // 2))
    centres = np.array([centre, 600, 1234 - 90, 1234 + 110, 2200])
    heights = rng.lognormal(0, 0.15, (count, 5)) * [60, 200, 200, 200, 200]
    heights[labels == "b", 0] *= 2
    shapes = np.exp(-0.5 * ((np.arange(POINTS) - centres[:, None]) / sigma) ** 2)
    noise = rng.normal(0, 0.2, (count, POINTS))
    return msxr.make_cohort(MZ, heights @ shapes + noise, label=labels).compute()


@pytest.mark.parametrize("level", range(1, 7))
@pytest.mark.parametrize("centre", [8, 1234, POINTS - 9])
def test_a_planted_marker_comes_back_from_every_level(level, centre):
    cohort = planted(centre, sigma=2.0)
    step = WaveletMarkers(voting_levels=[level], coefficients=1).fit(cohort)
    assert step.levels_.tolist() == [level]
    assert abs(step.points_[0] - centre) < 2.355 * 2.0
    assert step.windows_[0, 0] <= step.mz_[0] <= step.windows_[0, 1]


def test_the_window_is_the_papers_eight_points_at_level_one():
    step = WaveletMarkers(voting_levels=[1], coefficients=1).fit(planted(sigma=2.0))
    assert np.diff(np.searchsorted(MZ, step.windows_[0])) == 7


def test_votes_and_p_values_equal_the_plain_computation():
    cohort = planted()
    step = WaveletMarkers(alpha=0.5).fit(cohort)
    size = np.abs(msxr.swt(cohort)["swt"].values[:, :-1])
    limit = 1.4826 * np.median(size, axis=2, keepdims=True) * (0.3936 + 0.1829 * np.log2(POINTS))
    votes = (size > limit).mean(axis=0)
    assert_allclose(step.votes_, votes, atol=0.02)
    assert step.survivors_ == (votes >= 0.5).sum()
    x = step.transform(cohort).values.astype(float)
    assert_array_equal(x, cohort["intensity"].sel(mz=step.mz_))
    assert_allclose(step.p_, stats.ttest_ind(x[::2], x[1::2]).pvalue, rtol=1e-6)
    assert step.validation_error_[len(step.levels_) - 1] == step.validation_error_.min()


def test_p_values_count_subjects():
    cohort = planted(count=20)
    copies = np.repeat(np.arange(20), 3)
    spectra, labels = cohort["intensity"].values[copies], cohort["label"].values[copies]
    step = WaveletMarkers(coefficients=3).fit(
        msxr.make_cohort(MZ, spectra, label=labels, group=copies)
    )
    x = step.transform(cohort).values.astype(float)
    assert_allclose(step.p_, stats.ttest_ind(x[::2], x[1::2]).pvalue, rtol=1e-5)
    table = step.candidate_table()
    assert_array_equal(table.sort_values("mz")["p"], step.p_)
    assert table["mz"].between(table["min_mz"], table["max_mz"]).all()


def test_alpha_rises_until_a_peak_that_few_spectra_have_survives():
    rng, labels = np.random.default_rng(0), np.where(np.arange(60) < 15, "a", "b")
    shapes = np.exp(-0.5 * ((np.arange(600) - np.array([[150], [400]])) / 3) ** 2)
    heights = np.c_[rng.lognormal(4, 0.2, 60), 50 * (labels == "a")]
    spectra = heights @ shapes + rng.normal(0, 0.2, (60, 600))
    cohort = msxr.make_cohort(MZ[:600], spectra, label=labels)
    step = WaveletMarkers(alpha="auto", levels=3, coefficients=1, folds=3).fit(cohort)
    # A quarter of the spectra have it, and noise adds a few votes.
    assert step.alpha_ in (0.7, 0.8)
    assert step.alpha_error_[0] > 0.25
    assert step.survivors_ == step.alpha_survivors_[step.alphas_ == step.alpha_]
    assert abs(step.points_[0] - 400) < 7


def test_stored_coefficients_are_used_unless_they_are_stale_or_of_another_kind():
    cohort = planted(count=12)
    stored = msxr.swt(cohort, levels=3).compute()

    def votes(cohort, **settings):
        return WaveletMarkers(**{"levels": 3, "coefficients": 1} | settings).fit(cohort).votes_

    assert_array_equal(votes(stored), votes(cohort))
    edited = stored.assign(swt=stored["swt"].where(stored["band"] != "d2", 0))
    assert not votes(edited)[1].any()
    assert not votes(edited.chunk(sample=5))[1].any()
    assert_array_equal(votes(edited, wavelet="haar"), votes(cohort, wavelet="haar"))
    assert_array_equal(votes(edited, levels=2), votes(cohort, levels=2))
    shifted = cohort["intensity"].roll(mz=50)
    assert_array_equal(
        votes(stored.assign(intensity=shifted)), votes(cohort.assign(intensity=shifted))
    )


def test_a_run_takes_stored_coefficients_and_lists_its_candidates(monkeypatch):
    cohort = planted(count=20)
    stored = msxr.swt(msxr.process(cohort, "wavelet")).compute()
    settings = {"features.coefficients": 4, "covariates.recursive_svm.count": 2}
    with monkeypatch.context() as patch:
        patch.delattr(FilterBank, "transform")
        result = msxr.run(stored, "wavelet", settings=settings, folds=2, repeats=1)
    assert set(result.sites["mz"][result.sites["kept"]]) == set(result.markers["mz"])
    assert len(result.sites) > 2
    assert (msxr.predict(result.model, cohort)["predicted"] == cohort["label"].values).all()


def test_chunking_changes_nothing():
    cohort = planted(count=20)
    whole = WaveletMarkers(coefficients=4).fit(cohort)
    parts = WaveletMarkers(coefficients=4).fit(cohort.chunk(sample=3))
    assert_array_equal(parts.votes_, whole.votes_)
    assert_array_equal(parts.coefficient_mz_, whole.coefficient_mz_)


def test_a_large_cohort_is_selected_on_a_sample():
    cohort = planted(count=2200).isel(mz=slice(1100, 1400))
    step = WaveletMarkers(levels=2, coefficients=1).fit(cohort)
    assert abs(step.mz_[0] - MZ[1234]) < 10 * np.gradient(MZ)[1234]


def test_clear_errors():
    cohort = planted(count=6)
    with pytest.raises(msxr.DataError, match="exactly two classes, and got 3"):
        WaveletMarkers().fit(cohort, list("abcabc"))
    with pytest.raises(msxr.UsageError, match="from 1 to 6"):
        WaveletMarkers(voting_levels=[7]).fit(cohort)
    with pytest.raises(msxr.DataError, match=r"Raise features\.alpha"):
        WaveletMarkers().fit(cohort.assign(intensity=0 * cohort["intensity"]))
    for step in (WaveletMarkers(), Points(), WaveletCoefficients()):
        with pytest.raises(msxr.DataError, match="another m/z axis"):
            step.fit(cohort).transform(cohort.assign_coords(mz=MZ + 1))


def test_points_are_the_spectra():
    cohort = planted(count=4)
    table = Points().fit_transform(cohort)
    assert_array_equal(table, cohort["intensity"])
    assert_array_equal(table["feature_mz"], MZ)


def test_coefficients_are_an_orthogonal_transform_like_pywavelets():
    y = np.pad(np.random.default_rng(0).normal(size=256), 128)
    table = WaveletCoefficients(levels=3).fit_transform(msxr.make_cohort(MZ[:512], [y]))
    assert table.shape == (1, 512)
    assert table.indexes["feature"].is_unique
    theirs = np.concatenate(pywt.wavedec(y, "db4", "zero", 3))
    assert_allclose(np.sort(table.values[0] ** 2)[-250:], np.sort(theirs**2)[-250:], atol=1e-4)
