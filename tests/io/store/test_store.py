import json
import os
from contextlib import nullcontext
from functools import partial

import dask
import fsspec
import jsonschema
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import msxr
from msxr import DataError, UsageError
from msxr.io.store.cohorts import is_store, open_store, store_schema
from msxr.runtime import blocks, progress


def edit_metadata(store, change):
    metadata = json.loads((store / "zarr.json").read_text())
    change(metadata)
    (store / "zarr.json").write_text(json.dumps(metadata))


def test_round_trip_keeps_the_peak_width_used(cohort, store):
    opened = open_store(store)
    xr.testing.assert_equal(opened, cohort.isel(peak=slice(3)))
    assert opened.attrs == cohort.attrs
    assert opened.encoding["source"] == str(store)
    assert {opened[name].chunks[0] for name in opened.data_vars} == {(10, 10, 5)}
    assert all(opened[name].chunks is None for name in opened.coords)
    assert opened["label"].dtype == opened["sample"].dtype == object


def test_zarr_reads_the_same_with_or_without_consolidated_metadata(store):
    ours = open_store(store)
    for consolidated in (None, False):
        theirs = xr.open_zarr(store, consolidated=consolidated)
        assert set(theirs.coords) == set(ours.coords)
        for name in ours.variables:
            np.testing.assert_equal(theirs[name].values.tolist(), ours[name].values.tolist())


def test_a_cohort_opened_by_xarray_can_be_saved(store, tmp_path):
    msxr.save_cohort(xr.open_zarr(store), tmp_path / "copy.zarr")
    xr.testing.assert_identical(open_store(tmp_path / "copy.zarr"), open_store(store))


def test_metadata_follows_the_schema(store):
    metadata = json.loads((store / "zarr.json").read_text())
    jsonschema.validate(metadata, store_schema())
    metadata["consolidated_metadata"]["metadata"]["intensity"]["data_type"] = "float64"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(metadata, store_schema())


@given(st.lists(st.integers(0, 29), min_size=1, unique=True), st.integers(1, 30))
def test_any_selection_and_chunking_can_be_saved(tmp_path_factory, rows, size):
    values = np.arange(30 * 7).reshape(30, 7)
    whole = msxr.make_cohort(np.arange(7), values).chunk(sample=size, mz=3)
    path = tmp_path_factory.mktemp("selection") / "part.zarr"
    msxr.save_cohort(whole.isel(sample=rows, mz=slice(1, None)), path)
    np.testing.assert_array_equal(open_store(path)["intensity"], values[rows, 1:])


def test_columns_and_variables_of_every_kind_survive(cohort, tmp_path):
    extended = cohort.isel(peak=slice(3)).assign_coords(
        {
            "age in years": ("sample", np.arange(25)),
            "drawn": ("sample", pd.date_range("2020-01-01", periods=25)),
            "stored": ("sample", np.arange(25).astype("m8[D]")),
            "site": ("sample", np.array(["north"] * 25)),
            "class": ["a", "b"],
            "laser": 337,
        }
    )
    extended["density"] = ("class", "mz"), np.ones((2, 200))
    extended["swt"] = cohort["intensity"].expand_dims(band=2, axis=1)
    msxr.save_cohort(extended, tmp_path / "all.zarr")
    xr.testing.assert_equal(open_store(tmp_path / "all.zarr"), extended)
    assert xr.open_zarr(tmp_path / "all.zarr")["drawn"].dtype.kind == "M"


@pytest.mark.parametrize("shared", ["nothing", "a mean that is stored", "a mean that is used"])
def test_each_block_is_computed_once(cohort, tmp_path, monkeypatch, shared):
    monkeypatch.setattr(blocks, "_WAVE_BLOCKS_PER_WORKER", 1)
    calls = []

    def counted(block):
        calls.append(len(block))
        return block

    data = cohort["intensity"].data.map_blocks(counted, meta=cohort["intensity"].data._meta)
    totals = data.map_blocks(partial(np.sum, axis=1), drop_axis=1, dtype=np.float32)
    lazy = cohort.compute().assign(intensity=(("sample", "mz"), data))
    lazy = lazy.assign_coords(qc_tic=("sample", totals))
    mean = lazy["intensity"].mean("sample")
    more = {"a mean that is stored": mean, "a mean that is used": lazy["intensity"] - mean}
    with dask.config.set(num_workers=1):
        msxr.save_cohort(lazy.assign(other=more.get(shared, 0)), tmp_path / "once.zarr")
    assert sorted(calls) == [5, 10, 10]
    expected = cohort["intensity"].values.sum(axis=1)
    np.testing.assert_array_equal(open_store(tmp_path / "once.zarr")["qc_tic"], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.assign_coords({"a/b": c["label"]}), "no slash"),
        (lambda c: c.assign_attrs(model=object()), "attributes"),
        (lambda c: c.assign(phase=c["intensity"] * 1j), "complex"),
    ],
)
def test_what_cannot_be_stored_is_refused(cohort, tmp_path, change, message):
    with pytest.raises(UsageError, match=message):
        msxr.save_cohort(change(cohort), tmp_path / "bad.zarr")
    assert not list(tmp_path.iterdir())


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [os.remove, flip_a_bit, partial(os.truncate, length=0)])
def test_a_damaged_chunk_is_an_error_that_names_its_samples(store, harm):
    assert msxr.check_store(store) == {"ok": True, "samples": 25, "chunks": 16, "problems": []}
    harm(store / "intensity" / "c.2.0")
    opened = open_store(store)
    assert opened["intensity"][:20].values.all()
    with pytest.raises(DataError, match="s20, s21, s22, s23, s24"):
        opened["intensity"].compute()
    (problem,) = msxr.check_store(store)["problems"]
    assert problem["samples"] == ["s20", "s21", "s22", "s23", "s24"]


