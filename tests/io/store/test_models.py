import numpy as np
import pytest
import xarray as xr

from msxr import DataError
from msxr.io.store.models import load_arrays, save_arrays

ARRAYS = {
    "scalar": np.array(2.5),
    "empty": np.zeros((0, 3), np.int32),
    "0.mask_": np.eye(3, dtype=bool),
    "strided": np.arange(24, dtype=np.float32).reshape(2, 3, 4).T,
}


def test_round_trip(tmp_path):
    save_arrays(tmp_path / "model.zarr", {"format": "msxr-model"}, ARRAYS)
    attrs, arrays = load_arrays(tmp_path / "model.zarr")
    assert attrs == {"format": "msxr-model"}
    for name, values in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], values, strict=True)
        np.testing.assert_array_equal(xr.open_zarr(tmp_path / "model.zarr")[name], values)


def test_damage_and_stores_are_refused(tmp_path, store):
    save_arrays(tmp_path / "model.zarr", {}, ARRAYS)
    (tmp_path / "model.zarr" / "scalar" / "c").unlink()
    with pytest.raises(DataError, match="scalar/c is missing"):
        load_arrays(tmp_path / "model.zarr")
    with pytest.raises(DataError, match="store of spectra"):
        load_arrays(store)
