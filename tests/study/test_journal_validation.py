"""A test cohort, an operating point, subgroups and a learning curve."""

import json

import numpy as np
import pandas as pd
import pytest

import msxr
from msxr.recipes.settings import Validation
from msxr.study.external import audit_transfer
from msxr.study.overlap import named_in
from msxr.study.study import draft_study, open_study
from msxr.study.verdict import gain_over_chance
from msxr.validation.accuracy import Interval, Metrics, measure
from msxr.validation.metrics import HeldOut

QUICK = {"folds": 3, "repeats": 1, "settings": {"validation.panel_size": 0}}


@pytest.fixture(scope="module")
def population(simulated):
    """900 preprocessed subjects, whose classes overlap."""
    cohort = simulated(samples=900, points=600, max_mz=2500, peaks=10, markers=2, effect=1.5)
    named = cohort.assign_coords(group=("sample", cohort.sample.values))
    return msxr.process(named, "standard").load()


def some(cohort, start, stop):
    return cohort.isel(sample=slice(start, stop))


def codes_of(result):
    return [warning["code"] for warning in result.summary["warnings"]]


def check_same_figures(by_test, by_split):
    for key in ("subject_metrics", "metrics"):
        for name, expected in by_split.summary[key].items():
            assert by_test.summary["test"][key][name] == pytest.approx(expected, abs=1e-6)
    assert by_test.test_predictions.predicted.equals(by_split.predictions.predicted)


def test_a_test_cohort_and_a_split_by_date_give_the_same_figures(simulated, tmp_path):
    cohort = simulated(samples=70, points=1000, effect=1.5)
    days = np.array(["2023-12-31"] * 40 + ["2024-01-01"] * 30, object)
    dated = cohort.assign_coords(taken=("sample", days))
    by_split = msxr.run(dated, "standard", split="2024-01-01")
    by_test = msxr.run(some(cohort, 0, 40), "standard", test=some(cohort, 40, 70), **QUICK)
    check_same_figures(by_test, by_split)
    assert "On the test cohort balanced accuracy is" in by_test.summary["verdict"]["message"]
    by_test.save(tmp_path / "out")
    assert len((tmp_path / "out/test_subjects.csv").read_text("utf-8").splitlines()) == 31


def test_the_covid_labs_give_the_same_figures_by_test_and_by_split(reference, tmp_path):
    folder = reference / "data/covid_3labs"
    sheet, peaks = (
        pd.read_csv(folder / "labels.csv"),
        pd.read_csv(folder / "peaks.csv.gz", dtype=str),
    )
    sheet["part"] = np.where(sheet["lab"] == "Argentina", "train", "test")
    sheet.to_csv(tmp_path / "all.csv", index=False)
    for part, own in sheet.groupby("part"):
        own.to_csv(tmp_path / f"{part}-sheet.csv", index=False)
        peaks[peaks["sample"].isin(own["sample"])].to_csv(tmp_path / f"{part}.csv", index=False)
    whole = msxr.open_cohort(folder / "peaks.csv.gz", sheet=tmp_path / "all.csv")
    by_split = msxr.run(whole, split="part", settings=QUICK["settings"])
    by_test = msxr.run(
        msxr.open_cohort(tmp_path / "train.csv", sheet=tmp_path / "train-sheet.csv"),
        test=tmp_path / "test.csv",
        test_sheet=tmp_path / "test-sheet.csv",
        **QUICK | {"folds": 2},
    )
    check_same_figures(by_test, by_split)
    assert by_test.summary["verdict"]["code"] == "doubtful"
    assert "test-transfer" in codes_of(by_test)


def test_subjects_and_copies_in_both_cohorts_are_left_out_of_the_test(population):
    test = some(population, 37, 70)
    groups = test.group.values.copy()
    groups[2] = "a training spectrum, renamed"
    test = test.assign_coords(group=("sample", groups))
    result = msxr.run(some(population, 0, 40), "standard", test=test, **QUICK)
    found = result.summary["test"]
    assert (found["shared_subjects"], found["shared_spectra"], found["spectra"]) == (2, 1, 30)
    assert result.test_predictions["sample"].tolist() == test.sample.values[3:].tolist()
    assert "test-overlap" in codes_of(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda test: test, "Every subject of the test cohort is in the training"),
        (lambda test: test.drop_vars("group"), "has a spectrum that is in the training"),
        (lambda test: test.drop_vars("label"), "has no labels"),
    ],
)
def test_what_is_no_test_cohort(population, change, message):
    with pytest.raises(msxr.DataError, match=message):
        msxr.run(some(population, 0, 20), "standard", test=change(some(population, 0, 8)), **QUICK)


