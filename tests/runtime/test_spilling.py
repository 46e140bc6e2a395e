import numpy as np
import pytest
import xarray as xr

from msxr.model.streaming import table_columns, table_rows
from msxr.runtime import spilling


@pytest.mark.parametrize("limit", [0, 10**9])
def test_rows_come_back_in_their_places(monkeypatch, tmp_path, limit):
    monkeypatch.setattr(spilling, "IN_MEMORY_TABLE_BYTES", limit)
    rng = np.random.default_rng(0)
    values, table = rng.random((50, 7), np.float32), spilling.Table(50, 7, tmp_path)
    for places in np.array_split(rng.permutation(50), 4):
        table.write(places, values[places])
    array = table.array()
    del table
    np.testing.assert_array_equal(array, values)
    assert array.flags.writeable == bool(limit)


@pytest.mark.parametrize("limit", [0, 10**9])
def test_scattered_rows_of_a_view(monkeypatch, tmp_path, limit):
    monkeypatch.setattr(spilling, "IN_MEMORY_TABLE_BYTES", limit)
    rng = np.random.default_rng(0)
    values, table = rng.random((200, 7), np.float32), spilling.Table(200, 7, tmp_path)
    table.write(np.arange(200), values)
    view = table.array()[50:]
    for rows in (rng.permutation(150)[:70], rng.random(150) < 0.5, np.arange(0)):
        np.testing.assert_array_equal(spilling.take_rows(view, rows), values[50:][rows])


def test_parts_of_a_table_on_disk_are_what_xarray_selects(monkeypatch, tmp_path):
    monkeypatch.setattr(spilling, "IN_MEMORY_TABLE_BYTES", 0)
    values, spilled = (
        np.random.default_rng(0).random((3000, 700)),
        spilling.Table(3000, 700, tmp_path),
    )
    spilled.write(np.arange(3000), values)
    coords = {"group": ("sample", np.arange(3000) // 2), "feature": np.arange(700).astype(str)}
    table, some = (
        xr.DataArray(spilled.array(), coords, ("sample", "feature")),
        np.array([9, 2, 600]),
    )
    xr.testing.assert_identical(table_rows(table, some), table[some])
    xr.testing.assert_identical(table_columns(table, some), table[:, some])
    xr.testing.assert_identical(table_columns(table, 5), table[:, 5])
