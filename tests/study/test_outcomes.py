import json

import numpy as np
import pandas as pd
import pytest

import msxr

QUICK = {"recipe": "standard", "folds": 2, "repeats": 1}
LABELS = ["Amox/clav", "random", "all S"]


@pytest.fixture(scope="module")
def cohort(simulated):
    cohort = simulated(samples=48, points=1500, max_mz=2800, effect=4.0, replicates=2)
    real = np.where(cohort.label == "case", "R", "S").astype(object)
    real[:2] = "-"
    random = np.random.default_rng(0).permutation([*"RS"] * 12).repeat(2)
    columns = dict(zip(LABELS, (real, random, ["S"] * 48), strict=True))
    return cohort.assign_coords({name: ("sample", values) for name, values in columns.items()})


@pytest.fixture(scope="module")
def outcomes(cohort):
    reads, lazy = [], cohort.chunk(sample=12)
    data = lazy.intensity.data
    lazy["intensity"].data = data.map_blocks(lambda b: reads.append(len(b)) or b, meta=data)
    with pytest.warns(msxr.MsxrWarning, match="In 'Amox/clav', read as no value"):
        found = msxr.run(lazy, label=LABELS, **QUICK)
    assert sum(reads) == 48
    return found


def test_each_outcome_is_a_row(outcomes):
    table = outcomes.table.set_index("outcome")
    assert table.verdict.tolist() == ["separates", "chance", "not-run"]
    assert table.subjects[:2].tolist() == [23, 24]
    assert "only one class" in table.reason["all S"]
    assert "46 of 48 spectra stay" in repr(outcomes)


def test_an_outcome_is_what_its_own_run_gives(cohort, outcomes):
    alone = msxr.run(cohort, label="random", **QUICK)
    assert outcomes.results["random"].predictions.equals(alone.predictions)


@pytest.mark.filterwarnings("ignore:.*no value")
def test_the_folder_predicts_all_outcomes(cohort, outcomes, cli, tmp_path, caplog):
    outcomes.save(tmp_path / "out")
    listed = json.loads((tmp_path / "out/outcomes.json").read_text("utf-8"))["files"]
    assert listed == ["Amox-clav", "outcomes.csv", "outcomes.json", "random", "report.html"]
    said = msxr.predict(tmp_path / "out", cohort)
    assert "The model of random has the verdict chance" in caplog.text
    assert "The model of Amox/clav" not in caplog.text
    for name, result in outcomes.results.items():
        own = said[said.outcome == name]
        np.testing.assert_allclose(own.score, msxr.predict(result.model, cohort).score)
    assert said[said.outcome == "random"].label.tolist() == cohort["random"].values.tolist()
    assert said.attrs["metrics"]["Amox/clav"]["accuracy"]["value"] > 0.9
    with pytest.raises(msxr.UsageError, match="Amox-clav, random"):
        msxr.load_model(tmp_path / "out")

    msxr.save_cohort(cohort.drop_vars(LABELS), tmp_path / "new.zarr")
    command = ["predict", tmp_path / "out", tmp_path / "new.zarr", "-o", tmp_path / "new.csv"]
    cli(*command)
    cli(*command, "--force")
    subjects = pd.read_csv(tmp_path / "new-subjects.csv")
    assert subjects.groupby("outcome").size().tolist() == [24, 24]
    assert "label" not in pd.read_csv(tmp_path / "new.csv")


def test_a_misspelt_outcome_stops_the_run(cohort):
    with pytest.raises(msxr.UsageError, match="Did you mean 'random'"):
        msxr.run(cohort, label=["randm", "all S"], **QUICK)
    with pytest.raises(msxr.DataError, match="None of the outcomes"):
        msxr.run(cohort, label=["all S"], **QUICK)


@pytest.mark.filterwarnings("ignore:.*no value")
def test_an_outcome_is_never_tested_against_the_labels_of_another(cohort):
    cohort = cohort.drop_vars("group")
    known, test = cohort.isel(sample=slice(2, 32)), cohort.isel(sample=slice(32, None))
    test = test.assign_coords(label=test["Amox/clav"]).drop_vars("random")
    found = msxr.run(known, label=LABELS[:2], test=test, **QUICK)
    table = found.table.set_index("outcome")
    assert "The test cohort has no column 'random'" in table.reason["random"]
    tested = found.results["Amox/clav"].summary["test"]["subject_metrics"]["balanced_accuracy"]
    assert table.test_balanced_accuracy_low["Amox/clav"] == tested["low"]
    assert "another subject" in " ".join(repr(found).split())
    with pytest.raises(msxr.DataError, match="'Amox/clav', which is another outcome"):
        msxr.run(known, label="random", test=test, **QUICK)


def test_a_condition_must_choose_the_same_spectra_for_every_outcome(cohort):
    with pytest.raises(msxr.UsageError, match="the column's own name"):
        msxr.run(cohort, label=LABELS, where={"label": "case"}, **QUICK)


def test_one_command_runs_two_antibiotics_of_a_driams_site(reference, cli, tmp_path):
    site = reference / "cases/driams/site"
    printed = cli(
        "run", site, "--sheet", site / "id/2018/2018_clean.csv", "-o", tmp_path / "out",
        "--label", "Ceftriaxone", "--label", "Cefepime", "--map", "I=R", "--min-subjects", 2,
        "--repeats", 1,
    ).stdout  # fmt: skip
    table = pd.read_csv(tmp_path / "out/outcomes.csv")
    assert table.classes.tolist() == ["R 10; S 10", "R 13; S 15"]
    assert "'R(1), S(1)' left out" in printed
    assert "20 of 30 spectra stay" in printed