@pytest.mark.parametrize("rate", ["sensitivity", "specificity"])
def test_the_rate_asked_for_is_met_on_fresh_subjects_on_average(population, rate):
    recipe = msxr.load_recipe("standard", settings={f"validation.min_{rate}": 0.95})
    rng, found = np.random.default_rng(0), []
    with open_study(draft_study(population, recipe), None) as study:
        spectra, design = study.spectra, study.design
        for _ in range(12):
            train, fresh = map(np.sort, np.split(rng.permutation(900), [80]))
            fresh = fresh[(design.codes[fresh] == design.positive) == (rate == "sensitivity")]
            fitted, _ = study.pipeline.fit_rows(spectra, train, design.labels[train])
            said = fitted.predict(fitted.transform(spectra.isel(sample=fresh)))
            found.append(np.mean(said.codes == design.codes[fresh]))
    assert 0.94 <= np.mean(found) <= 0.99


def test_the_threshold_is_saved_with_the_model(population, tmp_path):
    labels = np.where(population.label.values == "case", "R", "S").astype(object)
    cohort = population.assign_coords(label=("sample", labels))
    known, fresh = some(cohort, 0, 60), some(cohort, 60, 300)
    result = msxr.run(known, "standard", test=fresh, min_sensitivity=0.95, prevalence=0.1, **QUICK)
    result.model.save(tmp_path / "model.zarr")
    said = msxr.predict(tmp_path / "model.zarr", fresh)
    assert said.predicted.tolist() == result.test_predictions.predicted.tolist()
    assert (said.predicted == "R").sum() > (said.probability_R > 0.5).sum() + 10
    test = result.summary["test"]
    missed = (said.predicted.values[labels[60:300] == "R"] == "S").mean()
    assert test["error_rates"]["very_major"]["value"] == pytest.approx(missed)
    alarms = test["error_rates"]["major"]["value"]
    right = 0.1 * (1 - missed) / (0.1 * (1 - missed) + 0.9 * alarms)
    assert test["predictive_values"]["positive"]["value"] == pytest.approx(right)
    assert "Very major errors in the test cohort" in str(result)


def test_a_model_that_only_recognises_the_species_is_exposed(simulated):
    cohort = simulated(samples=160, points=1000, markers=4, effect=4.0)
    species = cohort.label.values
    resistant = np.random.default_rng(0).random(160) < np.where(species == "case", 0.85, 0.15)
    labels = np.where(resistant, "R", "S").astype(object)
    cohort = cohort.assign_coords(species=("sample", species), label=("sample", labels))
    result = msxr.run(cohort, "standard", by="species", **QUICK)
    by, verdict = result.summary["by"], result.summary["verdict"]
    assert verdict["code"] == "doubtful"
    assert "may recognise only the species" in verdict["message"]
    rule = species == "case"
    alone = (rule[resistant].mean() + (~rule)[~resistant].mean()) / 2
    assert by["column_alone"]["value"] == pytest.approx(alone)
    assert by["within"]["low"] < 0.5 < by["within"]["high"]
    said = result.predictions[rule]
    expected = (said.label == said.predicted).groupby(said.label).mean().mean()
    assert by["subgroups"][0]["balanced_accuracy"]["value"] == pytest.approx(expected)


def test_a_model_that_sees_resistance_passes_though_the_species_predicts_it_too(simulated):
    cohort = simulated(samples=160, points=1000, markers=4, effect=4.0)
    follows = np.random.default_rng(0).random(160) < 0.8
    species = np.where(follows == (cohort.label.values == "case"), "one", "other").astype(object)
    cohort = cohort.assign_coords(species=("sample", species))
    result = msxr.run(cohort, "standard", by="species", **QUICK)
    assert result.summary["by"]["column_alone"]["low"] > 0.5
    assert result.summary["verdict"]["code"] == "separates"


def test_a_column_with_a_value_for_each_subject_gives_no_subgroups(population):
    with pytest.raises(msxr.UsageError, match="40 values for 40 subjects"):
        msxr.run(some(population, 0, 40), "standard", by="group")


def test_a_learning_curve_levels_off_in_a_large_cohort(population):
    result = msxr.run(population, "standard", learning_curve=True, **QUICK)
    curve = result.summary["learning_curve"]
    assert [point["subjects"] for point in curve["points"]] == [150, 300, 450, 600]
    assert (
        curve["points"][-1]["balanced_accuracy"] == result.summary["metrics"]["balanced_accuracy"]
    )
    assert curve["trend"] == "level"


