import numpy as np
import pytest

import msxr
from msxr.cohort.columns import assign_roles, column, group_codes
from msxr.cohort.variables import validate


def test_ids_and_labels_stay_text():
    cohort = msxr.make_cohort(
        [1, 2], np.ones((3, 2)), sample=["007", "NA", "E1"], label=["a", None, np.nan]
    )
    assert column(cohort, "sample").tolist() == ["007", "NA", "E1"]
    assert column(cohort, "label").tolist() == ["a", "", ""]
    assert cohort.intensity.dtype == np.float32


def test_peak_lists_become_sorted_padded_rows():
    cohort = msxr.make_cohort([[300, 100], [], [200]], [[3, 1], [], [2]], centroided=True)
    np.testing.assert_equal(cohort.peak_mz.values, [[100, 300], [np.nan] * 2, [200, np.nan]])
    np.testing.assert_equal(cohort.peak_height.values[0], [1, 3])
    assert cohort.peak_count.values.tolist() == [2, 0, 1]
    assert "intensity" not in cohort


@pytest.mark.parametrize(
    ("mz", "intensity", "extra", "message"),
    [
        ([2, 1], [[1, 1]], {}, "strictly rising"),
        ([1, 2, 3], [[1, 1]], {}, "one column per m/z"),
        ([1, 2], [[1, np.nan]], {}, "NaN"),
        ([1, 2], [[1, 1], [1]], {}, "centroided=True"),
        ([1, 2], [[1, 1], [2, 2]], {"sample": ["a", "a"]}, "ids repeat"),
        ([1, 2], [[1, 1], [2, 2]], {"label": ["a"]}, "one value per spectrum"),
    ],
)
def test_bad_arrays_are_refused(mz, intensity, extra, message):
    with pytest.raises(msxr.MsxrError, match=message):
        msxr.make_cohort(mz, intensity, **extra)


def test_transposed_intensity_is_refused():
    with pytest.raises(msxr.DataError, match="Transpose"):
        validate(msxr.make_cohort([1, 2], [[1, 1]]).transpose("mz", "sample"))


def test_spectra_without_a_group_stand_alone():
    codes = group_codes(msxr.make_cohort([1], np.ones((4, 1)), group=["x", "", "x", ""]))
    assert codes[0] == codes[2]
    assert sorted(set(codes)) == [0, 1, 2]


def test_a_wrong_column_gets_the_nearest_name():
    cohort = msxr.make_cohort([1], [[1]], columns={"animal": ["m1"]})
    assert assign_roles(cohort, group="animal").group.values == ["m1"]
    with pytest.raises(msxr.UsageError, match="Did you mean 'animal'"):
        assign_roles(cohort, group="aminal")
