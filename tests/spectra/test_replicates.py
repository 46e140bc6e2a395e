import numpy as np
import pytest

import msxr


@pytest.mark.parametrize("method", ["mean", "median"])
def test_scattered_groups_of_any_size_across_blocks(method):
    rng = np.random.default_rng(0)
    y, groups = rng.random((30, 150_000), np.float32), rng.integers(0, 8, 30).astype(str)
    cohort = msxr.make_cohort(np.arange(y.shape[1]), y, group=groups)
    averaged = msxr.average_replicates(cohort, method=method)
    assert averaged.intensity.data.numblocks[0] > 2
    averaged = averaged.compute()
    assert averaged.sample.values.tolist() == list(dict.fromkeys(groups))
    for name in set(groups):
        expected = getattr(np, method)(y[groups == name], axis=0)
        np.testing.assert_allclose(averaged.intensity.sel(sample=name), expected, rtol=1e-5)
        assert averaged.replicates.sel(sample=name) == (groups == name).sum()


def test_constant_columns_stay_and_quality_is_averaged():
    columns = {"subject": ["a", "a", ""], "age": [30, 30, 50], "spot": ["A1", "A2", "A3"]}
    cohort = msxr.make_cohort([1, 2], [[1, 2], [3, 6], [7, 1]], label=list("xxy"), columns=columns)
    averaged = msxr.average_replicates(msxr.measure_quality(cohort), by="subject").compute()
    assert averaged.sample.values.tolist() == ["a", "s3"]
    assert averaged.label.values.tolist() == ["x", "y"]
    assert averaged.age.values.tolist() == [30, 50]
    assert averaged.qc_tic.values.tolist() == [6, 8]
    assert "spot" not in averaged.coords


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"group": ["a", "a"], "label": ["x", "y"]}, "spectra of a have different labels"),
        ({"group": ["s2", ""]}, "names both a group and a spectrum"),
        ({}, "no column 'group'"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(msxr.MsxrError, match=message):
        msxr.average_replicates(msxr.make_cohort([1, 2], [[1, 2], [3, 4]], **columns))
