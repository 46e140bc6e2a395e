import numpy as np
import pytest

import msxr


def quick_run(cohort, settings=None, **options):
    settings = {"validation.panel_size": 0} | (settings or {})
    return msxr.run(cohort, "standard", folds=3, repeats=1, settings=settings, **options)


def audits(cohort, **options):
    return {verdict.code: verdict for verdict in quick_run(cohort, **options).audits}


def raised(cohort, **options):
    return {warning["code"] for warning in quick_run(cohort, **options).summary["warnings"]}


def test_at_most_one_of_twenty_clean_cohorts_raises_anything(simulated):
    cohorts = (
        simulated(
            seed=seed, markers=2 * (seed % 2), replicates=1 + (seed % 4 > 1), batches=1 + seed % 3,
            min_mz=0 if seed % 5 < 3 else 2000,
        )
        for seed in range(20)
    )  # fmt: skip
    assert sum(bool(raised(cohort)) for cohort in cohorts) <= 1


def test_copies_are_named_and_kept_in_one_fold(simulated):
    cohort = simulated()
    cohort["intensity"][[10, 21]] = cohort["intensity"].values[[0, 2]]
    result = msxr.run(cohort, "standard")
    verdict = result.audits[0]
    assert (verdict.code, verdict.status) == ("duplicate-spectra", "raised")
    assert verdict.figures["pairs"] == [("S11", "S01"), ("S22", "S03")]
    assert verdict.figures["with_another_label"] == 1
    folds = result.predictions.pivot(index="sample", columns="repeat", values="fold")
    assert folds.loc["S11"].tolist() == folds.loc["S01"].tolist()


def test_flat_spectra_are_flagged_and_not_taken_for_copies(simulated):
    cohort = simulated()
    cohort["intensity"][:2] = 0
    assert raised(cohort) == {"flat-spectra"}
    dropped = msxr.run(cohort, "standard", repeats=1, settings={"validation.drop_outliers": True})
    assert dropped.summary["cohort"]["dropped"] == 2
    assert "S01, S02" in " ".join(dropped.summary["notes"])
    assert not dropped.quality["used"][:2].any()


def test_replicates_show_by_their_likeness(simulated):
    cohort = simulated(replicates=3)
    assert raised(cohort.drop_vars("group")) == {"ungrouped-replicates"}
    assert raised(cohort) == set()


def test_replicates_show_by_their_spot(simulated):
    spots = np.array([f"A{i // 4}{i % 2}" for i in range(60)], object)
    cohort = simulated().assign_coords(spot=("sample", spots))
    one_plate = cohort.assign_coords(plate=("sample", np.full(60, "P", object)))
    assert raised(one_plate) == {"ungrouped-replicates"}
    two_plates = cohort.assign_coords(plate=("sample", np.array(list("PPQQ") * 15, object)))
    assert raised(two_plates) == set()


def test_a_label_that_follows_the_batch(simulated):
    verdict = audits(simulated(markers=0, batches=2, confounding=1.0))["batch-confounded"]
    assert verdict.status == "raised"
    assert "leave_one_batch_out" not in verdict.figures


def test_leaving_a_batch_out_unmasks_partial_confounding(simulated):
    cohort = simulated(samples=160, markers=0, batches=2, confounding=0.7)
    result = msxr.run(cohort, "standard", repeats=1)
    verdict = result.audits[2]
    assert verdict.status == "raised"
    assert result.summary["metrics"]["balanced_accuracy"]["low"] > 0.55
    assert verdict.figures["leave_one_batch_out"]["low"] < 0.5


def test_dates_stand_in_for_batches(simulated):
    cohort = simulated()
    times = [f"2020-01-0{1 + i % 2}T10:{i:02d}:00" for i in range(60)]
    verdict = audits(cohort.assign_coords(acquired=("sample", times)))["batch-confounded"]
    assert (verdict.status, verdict.figures["variable"]) == ("raised", "acquisition date")
    assert audits(cohort)["batch-confounded"].status == "not-checked"


def test_noise_that_predicts_the_label_is_found_outside_the_range_in_use(simulated):
    cohort = simulated(min_mz=0, points=6000)
    cohort["intensity"][::2, 100:200] += 300
    assert raised(cohort, mz_range=(1500, None)) == {"noise-predicts-label"}


def test_permutations_tell_markers_from_none(simulated):
    settings = {"validation.permutations": 19}
    real, none = (
        audits(simulated(markers=n, replicates=2), settings=settings)["chance-not-excluded"]
        for n in (4, 0)
    )
    assert (real.status, real.figures["p"]) == ("passed", pytest.approx(0.05))
    assert none.status == "raised"


def test_the_real_ovarian_classes_differ_in_their_noise(reference):
    folder = reference / "data" / "ovarian_8-7-02"
    cohort = msxr.open_cohort(folder, sheet=folder / "labels.csv")
    assert raised(cohort, mz_range=(1000, None)) == {"noise-predicts-label"}


def test_averaging_does_not_hide_a_copy(simulated):
    cohort = simulated(replicates=2)
    cohort["intensity"][8] = cohort["intensity"].values[0]
    settings = {"spectra.5.step": "average_replicates", "spectra.6.step": "detect_peaks"}
    assert audits(cohort, settings=settings)["duplicate-spectra"].figures["pairs"] == [
        ("S05", "S01")
    ]


def test_spectra_that_stop_short_of_the_range_in_use(simulated):
    ends = np.where(np.arange(60) == 4, 3000, 3500.0)
    cohort = simulated().assign_coords(
        source_max_mz=("sample", ends), source_min_mz=("sample", 0 * ends)
    )
    assert raised(cohort) == {"partial-range"}
    assert raised(cohort, mz_range=(None, 3000)) == set()
