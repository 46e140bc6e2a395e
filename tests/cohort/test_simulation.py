import numpy as np
import pandas as pd
import pytest

import msxr


def heights(cohort, mz):
    near = cohort.intensity.sel(mz=slice(mz * 0.998, mz * 1.002))
    return (near.max("mz") - near.min("mz")).values


def test_a_seed_fixes_each_spectrum_whatever_the_cohort_size(simulated):
    np.testing.assert_equal(simulated(samples=5).intensity.values, simulated().intensity[:5].values)
    assert not np.array_equal(simulated(seed=1).intensity, simulated().intensity)


def test_the_truth_describes_the_spectra(simulated):
    cohort = simulated(samples=400, markers=4, noise=0.0)
    for marker in cohort.truth:
        height, raised = heights(cohort, marker["mz"]), cohort.label.values == marker["higher_in"]
        if marker["kind"] == "height":
            assert height[raised].mean() / height[~raised].mean() == pytest.approx(3, rel=0.2)
        else:
            present = height > np.median(height[raised]) / 4
            assert present[raised].mean() == pytest.approx(0.9, abs=0.07)
            assert present[~raised].mean() == pytest.approx(0.1, abs=0.07)


def test_subjects_keep_their_class_and_batch(simulated):
    cohort = simulated(replicates=3, batches=2)
    sheet = cohort[["label", "group", "batch"]].to_pandas()
    assert (sheet.groupby("group")[["label", "batch"]].nunique() == 1).all(axis=None)
    assert (pd.crosstab(sheet.label, sheet.batch) == 15).all(axis=None)
    confounded = simulated(batches=2, confounding=1.0)
    assert (pd.crosstab(confounded.label.values, confounded.batch.values) == 0).values.sum() == 2


def test_too_many_markers_for_the_axis():
    with pytest.raises(msxr.UsageError, match="room for"):
        msxr.simulate(points=200, markers=50)
