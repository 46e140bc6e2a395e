import numpy as np
import pandas as pd
import pytest

import msxr
from msxr.cohort.columns import column, group_codes, named_column, sample_columns, settle_roles
from msxr.errors import DataError, MsxrWarning


def four(**roles):
    return msxr.make_cohort([1, 2], np.ones((4, 2)), **roles)


@pytest.mark.parametrize(
    "ids",
    [
        [7, 7, 8, 9],
        [7.0, 7.0, 8.0, 9.0],
        np.array([7, 7, 8, 9], np.float32),
        np.array([b"7", b"7", b"8", b"9"]),
        np.array(["7", "7", "8", "9"], np.dtypes.StringDType()),
        pd.Categorical([7, 7, 8, 9]),
        pd.array(["7", "7", "8", "9"], "string"),
    ],
    ids=lambda ids: str(getattr(ids, "dtype", type(ids[0]).__name__)),
)
def test_a_role_held_as_a_data_variable_counts(ids):
    cohort = four()
    cohort["group"] = ("sample", ids)
    assert group_codes(cohort).tolist() == [0, 0, 1, 2]
    assert "group" in sample_columns(cohort)
    settled = settle_roles(cohort)
    assert settled.coords["group"].dtype == object
    assert settled["intensity"].coords["group"].values.tolist() == ["7", "7", "8", "9"]


def test_what_where_leaves_is_no_value():
    cohort = four().assign(patient=("sample", [7, 7, 8, 9]), site=("sample", list("aabb")))
    masked = cohort.where(cohort["patient"] < 9)
    settled = settle_roles(masked, group="patient", batch="site")
    assert settled["group"].values.tolist() == ["7", "7", "8", ""]
    assert settled["batch"].values.tolist() == ["a", "a", "b", ""]
    with pytest.raises(DataError, match="one value for each sample"):
        settle_roles(cohort.rename(patient="group").where(cohort["mz"] > 1))


def test_dates_and_single_values_are_columns_too():
    days = np.array(["2024-05-01", "2024-05-01", "2024-05-02", "NaT"], "datetime64[ns]")
    cohort = four().assign(Day=("sample", days), batch="one")
    assert named_column(cohort, "day", "batch").tolist() == [*["2024-05-01"] * 2, "2024-05-02", ""]
    assert column(cohort, "batch").tolist() == ["one"] * 4


@pytest.mark.parametrize("word", ["-", "n/a", "N/A", "NA", "NaN", "nan", "?", "#REF!", "#DIV/0!"])
@pytest.mark.parametrize("role", ["label", "group", "batch"])
def test_words_for_no_value_are_blanked_aloud_but_ids_stay(word, role):
    cohort = four(sample=["a", "b", "c", word], **{role: ["R", "S", "None", word]})
    with pytest.warns(MsxrWarning, match="no value.*no_value="):
        settled = settle_roles(cohort)
    assert settled[role].values.tolist() == ["R", "S", "None", ""]
    assert settled["sample"].values[-1] == word
    assert settle_roles(settled).identical(settled)


def test_minus_is_a_class_beside_plus_even_after_a_selection():
    with pytest.warns(MsxrWarning, match="In 'group'"):
        settled = settle_roles(four(label=list("++--"), group=list("ab--")))
    assert settled["group"].values.tolist() == ["a", "b", "", ""]
    assert settle_roles(settled.isel(sample=[2, 3]))["label"].values.tolist() == ["-", "-"]


def test_the_cohort_remembers_its_own_list(tmp_path):
    with pytest.warns(MsxrWarning, match="'unknown'"):
        settled = settle_roles(four(label=["NA", "EU", "-", "unknown"]), no_value=["Unknown"])
    msxr.save_cohort(settled, tmp_path / "a.zarr")
    again = settle_roles(msxr.open_cohort(tmp_path / "a.zarr"))
    assert again["label"].values.tolist() == ["NA", "EU", "-", ""]


def test_labels_get_one_spelling_and_ids_that_differ_stay_apart():
    cohort = four(label=["Case", "case ", "1.0", "1"], group=["1.1", "1.10", "07", "7"])
    with pytest.warns(MsxrWarning, match="differ only in case"):
        settled = settle_roles(cohort)
    assert settled["label"].values.tolist() == ["Case", "Case", "1", "1"]
    assert settled["group"].values.tolist() == ["1.1", "1.10", "07", "7"]
