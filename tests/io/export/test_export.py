import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msxr
from msxr import DataError, UsageError


@pytest.fixture
def covariates(cohort):
    table = cohort["intensity"][:, :3].rename(mz="feature")
    return table.assign_coords(feature=["mz1000.0", "mz1010.1", "mz1020.1"])


def read_table(path):
    return pd.read_csv(path, dtype={"sample": str, "label": str}, keep_default_na=False)


def test_spectra_to_csv(cohort, store, tmp_path, cli):
    cli("export", store, "-o", tmp_path / "spectra.csv")
    table = read_table(tmp_path / "spectra.csv").set_index("sample")
    assert table.index[:5].tolist() == ["007", "NA", "E1", "'=1+1", 'a,"b" <é>']
    np.testing.assert_array_equal(table.columns.astype(float), cohort["mz"])
    np.testing.assert_array_equal(table.to_numpy(np.float32), cohort["intensity"])
    again = msxr.open_cohort(tmp_path / "spectra.csv")
    np.testing.assert_array_equal(again["intensity"], cohort["intensity"])


def test_peaks_to_csv(cohort, tmp_path):
    msxr.export(cohort, tmp_path / "peaks.csv", what="peaks")
    table, masses = read_table(tmp_path / "peaks.csv"), cohort["peak_mz"].values
    np.testing.assert_allclose(table["mz"], masses[~np.isnan(masses)], rtol=1e-14)
    assert table["sample"].value_counts()[["NA", "'=1+1", "s22"]].tolist() == [1, 3, 2]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_covariates(covariates, tmp_path, ending):
    path = tmp_path / f"table.{ending}"
    msxr.export(covariates, path)
    msxr.export(covariates[:, 1:], path, force=True)
    table = read_table(path) if ending == "csv" else pd.read_parquet(path)
    assert table.columns.tolist() == ["sample", "label", "group", "batch", "mz1010.1", "mz1020.1"]
    assert table["label"].iloc[-1] == ("'@x" if ending == "csv" else "@x")
    np.testing.assert_array_equal(table.iloc[:, 4:].to_numpy(np.float32), covariates[:, 1:])


def test_covariates_of_a_recipe(tmp_path, cli):
    store, path = tmp_path / "study.zarr", tmp_path / "table.csv"
    msxr.save_cohort(msxr.simulate(samples=12, points=2000), store)
    cli("export", store, "-o", path, "--recipe", "standard")
    cli("export", store, "-o", path, "--recipe", "standard", "--force")
    assert read_table(path).iloc[:, 4:].std().gt(0).any()


def test_netcdf(cohort, tmp_path):
    cohort = cohort.assign_coords({"qc_flat": cohort["peak_count"] == 0, "a b": cohort["label"]})
    msxr.export(cohort, tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as opened:
        xr.testing.assert_equal(opened.set_coords("a b"), cohort)
        assert json.loads(opened.attrs["history"]) == []


def test_mzml_reads_back(cohort, tmp_path):
    for what, names in (("spectra", ["intensity", "mz"]), ("peaks", ["peak_mz", "peak_height"])):
        msxr.export(cohort.isel(sample=[1, 2, 3]), tmp_path / f"{what}.mzML", what=what)
        again = msxr.open_cohort(tmp_path / f"{what}.mzML")
        expected = cohort.isel(sample=[1, 2, 3], peak=slice(3))
        for name in ("sample", *names):
            np.testing.assert_array_equal(again[name], expected[name])


def test_mzml_arrays_have_units(cohort, tmp_path):
    msxr.export(cohort.isel(sample=[1]), tmp_path / "a.mzML")
    terms = ElementTree.parse(tmp_path / "a.mzML").iterfind(".//*[@unitAccession]")
    units = {term.get("name"): term.get("unitAccession") for term in terms}
    assert units == {"m/z array": "MS:1000040", "intensity array": "MS:1000131"}


@pytest.mark.parametrize("what", ["spectra", "peaks"])
def test_excel_is_told_once_that_a_csv_is_unicode(cohort, tmp_path, what):
    for force in (False, True):
        msxr.export(cohort, tmp_path / "a.csv", what=what, force=force)
    text = (tmp_path / "a.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffsample,")
    assert text.count("\ufeff") == 1


@pytest.mark.parametrize("what", ["spectra", "peaks"])
def test_maldiquantforeign_reads_the_mzml_back_equal(cohort, tmp_path, what):
    probe = ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'MALDIquantForeign')))"]
    if not shutil.which("Rscript") or subprocess.run(probe, check=False).returncode:
        pytest.skip("R with MALDIquantForeign is not installed")
    msxr.export(cohort, tmp_path / "out.mzML", what=what)
    script = f"""
        s <- MALDIquantForeign::importMzMl(
            "out.mzML", centroided = {str(what == "peaks")[0]}, removeEmptySpectra = FALSE)
        writeBin(unlist(lapply(s, MALDIquant::mass)), "mz")
        writeBin(unlist(lapply(s, MALDIquant::intensity)), "intensity")
        cat(length(s))"""
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    assert done.stdout == b"25"
    profiles = np.tile(cohort["mz"], (25, 1)), cohort["intensity"].values
    peaks = cohort["peak_mz"].values, cohort["peak_height"].values
    for name, values in zip(
        ("mz", "intensity"), peaks if what == "peaks" else profiles, strict=True
    ):
        np.testing.assert_array_equal(np.fromfile(tmp_path / name), values[~np.isnan(values)])


@pytest.mark.parametrize("name", ["a.csv", "a.mzML", "a.nc", "a.parquet"])
def test_force_replaces_only_an_export(cohort, covariates, tmp_path, name):
    data, path = covariates if name == "a.parquet" else cohort, tmp_path / name
    msxr.export(data, path)
    with pytest.raises(UsageError, match="force=True"):
        msxr.export(data, path)
    msxr.export(data, path, force=True)
    path.write_bytes(b"sample,label,group,batch,age\r\n")
    with pytest.raises(UsageError, match="leaves it alone"):
        msxr.export(data, path, force=True)


def test_force_spares_the_file_that_the_store_came_from(cohort, tmp_path):
    msxr.export(cohort, tmp_path / "raw.csv")
    converted = msxr.convert(tmp_path / "raw.csv", tmp_path / "study.zarr")
    with pytest.raises(UsageError, match="input"):
        msxr.export(converted, tmp_path / "raw.csv", force=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.xlsx"], "ending chooses"),
        (["a.csv", "--what", "peak"], "Did you mean 'peaks'"),
        (["a.nc", "--what", "peaks"], "whole cohort"),
        (["a.mzML", "--recipe", "standard"], "spectra or peaks"),
        (["a.parquet"], "--model or --recipe"),
        (["a.csv", "--set", "a=1"], "--recipe"),
    ],
)
def test_wrong_requests(store, cli, monkeypatch, arguments, message):
    monkeypatch.chdir(store.parent)
    assert message in cli("export", store, "-o", *arguments, code=2).stderr


def test_damage_stops_an_export_and_fails_the_check(store, cli):
    assert "is sound" in cli("check", store).stdout
    (store / "intensity" / "c.2.0").unlink()
    for name in ("a.csv", "a.mzML", "a.nc"):
        with pytest.raises(DataError, match="s24"):
            msxr.export(msxr.open_cohort(store), store.parent / name)
    assert list(store.parent.iterdir()) == [store]
    assert "s20, s21, s22, s23, s24" in cli("check", store, code=1).stdout
