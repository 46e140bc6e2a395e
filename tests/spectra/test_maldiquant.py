"""Our steps beside MALDIquant's, on real cohorts."""

import numpy as np
import pytest

import msxr
from benchmarks.alignment import spreads
from benchmarks.inputs import standard_profiles

STANDARD = """
s <- standard(as_spectra(mz, y))
marks <- sapply(standard_peaks(s), function(peaks) mz %in% mass(peaks))
give(c(sapply(s, intensity), marks))
"""


def test_the_standard_steps_agree(reference, run_r):
    cohort = msxr.open_cohort(reference / "data/fiedler2009_subset/spectra").compute()
    theirs, marks = run_r(STANDARD, mz=cohort.mz, y=cohort.intensity).reshape(2, 16, -1)
    ours = msxr.detect_peaks(standard_profiles(cohort)).compute()
    assert (abs(ours.intensity.values - theirs).max(axis=1) / theirs.max(axis=1)).max() < 1e-4
    found = np.array([np.isin(cohort.mz.values, row) for row in ours.peak_mz.values])
    assert (found & (marks > 0)).sum() / (found | (marks > 0)).sum() >= 0.99


@pytest.mark.usefixtures("run_r")
@pytest.mark.parametrize("warp", ["linear", "lowess"])
def test_alignment_leaves_no_more_spread(reference, warp):
    raw = msxr.open_cohort(reference / "data/msbreast_qc/spectra")
    ours, theirs = spreads(standard_profiles(msxr.trim(raw, min_mz=1000, max_mz=20_000)), warp)
    assert ours <= theirs
