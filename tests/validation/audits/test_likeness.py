"""Copies, twins, clusters and outliers: spectra that are too alike, or unlike all others."""

import numpy as np
import pytest

import msxr
from msxr.validation.audits.copies import find_originals

CODE = "ungrouped-replicates"


@pytest.fixture(scope="module")
def measured(simulated):
    return lambda **changes: msxr.measure_quality(simulated(points=1500, **changes)).load()


def real_peaks(reference, name, **roles):
    folder = reference / "data" / name
    sheet = folder / "labels.csv"
    return msxr.open_cohort(folder / "peaks.csv.gz", sheet=sheet, centroided=True, **roles)


@pytest.mark.parametrize("replicates", [2, 6])
def test_a_group_that_differs_for_every_spectrum_hides_nothing(audit, measured, replicates):
    cohort = measured(replicates=replicates)
    found = audit(CODE, cohort.assign_coords(group=("sample", cohort["sample"].values)))
    assert found.status == "raised"
    assert found.message.startswith("Across the given groups")
    sound = audit(CODE, cohort)
    assert (sound.status, sound.note) == ("passed", None)


def test_an_empty_part_of_the_axis_does_not_hide_twins(audit, simulated):
    cohort = msxr.measure_quality(simulated(min_mz=0, points=6000, replicates=2))
    assert audit(CODE, cohort.drop_vars("group")).status == "raised"


def test_groups_that_join_only_some_of_a_subjects_spectra(audit, measured):
    cohort = measured(samples=120, replicates=4)
    assert (
        audit(CODE, cohort.assign_coords(group=("sample", np.arange(120) // 2))).status == "raised"
    )


def test_twins_are_found_across_the_blocks_of_a_lazy_cohort(audit, measured):
    cohort = measured(replicates=2).drop_vars("group").isel(sample=np.r_[0:60:2, 1:60:2])
    whole, lazy = (audit(CODE, one).evidence["ratios"] for one in (cohort, cohort.chunk(sample=7)))
    np.testing.assert_allclose(lazy, whole)
    assert np.mean(lazy < 0.5) > 0.8


def test_the_nearest_of_very_many_strangers_is_no_twin(audit, sheet):
    cohort = sheet(np.arange(3000) % 2, batch=np.arange(3000) // 20)
    cohort["fingerprint"] = ("sample", "stretch"), np.random.default_rng(0).random((3000, 160))
    cohort["qc_flat"] = "sample", np.zeros(3000, bool)
    assert audit(CODE, cohort).status == "passed"


def test_five_cultures_measured_48_times_each(audit, measured):
    found = audit(CODE, measured(samples=240, replicates=48, markers=0).drop_vars("group"))
    assert (found.status, found.figures["clusters"]) == ("raised", {"case": 2, "control": 3})


@pytest.mark.parametrize("seed", range(3))
def test_undeclared_batches_are_not_taken_for_cultures(audit, measured, seed):
    cohort = measured(samples=120, batches=2 + seed, seed=seed).drop_vars("batch")
    assert audit(CODE, cohort).status == "passed"


@pytest.mark.parametrize("samples", [10, 60])
def test_with_no_groups_each_spectrum_is_said_to_be_another_subject(simulated, samples):
    summary = msxr.run(simulated(samples=samples, points=1500), "standard", repeats=1).summary
    assert "each spectrum is taken for another subject" in " ".join(summary["notes"])


def test_equal_fingerprints_make_no_copy_of_peak_lists():
    masses = [[2000.0, 5000, 9000], [2000.0, 5001, 9000], [2000.0, 5000, 9000]]
    cohort = msxr.make_cohort(masses, [[1.0, 1, 1]] * 3, centroided=True)
    measured = msxr.measure_quality(cohort).load()
    assert (measured["fingerprint"] == measured["fingerprint"][0]).all()
    assert find_originals(measured, cohort).tolist() == [0, 1, 0]


def test_equal_fingerprints_make_no_copy_of_profiles():
    rows = np.zeros((3, 4096))
    rows[[0, 1, 2], [2000, 2001, 2000]] = 9
    cohort = msxr.make_cohort(2000.0 + np.arange(4096), rows)
    measured = msxr.measure_quality(cohort).load()
    assert (measured["fingerprint"] == measured["fingerprint"][0]).all()
    assert find_originals(measured, cohort).tolist() == [0, 1, 0]


def test_real_isolates_that_differ_in_one_peak_are_no_copies(reference):
    cohort = real_peaks(reference, "mrsa_taiwan")
    assert len(set(find_originals(msxr.measure_quality(cohort), cohort))) == cohort.sizes["sample"]


def test_an_unusual_class_is_no_outlier_but_its_faulty_spectrum_is(simulated):
    usual, other = simulated(peaks=40), simulated(samples=10, peaks=4, seed=1)
    rows = np.vstack([usual["intensity"], 8 * other["intensity"]])
    rows[-1] *= 40
    cohort = msxr.process(msxr.make_cohort(usual["mz"], rows), "auto")
    assert np.flatnonzero(msxr.assess_quality(cohort)["qc_outlier"]).tolist() == [69]


def test_failed_spots_do_not_excuse_each_other(simulated):
    cohort = simulated()
    cohort["intensity"][:6] = np.random.default_rng(0).poisson(3, (6, cohort.sizes["mz"]))
    outliers = msxr.assess_quality(msxr.process(cohort, "auto"))["qc_outlier"]
    assert np.flatnonzero(outliers).tolist() == list(range(6))


def test_real_mice_have_copies_and_twins_unless_grouped_by_animal(reference, audit):
    folder = reference / "data" / "mouse_sepsis"
    raw = msxr.open_cohort(folder, sheet=folder / "labels.csv")
    cohort = msxr.measure_quality(raw).drop_vars("intensity").load()
    assert len(set(find_originals(cohort, raw))) == cohort.sizes["sample"] - 8
    assert audit(CODE, cohort).status == "raised"
    assert audit(CODE, cohort.assign_coords(group=cohort["file"])).figures["share_with_twin"] > 0.5
    assert audit(CODE, cohort.assign_coords(group=cohort["animal"])).status == "passed"


def test_twenty_real_species_are_neither_outliers_nor_replicates(reference, audit):
    cohort = real_peaks(reference, "micromass", group="strain")
    cohort = msxr.assess_quality(msxr.process(cohort, "auto"))
    assert cohort["qc_outlier"].mean() < 0.05
    assert cohort["qc_outlier"].groupby("label").mean().max() < 0.15
    assert audit(CODE, cohort).status == "passed"
