"""Stores that xarray wrote or changed."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.storage import ZipStore

import msxr
from msxr import DataError
from msxr.cohort.history import record

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part"),
    pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning"),
]


@pytest.fixture
def store(cohort, tmp_path):
    """With columns of nothing but the fill value, whose chunks zarr leaves out."""
    blank = {"qc_flat": ("sample", [False] * 25), "note": ("sample", [""] * 25)}
    msxr.save_cohort(record(cohort.assign_coords(blank), "simulate", {}), tmp_path / "study.zarr")
    return tmp_path / "study.zarr"


def in_shards(data, path):
    layout = {"intensity": {"chunks": (2, 50), "shards": (12, 100)}}
    data.load().drop_encoding().to_zarr(path, encoding=layout)


COPIES = {
    "as it is": lambda data, path: data.to_zarr(path),
    "unconsolidated": lambda data, path: data.to_zarr(path, consolidated=False),
    "along mz": lambda data, path: data.drop_encoding().chunk(sample=-1, mz=64).to_zarr(path),
    "shards": in_shards,
    "format 2": lambda data, path: data.drop_encoding().to_zarr(path, zarr_format=2),
    "turned, as float64": lambda data, path: (
        data.drop_encoding().assign(intensity=data["intensity"].T.astype(float)).to_zarr(path)
    ),
}


@pytest.mark.parametrize("way", COPIES)
def test_a_copy_opens_as_the_same_cohort(store, tmp_path, way):
    COPIES[way](xr.open_zarr(store), tmp_path / "copy.zarr")
    copy, original = msxr.open_cohort(tmp_path / "copy.zarr"), msxr.open_cohort(store)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(copy)), original)
    assert all(copy[name].dtype == original[name].dtype for name in original.variables)
    assert copy["intensity"].chunks[1] == (200,)
    assert msxr.check_store(tmp_path / "copy.zarr")["ok"]


def test_a_cohort_that_msxr_never_saved(cohort, tmp_path):
    cohort.compute().drop_attrs().to_zarr(tmp_path / "plain.zarr")
    xr.testing.assert_equal(msxr.open_cohort(tmp_path / "plain.zarr"), cohort)
    cohort.compute().rename(mz="x").to_zarr(tmp_path / "other.zarr")
    with pytest.raises(DataError, match="not a cohort"):
        msxr.open_cohort(tmp_path / "other.zarr")


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_zipped_stores(store, tmp_path):
    shutil.make_archive(tmp_path / "top", "zip", store)
    shutil.make_archive(tmp_path / "folder", "zip", tmp_path, store.name)
    with ZipStore(tmp_path / "zarr.zip", mode="w") as archive:
        in_shards(xr.open_zarr(store), archive)
    for name in ("top.zip", "folder.zip", "zarr.zip"):
        xr.testing.assert_identical(msxr.open_cohort(tmp_path / name), msxr.open_cohort(store))
    assert msxr.check_store(tmp_path / "folder.zip")["ok"]


@pytest.mark.parametrize("harm", [os.remove, lambda path: os.truncate(path, 30)])
def test_damage_to_a_copy_names_its_samples(store, tmp_path, harm):
    xr.open_zarr(store).to_zarr(tmp_path / "copy.zarr")
    harm(tmp_path / "copy.zarr/intensity/c/2/0")
    with pytest.raises(DataError, match="s20, s21, s22, s23, s24"):
        msxr.open_cohort(tmp_path / "copy.zarr").load()
    (problem,) = msxr.check_store(tmp_path / "copy.zarr")["problems"]
    assert problem["samples"] == ["s20", "s21", "s22", "s23", "s24"]


@pytest.mark.parametrize("way", ["alone", "with the rest", "unconsolidated", "stale"])
def test_a_variable_added_in_place(store, way):
    before, top = msxr.open_cohort(store).load(), (store / "zarr.json").read_bytes()
    data = xr.open_zarr(store).load() if way == "with the rest" else xr.Dataset()
    data["age"] = "sample", np.arange(25)
    data.to_zarr(store, mode="a", consolidated=way != "unconsolidated")
    if way == "stale":
        (store / "zarr.json").write_bytes(top)
    # xarray has replaced the attributes, and the history must outlast that.
    after = msxr.open_cohort(store)
    xr.testing.assert_identical(after.drop_vars("age"), before)
    assert after["age"].values.tolist() == list(range(25))
    assert msxr.check_store(store)["ok"]
    (store / "peak_mz/c.0.0").unlink()
    assert msxr.check_store(store)["problems"][0]["message"] == "peak_mz/c.0.0 is missing"


def test_a_variable_added_to_version_1(tmp_path):
    store = shutil.copytree(Path(__file__).parents[2] / "fixtures/store-v1", tmp_path / "old.zarr")
    before = msxr.open_cohort(store).load()
    xr.open_zarr(store).load().assign(age=("sample", np.arange(10))).to_zarr(store, mode="a")
    xr.testing.assert_identical(msxr.open_cohort(store).drop_vars("age"), before)


def test_a_region_rewritten_in_place(store):
    expected = msxr.open_cohort(store)["intensity"].values
    expected[5:12] *= 2
    part = xr.open_zarr(store)[["intensity"]].isel(sample=slice(5, 12)).load() * 2
    part.drop_vars("mz").to_zarr(store, region={"sample": slice(5, 12)})
    np.testing.assert_array_equal(msxr.open_cohort(store)["intensity"], expected)
    assert msxr.check_store(store)["ok"]


def test_rows_appended_by_xarray_under_stale_metadata(store):
    top, data = (store / "zarr.json").read_bytes(), xr.open_zarr(store).load()
    more = data.isel(sample=[5, 6]).assign_coords(sample=np.array(["x", "y"], data["sample"].dtype))
    more.to_zarr(store, append_dim="sample")
    (store / "zarr.json").write_bytes(top)
    opened = msxr.open_cohort(store)
    assert opened["sample"].values[-3:].tolist() == ["s24", "x", "y"]
    np.testing.assert_array_equal(opened["intensity"][25:], data["intensity"][5:7])


def test_spectra_with_gaps_neither_save_nor_pass_the_check(cohort, tmp_path):
    halves = [cohort.isel(sample=[5, 6]), cohort.isel(sample=[7], mz=slice(1, None))]
    joined = xr.concat(halves, "sample", join="outer")
    with pytest.raises(DataError, match="NaN"):
        msxr.save_cohort(joined, tmp_path / "joined.zarr")
    assert not list(tmp_path.iterdir())
    joined.compute().to_zarr(tmp_path / "joined.zarr")
    assert msxr.check_store(tmp_path / "joined.zarr")["problems"][0]["samples"] == ["s7"]


def test_density_and_covariates_reopen_lazily(cohort, tmp_path):
    rng = np.random.default_rng(0)
    full = cohort.isel(peak=slice(3)).assign(
        density=(("class", "mz"), rng.random((2, 200)), {"by": "label"}),
        covariates=(("sample", "feature"), rng.random((25, 2), np.float32), {"made_by": "[]"}),
    )
    names = {"class": ["case", "control"], "feature": ["a", "b"], "feature_mz": ("feature", [1, 2])}
    msxr.save_cohort(full.assign_coords(names), tmp_path / "full.zarr")
    opened = msxr.open_cohort(tmp_path / "full.zarr")
    xr.testing.assert_equal(opened, full.assign_coords(names))
    for name in ("density", "covariates"):
        assert opened[name].chunks
        assert opened[name].attrs.items() >= full[name].attrs.items()


def test_any_column_name_gets_a_folder_that_windows_allows(cohort, tmp_path):
    names = ["PRN", "aux", "com1.x", "no.", "no ", "Label", "AGE", "age", 'a:b?"', "ZARR.json"]
    named = cohort.assign_coords({name: ("sample", [name] * 25) for name in names})
    msxr.save_cohort(named, tmp_path / "names.zarr")
    opened = msxr.open_cohort(tmp_path / "names.zarr")
    assert [opened.coords[name].values[0] for name in names] == names
    folders = [path.name.lower() for path in (tmp_path / "names.zarr").iterdir()]
    assert len(set(folders)) == len(folders) == len(opened.variables) + 1
    for folder in folders:
        assert folder.split(".")[0] not in ("prn", "aux", "com1")
        assert folder == folder.rstrip(". ")
        assert not set(folder) & set(':?"')
    attrs = json.loads((tmp_path / "names.zarr/zarr.json").read_text())["attributes"]
    assert attrs["variable_names"]["_PRN"] == "PRN"
    assert xr.open_zarr(tmp_path / "names.zarr")["_PRN"].values[0] == "PRN"
