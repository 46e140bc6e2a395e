import json
import tomllib
from pathlib import Path

import jsonschema
import pytest

import msxr
from msxr.recipes.library import builtin_names, recipe_document
from msxr.recipes.overrides import parse_settings
from msxr.study.schemas import schemas

SCHEMAS = Path(__file__).parents[2] / "schemas"


def test_the_schemas_are_those_of_the_code():
    stored = {path.name: json.loads(path.read_text("utf-8")) for path in SCHEMAS.glob("*.json")}
    assert stored == schemas(), "Run: python -m msxr.study.schemas schemas"


@pytest.mark.parametrize("name", builtin_names())
def test_a_recipe_meets_the_schema_and_survives_being_written(name):
    recipe = msxr.load_recipe(name)
    written = tomllib.loads(recipe.to_toml())
    assert msxr.load_recipe(written) == recipe
    validator = jsonschema.Draft202012Validator(schemas()["recipe.schema.json"])
    assert validator.is_valid(written)
    assert validator.is_valid(recipe_document(name))
    assert not validator.is_valid(written | {"classifier": {"step": "lda", "nonsense": 1}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[feature]\nstep = 'bins'", "unknown key 'feature'. Did you mean 'features'"),
        ("[[spectra]]\nstep = 'smoth'", r"\[\[spectra\]\] number 1.*Did you mean 'smooth'"),
        (
            "[[spectra]]\nstep = 'trim'\n[[spectra]]\nstep = 'remove_baseline'\niteration = 3",
            r"number 2 \(remove_baseline\): unknown key 'iteration'. Did you mean 'iterations'",
        ),
        (
            "[features]\nstep = 'common_peaks'\ncovariates = 'continous'",
            "Did you mean 'continuous'",
        ),
        ("[features]\nstep = 'common_peaks'\nby_class = 'yes'", "should be a valid boolean"),
        ("[classifier]\nrounds = 3", r"\[classifier\]: the key 'step' is missing"),
        ("[validation]\nfolds = 1", r"\[validation\]: folds = 1.*greater than or equal to 2"),
        ("[spectra]\nstep = 'trim'", "double brackets"),
        ("[[features]]\nstep = 'bins'", "one table"),
        ("[features\n", "line 1"),
        ("format_version = 2", "Upgrade msxr"),
    ],
)
def test_a_mistake_is_placed_and_the_nearest_right_name_offered(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(msxr.UsageError, match=message) as error:
        msxr.load_recipe(tmp_path / "mine.toml")
    assert "mine.toml" in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipes_as_windows_saves_them(tmp_path, encoding):
    recipe = msxr.load_recipe("ppc")
    (tmp_path / "r.toml").write_text(recipe.to_toml(), encoding, newline="\r\n")
    assert msxr.load_recipe(tmp_path / "r.toml") == recipe


def test_settings_reach_every_section():
    given = [
        "spectra.remove_baseline.iterations=7", "spectra.2.half_window = 4", "classifier.rounds=9",
        "classifier.step=adaboost", "features.covariates=both", "validation.positive=1",
        "covariates.1.step=panel", "covariates.panel.size=2",
    ]  # fmt: skip
    recipe = msxr.load_recipe("standard", settings=parse_settings(given))
    assert recipe.spectra[2].parameters["iterations"] == 7
    assert recipe.spectra[1].parameters["half_window"] == 4
    assert (recipe.classifier.name, recipe.classifier.parameters["rounds"]) == ("adaboost", 9)
    assert recipe.features.parameters["covariates"] == "both"
    assert recipe.covariates[0].parameters == {"size": 2}
    assert recipe.validation.positive == "1"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("folds", "KEY=VALUE"),
        ("feature.threshold=1", "Did you mean 'features'"),
        ("features.treshold=1", "Did you mean 'threshold'"),
        ("spectra.iterations=1", "spectra.STEP.KEY"),
        ("spectra.smoth.order=1", "Did you mean 'smooth'"),
    ],
)
def test_wrong_settings(setting, message):
    with pytest.raises(msxr.UsageError, match=message):
        msxr.load_recipe("standard", settings=parse_settings([setting]))


def test_a_range_takes_the_place_of_the_recipes_first_trim():
    steps = msxr.load_recipe("common-peaks", mz_range=(1000, None)).spectra
    assert [step.parameters["min_mz"] for step in steps if step.name == "trim"] == [1000]
    assert msxr.load_recipe("standard", mz_range=(None, 9000)).spectra[0].name == "trim"
