import json
import subprocess
import sys

import pandas as pd
import pytest

import msxr
from msxr.cli import app

SMALL = ["--samples", 40, "--points", 3000, "--mz-range", "2000:3500"]
QUICK = ["--recipe", "standard", "--repeats", 1]


@pytest.fixture(scope="module")
def store(cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "cohort.zarr"
    cli("simulate", "-o", path, *SMALL, "--replicates", 2, "--batches", 2)
    return path


def test_help_imports_no_scientific_library():
    command = [sys.executable, "-X", "importtime", "-m", "msxr", "--help"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in report.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "xarray", "dask", "zarr", "numba", "sklearn"}


@pytest.mark.parametrize("name", [c.callback.__name__ for c in app.registered_commands])
def test_every_commands_help_has_an_example(cli, name):
    assert f"msxr {name}" in cli(name, "--help").stdout.partition("Example")[2]


def test_every_public_name_exists():
    assert all(callable(getattr(msxr, name)) for name in msxr.__all__)


def test_from_store_to_prediction(cli, store, tmp_path):
    out = tmp_path / "results"
    printed = cli("run", store, "-o", out, *QUICK).stdout
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert f"{summary['metrics']['balanced_accuracy']['value']:.3f}" in printed
    assert f"{pd.read_csv(out / 'markers.csv').mz[0]:.2f}" in printed
    promised = {
        "summary.json",
        "markers.csv",
        "predictions.csv",
        "recipe.toml",
        "model.zarr",
        "report.html",
    }
    assert promised <= set(summary["files"])
    found = json.loads(
        cli("predict", out / "model.zarr", store, "-o", tmp_path / "p.csv", "--json").stdout
    )
    assert found["metrics"]["accuracy"]["value"] > 0.9
    assert len(pd.read_csv(tmp_path / "p.csv")) == 40
    cli("predict", out, store, "-o", tmp_path / "p.csv", code=2)
    cli("predict", out, store, "-o", tmp_path / "p.xlsx", code=2)
    cli("predict", out, store, "-o", tmp_path / "p.csv", "--force")
    cli("export", store, "--model", out, "-o", tmp_path / "covariates.csv")
    assert len(pd.read_csv(tmp_path / "covariates.csv")) == 40


def test_process_and_info(cli, store, tmp_path):
    cli("process", store, "-o", tmp_path / "peaks.zarr", "--set", "spectra.detect_peaks.snr=5")
    info = json.loads(cli("info", tmp_path / "peaks.zarr", "--json").stdout)
    assert info["classes"] == {"case": 20, "control": 20}
    assert (info["groups"], len(info["batches"])) == (20, 2)
    assert info["history"][-1]["parameters"]["snr"] == 5
    assert {"qc_tic", "peak_count", "qc_agreement"} <= set(info["quality"])
    idle = cli("process", store, "-o", tmp_path / "x.zarr", "--set", "features.threshold=1", code=2)
    assert "only the spectrum steps" in idle.stderr
    assert "40 of 3,000 points" in cli("info", store).stdout


def test_compare_prints_one_table(cli, store, tmp_path):
    printed = cli("compare", store, "-o", tmp_path / "c", *QUICK, "--recipe", "driams").stdout
    assert "difference from standard" in printed
    assert pd.read_csv(tmp_path / "c/comparison.csv").recipe.tolist() == ["standard", "driams"]
    assert "two recipes" in cli("compare", store, "-o", tmp_path / "d", *QUICK, code=2).stderr


def test_a_printed_recipe_can_be_run(cli, store, tmp_path):
    assert "classwise-peaks" in cli("recipes").stdout
    (tmp_path / "mine.toml").write_text(cli("recipes", "standard").stdout, "utf-8")
    result = cli("run", store, "-o", tmp_path / "out", "--recipe", tmp_path / "mine.toml", "--json")
    assert json.loads(result.stdout)["recipe"] == "mine"


def test_quiet_still_warns(cli, store, tmp_path):
    result = cli("run", store, "-o", tmp_path / "out", *QUICK, "--quiet", "--permutations", 1)
    assert result.stdout == ""
    assert result.stderr.startswith("Warning: chance-not-excluded")


def test_nothing_is_overwritten_without_force(cli, store, tmp_path):
    out = tmp_path / "out"
    cli("run", store, "-o", out, *QUICK)
    before = (out / "summary.json").read_bytes()
    assert "--force" in cli("run", store, "-o", out, *QUICK, "--seed", 1, code=2).stderr
    (out / "notes.txt").write_text("mine")
    assert "notes.txt" in cli("run", store, "-o", out, *QUICK, "--force", code=2).stderr
    assert (out / "summary.json").read_bytes() == before
    (out / "notes.txt").unlink()
    cli("run", store, "-o", out, *QUICK, "--seed", 1, "--force")
    assert (out / "summary.json").read_bytes() != before
    for command in ("run", "process"):
        assert "input" in cli(command, store, "-o", store, "--force", code=2).stderr


@pytest.mark.parametrize(
    ("change", "options", "code", "message"),
    [
        (lambda c: c.drop_vars("label"), [], 1, "no labels"),
        (lambda c: c.isel(sample=c.label == "case"), [], 1, "only one class"),
        (None, ["--folds", 30], 1, "fewer groups (20) than folds (30)"),
        (None, ["--set", "features.threshold=9"], 1, "No site rises above the threshold"),
        (None, ["--group", "grup"], 2, "Did you mean 'group'"),
        (None, ["--recipe", "standart"], 2, "Did you mean 'standard'"),
        (None, ["--mz-range", "5"], 2, "LOW:HIGH"),
        (None, ["--split", "batch", "--folds", 3], 2, "Drop --folds"),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing(
    cli, store, tmp_path, change, options, code, message
):
    if change:
        msxr.save_cohort(change(msxr.open_cohort(store)), store := tmp_path / "changed.zarr")
    assert message in cli("run", store, "-o", tmp_path / "out", *QUICK, *options, code=code).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["changed.zarr"] * bool(change)


def test_the_demo_finds_what_it_planted(cli, tmp_path):
    result = cli("demo", tmp_path / "demo")
    assert "Warning" not in result.stderr
    assert "The audits raised nothing." in result.stdout
    top = pd.read_csv(tmp_path / "demo/results/markers.csv").mz[:4]
    for marker in json.loads((tmp_path / "demo/demo.json").read_text("utf-8"))["planted_markers"]:
        assert abs(top - marker["mz"]).min() < marker["width"] / 2
    cli("demo", tmp_path / "demo", code=2)
