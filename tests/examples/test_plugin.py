"""The example plug-in is installed for other processes. To this one it is missing."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder

import msxr
from msxr.io.store.models import load_arrays, save_arrays

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


def write_pairs(cohort, folder, spike=0):
    folder.mkdir()
    for name, values in zip(cohort.sample.values, cohort.intensity.values, strict=True):
        pairs = np.column_stack([cohort.mz, values]).astype("<f8")
        pairs[500, 1] += spike
        pairs.tofile(folder / f"{name}.pairs")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plugin")


@pytest.fixture(scope="module")
def command(folder):
    """Run msxr in a fresh process. To install a pure wheel is to unpack it on the path."""
    (wheel,) = WheelBuilder(str(EXAMPLE)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as packed:
        packed.extractall(folder / "site")
    path = os.pathsep.join([str(folder / "site"), str(Path(msxr.__file__).parents[1])])

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "msxr", *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    return run


@pytest.fixture(scope="module")
def cohort(simulated):
    return simulated(samples=40, points=1000, peaks=10, effect=8.0)


@pytest.fixture(scope="module")
def model(folder, command, cohort):
    known = cohort.isel(sample=slice(32))
    write_pairs(known, folder / "known")
    known.label.to_pandas().to_csv(folder / "sheet.csv")
    recipe = ["--recipe", EXAMPLE / "recipe.toml", "--folds", "2", "--repeats", "1"]
    command("run", "known", "--sheet", "sheet.csv", *recipe, "-o", "results")
    return folder / "results" / "model.zarr"


def test_its_recipe_runs_and_the_report_names_its_step(model):
    summary = json.loads((model.parent / "summary.json").read_text("utf-8"))
    assert {"step": "remove_spikes", "factor": 4} in summary["spectrum_steps"]
    assert "removal of spikes" in (model.parent / "report.html").read_text("utf-8")


def test_its_model_repeats_the_step_in_a_fresh_process(folder, command, model, cohort):
    new = cohort.isel(sample=slice(32, None))
    # Left in, this spike would be nearly all of the total ion current.
    write_pairs(new, folder / "new", spike=1e9)
    command("predict", model, "new", "-o", "predictions.csv")
    said = pd.read_csv(folder / "predictions.csv", index_col="sample").loc[new.sample.values]
    assert said["predicted"].tolist() == new.label.values.tolist()


def test_a_model_names_the_plugin_that_it_lacks(model):
    with pytest.raises(msxr.DataError, match="remove_spikes from the plug-in msxr-example"):
        msxr.load_model(model)
    with pytest.raises(msxr.UsageError, match=r"unknown step 'remove_spikes'.*plug-in"):
        msxr.load_recipe(EXAMPLE / "recipe.toml")


@pytest.fixture
def importable(tmp_path, monkeypatch):
    """The name of a module that could be imported, and must not be."""
    (tmp_path / "bystander.py").write_text("class Step: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield "bystander"
    assert "bystander" not in sys.modules


@pytest.mark.parametrize("ending", ["", ".Step", ":Step"])
@pytest.mark.parametrize("section", ["spectra", "features", "covariates", "classifier"])
def test_a_recipe_imports_nothing_that_it_names(importable, section, ending):
    step = {"step": importable + ending}
    with pytest.raises(msxr.UsageError, match="unknown step"):
        msxr.load_recipe({section: [step] if section in ("spectra", "covariates") else step})


@pytest.mark.parametrize("key", ["plugins", "classifier"])
def test_a_model_imports_nothing_that_it_names(model, importable, tmp_path, key):
    attributes, arrays = load_arrays(str(model))
    if key == "plugins":
        attributes["plugins"] = {"remove_spikes": importable}
    else:
        attributes["plugins"] = {}
        attributes["classifier"]["step"] = f"{importable}.Step"
    save_arrays(tmp_path / "changed.zarr", attributes, arrays)
    with pytest.raises(msxr.DataError, match=r"plug-in bystander|a step of a newer msxr"):
        msxr.load_model(tmp_path / "changed.zarr")
