import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import msxr
from msxr.features import base
from msxr.model import preprocessing, streaming
from msxr.recipes.catalogue import catalogue
from msxr.runtime import spilling
from msxr.study import study
from msxr.study.schemas import schemas


@pytest.mark.parametrize("recipe", ["auto", "standard", "common-peaks", "classwise-peaks"])
def test_planted_markers_are_found(simulated, recipe):
    cohort = simulated(samples=100, markers=4, effect=2.0)
    fewer = {"classifier.repeats": 3} if "peaks" in recipe else {}
    if recipe == "classwise-peaks":
        fewer["features.covariates"] = "both"
    result = msxr.run(cohort, recipe, repeats=1, settings=fewer)
    called = result.markers[result.markers.q < 0.001]
    for marker in cohort.truth:
        near = called[abs(called.mz - marker["mz"]) < marker["width"] / 2]
        assert near.higher_in.iloc[0] == marker["higher_in"]
    top = result.markers.iloc[0]
    # With no noise threshold, a site beside a peak can read it through its 2000 ppm window.
    reach = 0.002 * top.mz * (recipe == "common-peaks")
    assert any(abs(top.mz - m["mz"]) < m["width"] / 2 + reach for m in cohort.truth)
    assert top.fold_share >= 0.8
    assert result.summary["metrics"]["balanced_accuracy"]["value"] > 0.85
    assert result.summary["panel"]["metrics"]["balanced_accuracy"]["value"] > 0.85


@pytest.mark.parametrize("recipe", ["standard", "ppc", "wavelet", "lda-top-t"])
def test_no_marker_is_called_where_none_was_planted(simulated, recipe):
    assert msxr.run(simulated(markers=0), recipe, repeats=1, folds=2).markers.q.min() > 0.05


