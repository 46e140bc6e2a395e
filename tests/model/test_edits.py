"""What a model cannot repeat is refused or flagged."""

import pytest

import msxr

RECIPE = {"features": {"step": "bins"}, "classifier": {"step": "ridge"}}
QUICK = {"folds": 2, "repeats": 1}


@pytest.fixture(scope="module")
def raw(simulated):
    return simulated(samples=30, points=1500, max_mz=2800, effect=4.0)


def edited(raw):
    cohort = msxr.normalize(raw)
    cohort["intensity"] = cohort.intensity**2
    return msxr.smooth(cohort)


def test_a_model_of_edited_spectra_refuses_raw_ones(raw, tmp_path):
    with pytest.warns(msxr.MsxrWarning, match="changed outside"):
        result = msxr.run(edited(raw), RECIPE, **QUICK)
    assert "edited-spectra" in [warning["code"] for warning in result.summary["warnings"]]
    result.model.save(tmp_path / "model.zarr")
    with pytest.raises(msxr.DataError, match="edited between steps"):
        msxr.predict(tmp_path / "model.zarr", raw)
    with pytest.warns(msxr.MsxrWarning, match="changed outside"):
        said = msxr.predict(tmp_path / "model.zarr", edited(raw))
    assert (said.predicted == said.label).mean() > 0.9


def test_edited_spectra_are_flagged_by_a_model_of_plain_ones(raw):
    result = msxr.run(msxr.smooth(msxr.normalize(raw)), RECIPE, **QUICK)
    with pytest.warns(msxr.MsxrWarning):
        said = msxr.predict(result.model, edited(raw))
    assert said["flags"].str.contains("edited").all()


def test_an_edit_before_any_step_shows_in_the_covariates(raw):
    result = msxr.run(raw.assign(intensity=raw.intensity / 1000), RECIPE, **QUICK)
    with pytest.warns(msxr.MsxrWarning, match="30 of 30 spectra are flagged unlike-training"):
        said = msxr.predict(result.model, raw)
    assert not said.call.isin(["case", "control"]).any()


def test_a_selection_of_masses_is_replayed(raw):
    cohort = msxr.normalize(msxr.smooth(raw).sel(mz=slice(2200, 2700)))
    result = msxr.run(cohort, RECIPE, **QUICK)
    assert msxr.predict(result.model, raw).equals(msxr.predict(result.model, cohort))
