"""The markers of whole runs: one analyte is one marker, and noise is none."""

import numpy as np
import pytest

import msxr
from msxr.features import CommonPeaks, marker_tests
from msxr.features.analytes import common_scale, find_analytes
from msxr.features.base import covariate_table
from msxr.study import marker_search
from msxr.study.markers import listed, top_markers
from msxr.validation.choices import choose_panel

RELEASED = "rank mz kind higher_in importance effect_size auc p q fold_share in_panel feature"
BACKGROUND = np.geomspace(2200, 7600, 30)
IONS = np.array([8200.0, 4100.5, 8406.1])


def quick_run(cohort, recipe="auto", **settings):
    settings |= {"classifier.step": "ridge"} if recipe == "auto" else {}
    return msxr.run(cohort, recipe, settings=settings, folds=2, repeats=1)


def profiles(rng, centres, heights, **columns):
    mz = np.linspace(2000**0.5, 9000**0.5, 2500) ** 2
    shapes = np.exp(-0.5 * ((mz / centres[:, None] - 1) / 0.0012) ** 2)
    clean = (heights @ shapes + 800 * np.exp(-mz / 2500) + 100) * rng.lognormal(
        0, 0.2, (len(heights), 1)
    )
    return msxr.make_cohort(mz, rng.poisson(clean), **columns)


def background(rng, subjects):
    return 600 * rng.lognormal(0, 0.6, 30) * rng.lognormal(0, 0.3, (subjects, 30))


def near(found, truth):
    return len(found) == len(truth) and np.allclose(np.sort(found), np.sort(truth), rtol=0.002)


def three_ions(one_protein):
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(0, 0.3, (80, 1 if one_protein else 3)) * np.tile([1, 2], 40)[:, None]
    ions = amounts * [2000, 700, 400] * rng.lognormal(0, 0.1, (80, 3))
    heights = np.c_[background(rng, 80), ions]
    return profiles(rng, np.r_[BACKGROUND, IONS], heights, label=["a", "b"] * 40)


def test_a_protein_with_its_ions_is_one_marker():
    result = quick_run(three_ions(one_protein=True))
    markers = result.markers
    assert markers.columns[:12].tolist() == RELEASED.split()
    assert near(listed(markers).mz, [8200])
    assert near(markers.mz[markers.in_panel], [8200])
    assert near(top_markers(markers)[0].satellites, IONS[1:])
    for mz, relation in zip(IONS, ["flank", "charge", "adduct"], strict=True):
        rows = markers[(abs(markers.mz / mz - 1) < 0.002) & (markers["rank"] > 1)]
        assert set(rows.relation) == {relation}
        assert set(rows.parent) == {markers.mz[0]}
    assert markers.parent[markers.relation == ""].isna().all()
    assert markers.stability[0] == 1
    table = result.covariates
    assert near(table.feature_mz[choose_panel(table, table.label.values, 5)], [8200])


def test_independent_markers_that_fit_a_mass_rule_stay_independent():
    markers = quick_run(three_ions(one_protein=False)).markers
    assert near(listed(markers).mz, IONS)
    assert near(markers.mz[markers.in_panel], IONS)


def test_isotopes_and_a_sodium_adduct_go_under_the_lightest_ion():
    rng, codes = np.random.default_rng(0), np.arange(60) % 2
    mz = np.array([2400.2, 2401.2, 2402.2, 2422.2, 3111.0])
    amount = rng.lognormal(0, 0.3, (60, 1)) * (1 + codes[:, None])
    x = amount * [8, 10, 7, 2, 5] * rng.lognormal(0, 0.05, (60, 5))
    table = covariate_table(x, msxr.make_cohort([1], x[:, :1]), mz, "height")
    analytes = find_analytes(table, codes, None)
    # The last follows the first as closely, but fits no mass rule.
    assert analytes.relation.tolist() == ["", "isotope", "isotope", "adduct", ""]
    assert analytes.parent.tolist() == [0, 0, 0, 0, 4]