def test_the_folder_holds_what_the_summary_lists(simulated, tmp_path):
    result = msxr.run(simulated(classes=3, markers=6), "standard")
    result.save(tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    jsonschema.validate(summary, schemas()["summary.schema.json"])
    assert summary["files"] == sorted(path.name for path in (tmp_path / "out").iterdir())
    assert summary["positive"] is None
    said = pd.read_csv(tmp_path / "out/predictions.csv")
    recall = (said.label == said.predicted).groupby(said.label).mean().mean()
    assert summary["metrics"]["balanced_accuracy"]["value"] == pytest.approx(recall)
    again = msxr.run(simulated(classes=3, markers=6), tmp_path / "out/recipe.toml")
    assert again.summary == result.summary


def test_unlabelled_spectra_are_left_out_and_counted(simulated):
    cohort = simulated()
    cohort["label"].values[:7] = ""
    result = msxr.run(cohort, "standard", repeats=1)
    assert result.summary["cohort"]["unlabelled"] == 7
    assert set(result.predictions["sample"]) == set(cohort.sample.values[7:])


def test_a_fixed_split_trains_the_saved_model_on_its_training_part_alone(simulated):
    cohort = simulated().assign_coords(part=("sample", ["train"] * 40 + ["test"] * 20))
    result = msxr.run(cohort, "auto", settings={"validation.split": "part"})
    alone = msxr.run(cohort.isel(sample=slice(40)), "auto", folds=2, repeats=1)
    expected = msxr.predict(alone.model, cohort.isel(sample=slice(40, None)))
    np.testing.assert_allclose(result.predictions.score, expected.score)


def test_a_scikit_learn_classifier_stands_in(simulated, tmp_path):
    classifier = make_pipeline(StandardScaler(), LogisticRegression())
    result = msxr.run(simulated(markers=4), "standard", classifier=classifier, repeats=1)
    assert result.summary["metrics"]["auc"]["value"] > 0.85
    assert len(msxr.predict(result.model, simulated(markers=4))) == 60
    with pytest.warns(msxr.MsxrWarning, match="cannot be saved"):
        result.save(tmp_path / "out")
    assert (tmp_path / "out/markers.csv").exists()


@pytest.mark.parametrize("number", range(len(catalogue("classifier"))))
def test_features_steps_and_classifiers_combine(simulated, number):
    """Each classifier meets two features steps, and each features step several classifiers."""
    cohort = simulated(samples=24, points=1000)
    features = sorted(set(catalogue("features")) - {"stored_covariates"})  # It reads no spectra.
    classifier = sorted(catalogue("classifier"))[number]
    for step in (features[number % len(features)], features[(number + 3) % len(features)]):
        settings = {"features.step": step, "classifier.step": classifier}
        result = msxr.run(cohort, "standard", settings=settings, folds=2, repeats=1)
        total = result.predictions.filter(like="probability").sum(axis=1)
        np.testing.assert_allclose(total, 1, atol=1e-6)


@pytest.mark.parametrize("recipe", ["auto", "classwise-peaks", "ppc"])
def test_a_cohort_too_large_for_memory_gives_the_same_result(
    simulated, monkeypatch, tmp_path, recipe
):
    settings = {"classifier.repeats": 1} if recipe == "classwise-peaks" else {}
    options = {"settings": settings, "folds": 2, "repeats": 1, "scratch": tmp_path}
    cohort = simulated(samples=30)
    expected = msxr.run(cohort, recipe, **options)
    for module in (preprocessing, study):
        monkeypatch.setattr(module, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(spilling, "IN_MEMORY_TABLE_BYTES", 0)
    monkeypatch.setattr(streaming, "SLAB_BYTES", 200_000)
    found = msxr.run(cohort.chunk(sample=7), recipe, **options)
    pd.testing.assert_frame_equal(found.predictions, expected.predictions)
    np.testing.assert_allclose(found.class_means, expected.class_means, rtol=1e-4, atol=1e-9)
    assert not list(tmp_path.iterdir())


def test_a_recipe_that_cannot_fit_says_so_before_reading_a_spectrum(simulated, monkeypatch):
    cohort = simulated().chunk()
    data = cohort.intensity.data
    cohort["intensity"].data = data.map_blocks(lambda _: pytest.fail("read"), meta=data)
    monkeypatch.setattr(base, "_TABLE_COPIES", 10**9)
    with pytest.raises(msxr.DataError, match=r"would need about .* GB"):
        msxr.run(cohort, "driams")


def test_steps_that_process_has_done_are_not_done_twice(simulated):
    expected = msxr.run(simulated(), "standard", repeats=1)
    processed = msxr.process(simulated(), "standard")
    assert msxr.run(processed, "standard", repeats=1).predictions.equals(expected.predictions)
    with pytest.warns(msxr.MsxrWarning, match="does that again"):
        msxr.process(processed, "driams")


def test_batch_correction_and_averaging_in_a_recipe(simulated):
    settings = {"covariates.1.step": "correct_batches", "spectra.5.step": "average_replicates",
                "spectra.6.step": "detect_peaks"}  # fmt: skip
    cohort = simulated(samples=120, replicates=3, batches=2, markers=4, min_mz=0, points=6000)
    result = msxr.run(cohort, "standard", settings=settings, repeats=1)
    assert result.summary["cohort"]["spectra"] == 40
    assert result.summary["metrics"]["auc"]["value"] > 0.85


@pytest.mark.parametrize("recipe", ["auto", "standard", "ppc"])
def test_peak_lists(simulated, recipe):
    peaks = msxr.process(simulated(markers=4), "standard").load()
    rows = [[r[np.isfinite(r)] for r in peaks[name].values] for name in ("peak_mz", "peak_height")]
    cohort = msxr.make_cohort(*rows, label=peaks.label, centroided=True)
    result = msxr.run(cohort, recipe, repeats=1)
    assert result.summary["metrics"]["auc"]["value"] > 0.85
    fewer = msxr.make_cohort(rows[0][:3], rows[1][:3], centroided=True)
    expected = result.pipeline.classifier.predict(result.covariates)[:3]
    assert msxr.predict(result.model, fewer).predicted.tolist() == expected.values.tolist()
    with pytest.raises(msxr.DataError, match="learned from peak lists"):
        msxr.predict(result.model, simulated())


def test_compared_recipes_share_their_folds(simulated, tmp_path):
    cohort = simulated(replicates=2, effect=1.5)
    comparison = msxr.compare(cohort, ["standard", "driams", "standard"], seed=3, repeats=2)
    first, second, third = comparison.results.values()
    keys = ["sample", "repeat", "fold"]
    assert first.predictions[keys].equals(second.predictions[keys])
    assert second.predictions.equals(msxr.run(cohort, "driams", seed=3, repeats=2).predictions)
    table = comparison.table
    gains = table.balanced_accuracy - table.balanced_accuracy[0]
    np.testing.assert_allclose(table.difference[1:], gains[1:], atol=1e-12)
    assert third.recipe.name == "standard-3"
    comparison.save(tmp_path / "out")
    comparison.save(tmp_path / "out", force=True)
    saved = json.loads((tmp_path / "out/comparison.json").read_text("utf-8"))
    jsonschema.validate(saved, schemas()["comparison.schema.json"])