def test_check_notices_harm_to_any_file(store):
    for path in [p for p in store.rglob("*") if p.is_file() and p.parent != store]:
        sound = path.read_bytes()
        flip_a_bit(path)
        assert not msxr.check_store(store)["ok"], path
        path.write_bytes(sound)


def test_a_damaged_column_stops_the_opening(store):
    flip_a_bit(store / "label" / "c.0")
    with pytest.raises(DataError, match=r"label/c\.0 fails its checksum"):
        open_store(store)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m["attributes"].update(format_version=3), "Upgrade msxr"),
        (lambda m: m["attributes"].update(format="msxr-model"), "is a model"),
        (lambda m: m["attributes"].clear(), "not a cohort"),
        (lambda m: m["attributes"].update(history=[1]), "history"),
        (lambda m: m["consolidated_metadata"]["metadata"].pop("label"), "lacks 'label'"),
        (lambda m: m["consolidated_metadata"]["metadata"]["label"].update(shape=[3]), "size"),
        (lambda m: m["consolidated_metadata"]["metadata"]["mz"].update(data_type="int8"), "float"),
    ],
)
def test_wrong_metadata_is_refused(store, change, message):
    edit_metadata(store, change)
    with pytest.raises(DataError, match=message):
        open_store(store)


def test_a_store_without_its_metadata_is_not_taken_for_raw_files(store):
    os.truncate(store / "zarr.json", 50)
    with pytest.raises(DataError, match="damaged"):
        open_store(store)
    (store / "zarr.json").unlink()
    assert is_store(store)
    assert not is_store(store.parent)


def test_a_replaced_store_is_not_read_under_the_old_labels(cohort, store):
    opened = open_store(store)
    msxr.save_cohort(cohort.isel(sample=slice(None, None, -1)), store, force=True)
    with pytest.raises(DataError, match="replaced after it was opened"):
        opened["intensity"].compute()


def test_a_store_is_not_replaced_by_what_is_read_from_it(store):
    with pytest.raises(UsageError, match="input"):
        msxr.save_cohort(open_store(store).isel(sample=[0]), store, force=True)


def test_memory_url(store, contents):
    memory = fsspec.filesystem("memory")
    memory.pipe({f"/study.zarr/{name}": data for name, data in contents(store).items()})
    xr.testing.assert_identical(msxr.open_cohort("memory://study.zarr"), open_store(store))
    memory.rm("/study.zarr/intensity/c.0.0")
    assert msxr.check_store("memory://study.zarr")["problems"][0]["samples"][0] == "007"
    memory.rm("/study.zarr", recursive=True)
    with pytest.raises(UsageError, match="local paths"):
        msxr.save_cohort(open_store(store), "memory://study.zarr")


def test_the_bytes_do_not_depend_on_the_threads(store, tmp_path, contents):
    for threads in (1, 2):
        with dask.config.set(num_workers=threads):
            msxr.save_cohort(open_store(store), tmp_path / f"{threads}.zarr")
    assert contents(tmp_path / "1.zarr") == contents(tmp_path / "2.zarr")


def test_waves_of_blocks_fill_one_progress_bar(store, tmp_path, monkeypatch, contents):
    monkeypatch.setattr(blocks, "_WAVE_BLOCKS_PER_WORKER", 2)
    totals, amounts = [], []

    def display(description, total):
        totals.append(total)
        return nullcontext(amounts.append)

    with dask.config.set(num_workers=1), progress.showing(display):
        msxr.save_cohort(open_store(store), tmp_path / "copy.zarr")
    assert totals == [3]
    assert sum(amounts) == pytest.approx(3)
    xr.testing.assert_identical(open_store(tmp_path / "copy.zarr"), open_store(store))


def test_a_stored_column_that_becomes_the_label_gets_one_spelling(tmp_path):
    columns = {"diagnosis": ["ill", "Ill ", "ill", "well"]}
    msxr.save_cohort(msxr.make_cohort([1], np.ones((4, 1)), columns=columns), tmp_path / "s.zarr")
    with pytest.warns(msxr.MsxrWarning, match="differ only in case"):
        opened = msxr.open_cohort(tmp_path / "s.zarr", label="diagnosis")
    assert opened["label"].values.tolist() == ["ill", "ill", "ill", "well"]