@pytest.mark.parametrize("recipe", ["auto", "standard"])
def test_a_tripled_tall_peak_does_not_make_markers_of_the_rest(recipe):
    rng = np.random.default_rng(0)
    heights = background(rng, 200)
    heights[:, 15] = 12_000 * rng.lognormal(0, 0.3, 200) * np.tile([1, 3], 100)
    cohort = profiles(rng, BACKGROUND, heights, label=["a", "b"] * 100)
    # These peaks are five points wide. A filter of 21 would dig a trench beside the tall one.
    settings = {"spectra.smooth.half_window": 2} if recipe == "standard" else {}
    markers = quick_run(cohort, recipe, **settings).markers
    assert near(listed(markers).mz, BACKGROUND[[15]])
    echoes = markers[markers.relation == "normalization"]
    assert len(echoes) > 10
    assert set(echoes.parent) == {markers.mz[0]}


def test_the_baseline_that_a_marker_shifts_is_no_marker():
    cohort = msxr.simulate(samples=300, points=4000, seed=2)
    step = CommonPeaks(**msxr.load_recipe("standard").features.parameters)
    table = step.fit_transform(msxr.process(cohort, "standard").compute())
    codes = (table.label.values == "case") * 1
    analytes = find_analytes(table, codes, common_scale(table.values, codes))
    planted = [marker["mz"] for marker in cohort.attrs["truth"]]
    assert near(table.feature_mz[analytes.markers], planted)
    mz, shifted = table.feature_mz.values, (analytes.relation == "flank") & (analytes.q <= 0.05)
    assert abs(mz / mz[analytes.parent] - 1)[shifted].max() > 0.05


def test_a_paired_design_is_named_and_used():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(20), 2)
    heights = (background(rng, 20) * rng.lognormal(0, 0.4, (20, 30)))[groups]
    heights *= rng.lognormal(0, 0.07, heights.shape)
    heights[1::2, 2::6] *= 1.3
    labels = ["before", "after"] * 20
    result = quick_run(profiles(rng, BACKGROUND, heights, label=labels, group=groups))
    assert near(listed(result.markers).mz, BACKGROUND[2::6])
    assert any("paired" in note for note in result.summary["notes"])


@pytest.mark.parametrize("recipe", ["auto", "standard"])
def test_a_class_of_two_subjects_leaves_the_others_their_markers_and_probabilities(recipe):
    rng, labels = np.random.default_rng(0), np.repeat(["a", "b", "c"], [30, 30, 2])
    heights = background(rng, 62)
    heights[labels == "b", 3::8] *= 2
    cohort = profiles(rng, BACKGROUND, heights, label=labels)
    alone, joined = (quick_run(cohort.isel(sample=slice(n)), recipe) for n in (60, 62))
    assert near(listed(alone.markers).mz[:4], BACKGROUND[3::8])
    assert near(listed(joined.markers).mz, listed(alone.markers).mz)
    before, after = (
        result.predictions.query("label == 'b'")["probability_b"].mean()
        for result in (alone, joined)
    )
    assert after > before - 0.1


def test_a_runs_tests_count_subjects_and_noise_is_not_stable():
    cohort = msxr.simulate(samples=120, replicates=6, points=2000, markers=0)
    result = quick_run(cohort, "standard")
    assert marker_tests(result.covariates.drop_vars("group")).q.min() < 0.001
    assert result.markers.q.min() > 0.05
    assert not result.markers.in_panel.any()
    assert result.markers.stability.max() < 0.3


@pytest.mark.parametrize("recipe", ["ppc", "lda-top-t"])
def test_covariates_picked_by_their_labels_pay_for_the_search(recipe):
    cohort = msxr.simulate(samples=40, points=2000, markers=0, peaks=20)
    result = quick_run(cohort, recipe, **{"classifier.folds": 2})
    assert result.markers.q.min() > max(0.05, marker_tests(result.covariates).q.min())


def test_a_large_cohort_is_tested_on_a_sample(monkeypatch):
    monkeypatch.setattr(marker_search, "_MOST_SPECTRA", 60)
    result = quick_run(three_ions(one_protein=True), "standard")
    assert near(listed(result.markers).mz, [8200])
    assert any("random sample" in note for note in result.summary["notes"])
