import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import msxr


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_store_opens_lazily(store, chunks):
    expected = msxr.open_cohort(store).load()
    (store / "intensity" / "c.2.0").unlink()
    opened = xr.open_dataset(store, engine="msxr", chunks=chunks)
    assert opened["intensity"].chunks == (None if chunks is None else ((10, 10, 5), (200,)))
    for picked in ({"sample": [12, 3], "mz": [5, 1]}, {"sample": 4, "mz": slice(None, None, -2)}):
        xr.testing.assert_identical(opened.isel(picked), expected.isel(picked))


@pytest.mark.parametrize("chunks", [None, {}, {"sample": 20}])
def test_grouping_by_label(store, chunks):
    means = xr.open_dataset(store, engine="msxr", chunks=chunks).groupby("label").mean()
    cohort = msxr.open_cohort(store)
    cases = cohort["intensity"].values[cohort["label"].values == "case"]
    np.testing.assert_allclose(means["intensity"].sel(label="case"), cases.mean(axis=0), rtol=1e-6)


def test_raw_files(tmp_path, write_spectra):
    values = write_spectra(tmp_path, ["a/1.csv", "b/2.csv"])
    opened = xr.open_dataset(tmp_path, engine="msxr", drop_variables="source")
    assert "source" not in opened
    np.testing.assert_array_equal(opened["intensity"], values)


def test_importing_the_engine_loads_none_of_the_rest():
    code = "import sys, msxr.io.backend; sys.exit('msxr.io.store.cohorts' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
