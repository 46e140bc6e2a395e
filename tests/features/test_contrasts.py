import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import msxr
from msxr.features import BinnedPeaks, PeakContrasts, height_quartiles
from msxr.kernels.contrasts import false_discovery_rates
from msxr.kernels.permutations import shuffle_by_group


def peak_lists(spectra, label=None, group=None):
    """Each spectrum is a dict of m/z to height."""
    mz, heights = [list(s) for s in spectra], [list(s.values()) for s in spectra]
    return msxr.make_cohort(mz, heights, label=label, group=group, centroided=True)


def random_lists(labels, *, raised=0, replicates=1, sites=60, seed=0):
    """The first `raised` sites are three times taller in class 'b'. Replicates are nearly equal."""
    rng = np.random.default_rng(seed)
    centres, spectra = np.geomspace(2000, 10_000, sites), []
    for label in labels:
        heights = rng.lognormal(0, 0.4, sites) * np.where(
            np.arange(sites) < raised, 1 + 2 * (label == "b"), 1
        )
        present = rng.random(sites) < 0.9
        for _ in range(replicates):
            mz = centres * (1 + rng.normal(0, 2e-4, sites))
            spot = heights * rng.lognormal(0, 0.02, sites)
            spectra.append(dict(zip(mz[present], spot[present], strict=True)))
    subjects = np.repeat(np.arange(len(labels)), replicates)
    return peak_lists(spectra, np.array(list(labels))[subjects], subjects)


def test_a_worked_example():
    spectra = [{1000: 1}, {1001: 2}, {}, {1002: 8, 2000: 1}, {1004: 9, 2000: 3}, {1004: 7, 2000: 2}]
    cohort = peak_lists(spectra, list("aaabbb"))
    step = PeakContrasts().fit(cohort)
    assert_allclose(step.sites_, [np.sqrt(1000 * 1004), 2000])
    assert_allclose(step.mz_[0], np.average([1000, 1001, 1002, 1004], weights=[1, 2, 8, 16]))
    assert_array_equal(step.heights(cohort).T, [[1, 2, 0, 8, 9, 7], [0, 0, 0, 1, 3, 2]])
    assert 2 <= step.splits_[0] < 7
    assert step.splits_[1] == 0
    assert_array_equal(step.transform(cohort).T, [[0, 0, 0, 1, 1, 1]] * 2)
    presence = PeakContrasts(quantiles=0).fit(cohort)
    assert_allclose(presence.shares_, [[2 / 3, 1], [0, 1]])


def test_peaks_of_one_spectrum_are_combined_and_impossible_ones_ignored():
    spectra = [{-5: 3, 0: 1, 1000: 5, 1004: 1, 3000: -1}, {1000: 2}]
    step = PeakContrasts().fit(peak_lists(spectra, ["a", "b"]))
    assert_allclose(step.sites_, [1000])


def test_new_peaks_match_within_half_the_width_unless_told_otherwise():
    training = peak_lists([{1000: 1}, {1000: 2}], ["a", "b"])
    new = peak_lists([{1002: 4}, {1004: 4}, {1006: 4}])
    assert PeakContrasts().fit(training).heights(new).values.ravel().tolist() == [4, 0, 0]
    wide = PeakContrasts(tolerance_ppm=5000).fit(training)
    assert wide.heights(new).values.ravel().tolist() == [4, 4, 0]


@pytest.mark.parametrize("labels", ["a" * 20 + "b" * 13, "a" * 9 + "b" * 20 + "c" * 12])
def test_splits_equal_a_plain_search(labels):
    cohort = random_lists(labels, raised=3, sites=15)
    step, y = PeakContrasts().fit(cohort), cohort["label"].values
    for site, heights in enumerate(step.heights(cohort).values.T):
        splits = [0, *np.quantile(heights, np.arange(1, 11) / 11)]
        assert_allclose(step.candidates_[site], splits, rtol=1e-6)
        above = heights > step.candidates_[site][:, None]
        shares = np.array([above[:, y == k].mean(axis=1) for k in step.classes_])
        two = len(shares) == 2
        gaps = abs(shares[1] - shares[0]) if two else abs(shares - above.mean(axis=1)).sum(axis=0)
        assert_allclose(step.contrasts_[site], gaps, atol=1e-9)
        assert step.splits_[site] == step.candidates_[site, gaps.round(9).argmax()]
        assert step.near_best_[site, gaps > 0.901 * gaps.max()].all()
        assert not step.near_best_[site, gaps < 0.899 * gaps.max()].any()


def test_chunking_changes_nothing():
    cohort = random_lists("ab" * 10, raised=2)
    whole, parts = (
        PeakContrasts().fit(cohort.compute()),
        PeakContrasts().fit(cohort.chunk(sample=3)),
    )
    assert_allclose(parts.mz_, whole.mz_)
    assert_array_equal(parts.transform(cohort.chunk(sample=7)), whole.transform(cohort))