def test_a_learning_curve_rises_where_each_class_has_few_subjects(simulated):
    cohort = simulated(samples=240, classes=20, markers=40, points=3000, effect=1.6)
    curve = msxr.run(cohort, "standard", learning_curve=True, **QUICK).summary["learning_curve"]
    assert curve["trend"] == "rising"


def overlap_of(result):
    return next(audit for audit in result.audits if audit.code == "test-overlap")


def test_a_copy_that_was_stored_on_another_axis_is_left_out_of_the_test(simulated):
    cohort = simulated(samples=60, points=1000).drop_vars("group", errors="ignore")
    test = some(cohort, 36, 60)
    # Two labs that number their spectra alike share nothing by that.
    test = test.assign_coords(sample=[*test.sample.values[:4], *cohort.sample.values[:20]])
    test = test.interp(mz=np.linspace(*cohort.mz.values[[0, -1]], 1100))
    moved = msxr.make_cohort(
        test.mz.values, test.intensity.values, sample=test.sample.values, label=test.label.values
    )
    result = msxr.run(some(cohort, 0, 40), "standard", test=moved, **QUICK)
    assert result.test_predictions["sample"].tolist() == test.sample.values[4:].tolist()
    assert "a copy under another id would go unseen" in overlap_of(result).message


def test_subjects_that_one_cohort_does_not_name_are_not_said_to_be_apart(population):
    test = some(population, 40, 60).drop_vars("group")
    result = msxr.run(some(population, 0, 40), "standard", test=test, **QUICK)
    assert overlap_of(result).status == "not-checked"
    assert "overlap with the test cohort" in result.summary["verdict"]["message"]


def test_a_subject_is_the_same_in_another_case():
    found = named_in(np.array(["P1", ""], object), np.array(["p1", "P2", ""], object))
    assert found.tolist() == [True, False, False]


@pytest.mark.parametrize(("found", "status"), [(88, "passed"), (70, "raised")])
def test_a_sensitivity_that_the_test_cohort_misses_is_a_doubt(found, status):
    def accuracy(cases, controls):
        truth, rows = np.repeat([0, 1], 100), np.arange(200)
        codes = np.concatenate([rows[:100] >= controls, rows[:100] < cases]).astype(int)
        held_out = HeldOut.at_once(rows, codes, np.eye(2)[codes], np.eye(2)[codes])
        return measure(np.array(["control", "case"]), truth, rows, held_out, 1)

    audit = audit_transfer(
        accuracy(90, 78), accuracy(found, 168 - found), Validation(min_sensitivity=0.9)
    )
    assert audit.status == status
    assert ("90% was asked for" in (audit.doubt or "")) == (status == "raised")


def test_the_command_takes_a_test_cohort_whose_columns_have_other_names(population, cli, tmp_path):
    known = some(population, 0, 40).rename_vars(label="diagnosis", group="patient")
    msxr.save_cohort(known, tmp_path / "a.zarr")
    msxr.save_cohort(some(population, 38, 60), tmp_path / "b.zarr")
    printed = cli(
        "run", tmp_path / "a.zarr", "--test", tmp_path / "b.zarr", "-o", tmp_path / "out",
        "--label", "diagnosis", "--group", "patient", "--recipe", "standard", "--repeats", 1,
        "--json",
    ).stdout  # fmt: skip
    summary = json.loads(printed)
    assert (summary["test"]["spectra"], summary["test"]["shared_subjects"]) == (20, 2)
    assert any("its own label was used" in note for note in summary["notes"])


def test_a_comparison_says_what_it_ignores_of_a_later_recipe(population):
    cautious = msxr.load_recipe("standard", settings={"validation.min_sensitivity": 0.9})
    with pytest.warns(msxr.MsxrWarning, match="sets min_sensitivity"):
        msxr.compare(some(population, 0, 30), ["standard", cautious], **QUICK)


def test_a_rare_positive_class_does_not_put_many_classes_at_chance():
    sure, unsure = Interval(value=0.95, low=0.8, high=1), Interval(value=0.9, low=0.4, high=1)
    metrics = Metrics(balanced_accuracy=sure, accuracy=sure, auc=unsure)
    assert gain_over_chance(metrics, 0.1, True) == gain_over_chance(metrics, 0.1, False) > 0
    assert gain_over_chance(metrics, 0.5, True) < 0
