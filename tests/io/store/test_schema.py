from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr.cohort.variables import VARIABLES

TESTS = Path(__file__).parents[2]


def variables_table():
    rows = (
        f"| `{v.name}` | {', '.join(v.dims)} | {v.dtype} | "
        f"{'coordinate' if v.coordinate else 'data'} | {v.description} |\n"
        for v in VARIABLES.values()
    )
    return "| Name | Dimensions | Type | Kind | Meaning |\n|---|---|---|---|---|\n" + "".join(rows)


def test_the_docs_show_the_table_of_variables():
    page = (TESTS.parent / "docs" / "store.md").read_text(encoding="utf-8")
    table = variables_table()
    assert f"\n\n{table}\n" in page, f"docs/store.md should hold:\n{table}"


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_version_stays_readable(version):
    store = TESTS / "fixtures" / f"store-v{version}"
    assert msxr.check_store(store)["ok"]
    for cohort in (msxr.open_cohort(store), xr.open_zarr(store)):
        assert cohort["sample"].values.tolist() == [f"{number:03d}" for number in range(10)]
        assert cohort["label"].values.tolist() == ["case", "contrôle"] * 5
        assert cohort["qc_flat"].values.tolist() == [True] + [False] * 9
        assert cohort["mz"].values.tolist() == [1000, 1001, 1002, 1003, 1004]
        np.testing.assert_array_equal(cohort["intensity"], np.outer(range(10), [0, 1, 5, 1, 0]))
        np.testing.assert_array_equal(cohort["peak_mz"], [[np.nan]] + [[1002]] * 9)
        assert cohort["peak_count"].values.tolist() == [0] + [1] * 9
        assert cohort.attrs["history"][0]["step"] == "detect_peaks"