def test_false_discovery_rates_by_hand():
    permuted = [np.array([0.1, 0.2, 0.5]), np.array([0.1, 0.1, 0.1]), np.array([0.3, 0.1, 0.1])]
    rates = false_discovery_rates(np.array([0.9, 0.1, 0.4]), permuted)
    assert_allclose(rates, [1 / 4, 1, (2 + 1) / 4 / 2])


def test_the_site_table_calls_the_true_sites():
    cohort = random_lists("ab" * 25, raised=5)
    table = PeakContrasts().fit(cohort).site_table(cohort)
    assert len(table) == 60
    assert (table["fdr"][:5] < 0.02).all()
    assert (table["fdr"][5:] < 0.05).sum() <= 1
    assert (table["higher_in"][:5] == "b").all()
    assert_allclose(table["contrast"], abs(table["share_a"] - table["share_b"]), atol=1e-9)
    assert table["mz"].between(table["min_mz"], table["max_mz"]).all()


def test_with_no_difference_replicates_do_not_fool_the_fdr():
    grouped = ungrouped = 0
    for seed in range(8):
        cohort = random_lists("ab" * 8, replicates=4, seed=seed)
        step = PeakContrasts().fit(cohort)
        grouped += (step.site_table(cohort, permutations=99)["fdr"] < 0.05).sum()
        alone = cohort.drop_vars("group")
        ungrouped += (step.site_table(alone, permutations=99)["fdr"] < 0.05).sum()
    assert grouped <= 2
    assert ungrouped > 50


def test_with_no_difference_replicated_visits_do_not_fool_the_fdr():
    fooled = 0
    for seed in range(10):
        visits = random_lists("ab" * 12, replicates=4, seed=seed)
        cohort = visits.assign_coords(group=("sample", np.repeat(list("ABCDEFGHIJKL"), 8)))
        table = PeakContrasts().fit(cohort).site_table(cohort, permutations=59)
        fooled += table["fdr"].min() <= 0.05
    assert fooled <= 2


def test_a_shuffle_moves_whole_visits_and_keeps_them_within_their_subject():
    groups, codes = np.array([7, 3, 7, 7, 3, 5, 7, 9]), np.array([0, 0, 1, 0, 0, 1, 1, 1])
    rng = np.random.default_rng(0)
    seen = {"".join(map(str, shuffle_by_group(codes, groups, rng))) for _ in range(100)}
    assert seen == {"00100111", "01101011", "01101110", "10010101", "11011001", "11011100"}


@pytest.mark.parametrize("sizes", [(6,) * 30, (20, 20, 2)])
def test_the_split_sets_a_marker_apart_among_many_classes_or_beside_a_tiny_one(sizes):
    labels = np.repeat(list("bacdefghijklmnopqrstuvwxyz1234")[: len(sizes)], sizes)
    cohort = random_lists(labels, raised=20, sites=20)
    above = PeakContrasts().fit_transform(cohort).values
    assert above[labels == "b"].mean() > 0.7
    assert above[labels != "b"].mean() < 0.15


def test_quartiles_count_each_class_and_the_spectra_without_a_peak():
    spectra = [{1000: 1, 2000: height} for height in range(1, 9)] + [{1000: 1}] * 2
    cohort = peak_lists(spectra, list("aaababbbaa"))
    table = height_quartiles(PeakContrasts().fit(cohort).heights(cohort), 1990)
    assert table.loc["a"].tolist() == [2, 2, 1, 1, 0, 6]
    assert table.loc["b"].tolist() == [0, 0, 1, 1, 2, 4]


def test_the_site_table_needs_labels_and_passes_over_spectra_without():
    cohort = random_lists("ab" * 5)
    step = PeakContrasts().fit(cohort)
    with pytest.raises(msxr.DataError, match="two classes"):
        step.site_table(cohort.drop_vars("label"))
    partly = cohort.assign_coords(label=("sample", [*"abababab", "", ""]))
    assert step.site_table(partly).equals(step.site_table(cohort.isel(sample=slice(8))))
    with pytest.raises(msxr.UsageError, match="permutations"):
        step.site_table(cohort, permutations=0)


def test_a_cohort_without_a_usable_peak_is_refused():
    with pytest.raises(msxr.DataError, match="No spectrum has a peak"):
        PeakContrasts().fit(peak_lists([{1000: 0}, {}], ["a", "b"]))


def test_binning_keeps_frequent_peaks_and_a_peakless_spectrum_its_own_row():
    cohort = peak_lists([{1000: 1, 1001: 5, 3000: 2}, {}, {1002: 3, 2000: 7}, {1003: 4, 2001: 6}])
    step = BinnedPeaks(min_frequency=0.5).fit(cohort)
    assert_allclose(step.frequency_, [0.75, 0.5])
    assert_array_equal(step.transform(cohort), [[5, 0], [0, 0], [3, 7], [4, 6]])
    with pytest.raises(msxr.DataError, match="the fullest has 75%"):
        BinnedPeaks(min_frequency=0.9).fit(cohort)
