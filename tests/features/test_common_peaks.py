import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import msxr
from msxr.features import Bins, CommonPeaks, PeaksAndBins


def peak_lists(masses, labels=None):
    return msxr.make_cohort(
        masses, [np.ones(len(m)) for m in masses], label=labels, centroided=True
    )


def naive_density(axis, rows, sigma):
    peaks = np.concatenate([row[np.isfinite(row)] for row in rows])
    return np.exp(-((axis[:, None] - peaks) ** 2) / (sigma * peaks) ** 2).sum(axis=1) / len(rows)


@pytest.fixture(scope="module")
def peaks(simulated):
    return msxr.process(simulated(samples=20), "standard").load()


@given(st.integers(0, 999), st.sampled_from([300.0, 1000.0, 5000.0]))
def test_density_of_peaks_off_the_axis_is_the_papers(seed, ppm):
    rng = np.random.default_rng(seed)
    cohort = peak_lists([rng.uniform(1000, 1100, rng.integers(1, 9)) for _ in range(5)])
    density = CommonPeaks(sigma_ppm=ppm).fit(cohort).density()
    expected = naive_density(cohort.mz.values, cohort.peak_mz.values, ppm * 1e-6)
    np.testing.assert_allclose(density[0], expected, atol=1e-7)


def test_classwise_density_of_peaks_on_the_axis_is_the_papers(peaks):
    density = CommonPeaks(by_class=True).fit(peaks.chunk(sample=3)).density()
    for name in ("case", "control"):
        rows = peaks.peak_mz.values[peaks.label.values == name]
        expected = naive_density(peaks.mz.values, rows, 1e-3)
        np.testing.assert_allclose(density.sel({"class": name}), expected, atol=1e-7)


def test_classes_unite_their_sites_and_each_site_records_them():
    cohort = peak_lists([[1000, 2000]] * 2 + [[2001, 3000]] * 6, ["a"] * 2 + ["b"] * 6)
    fitted = CommonPeaks(by_class=True, threshold=0.5).fit(cohort)
    np.testing.assert_allclose(fitted.sites_, [1000, 2000.5, 3000], rtol=1e-4)
    assert fitted.site_classes_.tolist() == [[True, False], [True, True], [False, True]]
    # Pooled, the small class's own peak is too rare.
    np.testing.assert_allclose(
        CommonPeaks(threshold=0.5).fit(cohort).sites_, [2001, 3000], rtol=2e-4
    )


@pytest.mark.parametrize("ppm", [1.0, 2000.0])
@pytest.mark.parametrize("kind", ["discrete", "continuous", "mean", "nearest"])
def test_covariates_read_the_window(peaks, kind, ppm):
    table = CommonPeaks(covariates=kind, tolerance_ppm=ppm).fit_transform(peaks)
    mz, intensity = peaks.mz.values, peaks.intensity.values
    for j, site in enumerate(table.feature_mz.values):
        nearest = np.abs(mz - site).argmin()
        window = (np.abs(mz - site) <= ppm * 1e-6 * site) | (mz == mz[nearest])
        expected = {
            "discrete": np.isin(peaks.peak_mz.values, mz[window]).any(axis=1),
            "continuous": intensity[:, window].max(axis=1),
            "mean": intensity[:, window].mean(axis=1),
            "nearest": intensity[:, nearest],
        }
        np.testing.assert_allclose(table[:, j], expected[kind], rtol=1e-5)


def test_both_kinds_keep_their_coordinates(peaks):
    table = CommonPeaks(covariates="both").fit_transform(peaks)
    assert table.dims == ("sample", "feature")
    assert set(table.feature_kind.values) == {"discrete", "continuous"}
    assert table.indexes["feature"].is_unique
    assert (table.label == peaks.label).all()


def test_a_peakless_spectrum_takes_no_neighbours_peaks():
    table = CommonPeaks(covariates="both").fit_transform(peak_lists([[1000], [], [1000]]))
    assert table.values.tolist() == [[1, 1], [0, 0], [1, 1]]


def test_new_spectra_land_on_the_training_features():
    fitted = CommonPeaks().fit(peak_lists([[1000, 2000]] * 3))
    assert fitted.transform(peak_lists([[1500, 2001]])).values.tolist() == [[0, 1]]


def test_no_site_above_the_threshold(peaks):
    with pytest.raises(msxr.DataError, match=r"No site rises.*Lower features.threshold"):
        CommonPeaks(threshold=5.0).fit(peaks)
    assert set(PeaksAndBins(threshold=5.0).fit_transform(peaks).feature_kind.values) == {"bin"}


@pytest.mark.parametrize("statistic", ["sum", "mean", "max"])
def test_bins_of_fixed_width(peaks, statistic):
    table = Bins(width_da=3.0, min_mz=1994.0, max_mz=2600.0, statistic=statistic).fit_transform(
        peaks
    )
    frame = peaks.intensity.to_pandas().T
    expected = frame.groupby((frame.index - 2000) // 3).agg(statistic).loc[0:199].T
    assert table.shape == (20, 202)
    assert not table[:, :1].any()
    np.testing.assert_allclose(table[:, 3:], expected.iloc[:, 1:], rtol=1e-5)


def test_bins_of_relative_width(peaks):
    centres = Bins(width_ppm=5000.0).fit_transform(peaks).feature_mz.values
    np.testing.assert_allclose(centres[1:] / centres[:-1], 1.005)
    with pytest.raises(msxr.UsageError, match="not both"):
        Bins(width_ppm=5000.0, width_da=3.0).fit(peaks)
