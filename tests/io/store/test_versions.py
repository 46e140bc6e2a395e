"""Two versions of a store or model never pass for one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr import DataError
from msxr.io.store.models import load_arrays, save_arrays

FIXTURES = Path(__file__).parents[2] / "fixtures"


def interrupted_copies(old, new, target, backwards):
    """Copy `new` over a copy of `old`, and stop after each file."""
    shutil.copytree(old, target)
    for file in sorted((path for path in new.rglob("*") if path.is_file()), reverse=backwards):
        place = target / file.relative_to(new)
        place.parent.mkdir(exist_ok=True)
        if not place.exists() or place.read_bytes() != file.read_bytes():
            shutil.copyfile(file, place)
            yield


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("versions", ["2 over 2", "2 over 1", "1 over 2"])
def test_an_interrupted_copy_of_a_store(tmp_path, versions, backwards):
    first = FIXTURES / ("store-v2" if versions == "2 over 2" else "store-v1")
    one, second = msxr.open_cohort(first), tmp_path / "second.zarr"
    turned = one.isel(sample=slice(None, None, -1)).chunk(one.chunks)
    msxr.save_cohort(turned.assign_coords(batch=turned["label"].variable), second)
    wholes = [one.load(), msxr.open_cohort(second).load()]
    old, new = (second, first) if versions == "1 over 2" else (first, second)
    refused = 0
    for _ in interrupted_copies(old, new, tmp_path / "mixed.zarr", backwards):
        try:
            found = msxr.open_cohort(tmp_path / "mixed.zarr").load(scheduler="synchronous")
        except DataError:
            refused += 1
        else:
            assert any(found.identical(whole) for whole in wholes)
    assert refused
    xr.testing.assert_identical(msxr.open_cohort(tmp_path / "mixed.zarr"), msxr.open_cohort(new))


@pytest.mark.parametrize("backwards", [False, True])
def test_an_interrupted_copy_of_a_model(tmp_path, backwards):
    for sign in (1, -1):
        arrays = {"mz": np.arange(3.0), "bias": np.array(sign), "weights": sign * np.ones(3)}
        save_arrays(tmp_path / str(sign), {"sign": sign}, arrays)
    loaded = []
    for _ in interrupted_copies(tmp_path / "1", tmp_path / "-1", tmp_path / "mixed", backwards):
        try:
            attrs, arrays = load_arrays(tmp_path / "mixed")
            loaded.append({attrs["sign"], arrays["bias"].item(), *arrays["weights"]})
        except DataError as error:
            assert "interrupted" in str(error)
    assert loaded == [{-1}]


def test_chunks_that_changed_places_are_found(store):
    shutil.copyfile(store / "intensity/c.0.0", store / "intensity/c.1.0")
    (problem,) = msxr.check_store(store)["problems"]
    assert "another version" in problem["message"]
    assert problem["samples"] == [f"s{row}" for row in range(10, 20)]


def test_a_missing_chunk_of_blanks_fails_the_check_and_loses_nothing(cohort, tmp_path):
    msxr.save_cohort(cohort.assign_coords(note=("sample", [""] * 25)), tmp_path / "s.zarr")
    (tmp_path / "s.zarr/note/c.0").unlink()
    assert not msxr.check_store(tmp_path / "s.zarr")["ok"]
    assert set(msxr.open_cohort(tmp_path / "s.zarr")["note"].values) == {""}
