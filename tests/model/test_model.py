import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

import msxr
from msxr.recipes.library import builtin_names
from msxr.study.schemas import schemas


def own_scores(result):
    return result.pipeline.classifier.decision_function(result.covariates).values


def write_files(cohort, folder, jitter=0.0):
    folder.mkdir()
    for number, (name, row) in enumerate(
        zip(cohort.sample.values, cohort.intensity.values, strict=True)
    ):
        mz = cohort.mz.values * (1 + jitter * (number % 3))
        np.savetxt(folder / f"{name}.csv", np.c_[mz, row], "%.5f", ",")
    sheet = pd.DataFrame({"file": cohort.sample.values + ".csv", "label": cohort.label.values})
    sheet.to_csv(folder / "sheet.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def trained(simulated):
    return msxr.run(simulated(markers=4), "standard", repeats=1, positive="control")


@pytest.mark.parametrize("recipe", builtin_names())
def test_a_saved_model_gives_its_own_scores_on_the_raw_training_files(simulated, tmp_path, recipe):
    raw = write_files(simulated(samples=20, points=1500), tmp_path / "raw", jitter=1e-4)
    cohort = msxr.open_cohort(raw, sheet=raw / "sheet.csv")
    fewer = {"classifier.repeats": 2} if recipe.endswith("-peaks") else {}
    result = msxr.run(cohort, recipe, settings=fewer, folds=2, repeats=1, positive="control")
    result.model.save(tmp_path / "model.zarr")
    np.testing.assert_allclose(msxr.predict(tmp_path / "model.zarr", raw).score, own_scores(result))
    attributes = json.loads((tmp_path / "model.zarr/zarr.json").read_text("utf-8"))["attributes"]
    jsonschema.validate(attributes, schemas()["model.schema.json"])


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_a_spectrums_score_does_not_depend_on_its_company(simulated):
    result = msxr.run(simulated(), "auto", folds=2, repeats=1, positive="control")
    alone = msxr.predict(result.model, simulated().isel(sample=[17]))
    assert alone.score[0] == pytest.approx(own_scores(result)[17])


def test_new_subjects_are_scored_and_seldom_flagged(simulated, trained, recwarn):
    fresh = simulated(samples=260, markers=4).isel(sample=slice(60, None))
    said = msxr.predict(trained.model, fresh)
    right = (said.predicted == said.label).mean()
    assert said.attrs["metrics"]["accuracy"]["value"] == pytest.approx(right)
    assert right > 0.85
    assert (said["flags"] != "").mean() < 0.03


def test_strange_spectra_are_flagged(simulated, trained):
    cohort = simulated(samples=3, markers=4)
    cohort["intensity"][1] = simulated(samples=1, seed=9).intensity.values[0]
    cohort["intensity"][2] = 0
    with pytest.warns(msxr.MsxrWarning, match="flagged"):
        assert msxr.predict(trained.model, cohort)["flags"].tolist() == [
            "",
            "unlike-training",
            "flat",
        ]


def test_spectra_that_miss_the_range(simulated, trained, tmp_path):
    short = simulated(samples=2, markers=4).sel(mz=slice(2200, None))
    for source in (short, write_files(short, tmp_path / "raw")):
        with pytest.warns(msxr.MsxrWarning, match="flagged"):
            assert msxr.predict(trained.model, source)["flags"].str.contains("partial-range").all()
    with pytest.raises(msxr.DataError, match="lie outside"):
        msxr.predict(trained.model, simulated(min_mz=5000, max_mz=8000))


def test_labels_that_the_model_does_not_know_are_not_scored(simulated, trained):
    cohort = simulated(samples=2, markers=4).assign_coords(label=("sample", ["x", "y"]))
    with pytest.warns(msxr.MsxrWarning, match="not scored"):
        assert msxr.predict(trained.model, cohort).attrs["metrics"] == {}


def test_a_model_from_a_processed_store_takes_raw_and_processed_spectra(simulated, tmp_path):
    raw = simulated()
    msxr.save_cohort(msxr.process(raw, "auto", mz_range=(2100, 3400)), tmp_path / "peaks.zarr")
    processed = msxr.open_cohort(tmp_path / "peaks.zarr")
    recipe = {"features": {"step": "common_peaks"}, "classifier": {"step": "ridge"}}
    result = msxr.run(processed, recipe, repeats=1, positive="control")
    result.save(tmp_path / "out")
    for source in (raw, processed):
        np.testing.assert_allclose(msxr.predict(tmp_path / "out", source).score, own_scores(result))
    with pytest.raises(msxr.DataError, match="Give the raw spectra"):
        msxr.predict(result.model, msxr.process(raw, "driams"))


def test_models_that_cannot_be_read(trained, simulated, tmp_path):
    with pytest.raises(msxr.DataError, match="no model at"):
        msxr.load_model(tmp_path / "nothing")
    msxr.save_cohort(simulated(samples=2), tmp_path / "cohort.zarr")
    with pytest.raises(msxr.DataError, match="model"):
        msxr.load_model(tmp_path / "cohort.zarr")
    trained.model.save(tmp_path / "model.zarr")
    path = tmp_path / "model.zarr/zarr.json"
    original = path.read_text("utf-8")
    for change in (
        {"format_version": 3},
        {"classifier": {"step": "os", "parameters": {}, "learned": {}}},
    ):
        document = json.loads(original)
        document["attributes"] |= change
        path.write_text(json.dumps(document), "utf-8")
        with pytest.raises(msxr.DataError, match="Upgrade msxr"):
            msxr.load_model(tmp_path / "model.zarr")


def test_a_spectrum_that_starts_a_few_points_late_gets_no_false_edge(simulated, tmp_path):
    cohort = simulated(samples=20)
    result = msxr.run(cohort, "driams", repeats=1, positive="control")
    late = cohort.isel(mz=slice(3, None))
    for source in (late, write_files(late, tmp_path / "raw")):
        np.testing.assert_allclose(
            msxr.predict(result.model, source).score, own_scores(result), atol=0.05
        )


def test_folder_names_are_labels_only_if_the_model_knows_them(simulated, trained, tmp_path):
    for name in ("case", "plate 7"):
        (tmp_path / name).mkdir()
        write_files(simulated(samples=2, markers=4), tmp_path / name / name)
    assert "metrics" in msxr.predict(trained.model, tmp_path / "case").attrs
    assert "label" not in msxr.predict(trained.model, tmp_path / "plate 7")
