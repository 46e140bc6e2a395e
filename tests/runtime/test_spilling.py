import numpy as np
import pytest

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
