import numpy as np
import pytest

import msxr
from benchmarks.alignment import spread_ppm
from msxr.spectra import resolve

TRUE = np.geomspace(2200, 15_000, 24)
X = (TRUE - 8000) / 7000
DRIFTS = {
    "linear": 6e-4 + 1.5 / TRUE,
    "quadratic": 1e-3 * X,
    "cubic": 1e-3 * X**2 - 4e-4,
    "lowess": 8e-4 * np.tanh(X),
}


def lists(*rows, **columns):
    return msxr.make_cohort(rows, [np.ones(len(row)) for row in rows], centroided=True, **columns)


def profiles(*rows):
    mz = np.linspace(2000**0.5, 16_000**0.5, 20_000) ** 2
    shapes = [np.exp(-0.5 * ((mz[:, None] / row - 1) / 6e-4) ** 2).sum(axis=1) for row in rows]
    return msxr.make_cohort(mz, 100 * np.array(shapes))


def error_ppm(masses):
    return 1e6 * abs(np.asarray(masses) / TRUE - 1)


@pytest.mark.parametrize("warp", DRIFTS)
def test_each_warp_undoes_its_kind_of_drift(warp):
    aligned = msxr.align(lists(TRUE * (1 + DRIFTS[warp])), reference=TRUE, warp=warp).compute()
    assert error_ppm(aligned.peak_mz[0]).max() < (120 if warp == "lowess" else 2)
    assert aligned.align_matches.item() == len(TRUE)
    median = np.median(error_ppm(aligned.peak_mz[0]))
    assert aligned.align_residual_ppm.item() == pytest.approx(median, rel=0.3, abs=0.1)


@pytest.mark.parametrize("warp", DRIFTS)
def test_false_matches_do_not_bend_the_warp(warp):
    seen, false = TRUE * 1.0003, [3, 11, 19]
    seen[false] *= 1.0014
    aligned = msxr.align(lists(seen), reference=TRUE, warp=warp)
    assert np.delete(error_ppm(aligned.peak_mz[0]), false).max() < 2


def test_the_shift_is_held_beyond_the_matches():
    calibrants = np.array([5000, 5200, 5400, 5600.0])
    seen = np.array([500, *calibrants * (1 + 1e-6 * np.array([300, -200, 400, 100])), 50_000])
    moved = msxr.align(lists(seen), reference=calibrants, warp="cubic").peak_mz.values[0]
    np.testing.assert_allclose(1e6 * (seen / moved - 1)[[0, -1]], [300, 100], atol=2)


def test_profiles_and_their_peaks_are_moved_onto_the_calibrants():
    cohort = msxr.detect_peaks(profiles(TRUE * (1 + DRIFTS["linear"]), TRUE * 0.9991))
    aligned = msxr.align(cohort, reference=TRUE[::4]).compute()
    assert error_ppm(aligned.peak_mz[:, : len(TRUE)]).max() < 120
    assert abs(aligned.intensity.values - profiles(TRUE).intensity.values).max() < 3


def test_the_fitted_reference_holds_the_shared_peaks_only():
    rng = np.random.default_rng(0)
    rows = [
        np.append(TRUE * (1 + s), rng.uniform(16_000, 30_000, 5))
        for s in np.linspace(-8e-4, 8e-4, 21)
    ]
    assert error_ppm(resolve("align", lists(*rows), {})["reference"]).max() < 1


def test_simulated_drift_is_removed():
    def cleaned(drift):
        cohort = msxr.simulate(samples=16, points=20_000, drift_ppm=drift)
        return msxr.remove_baseline(msxr.smooth(cohort, half_window=5)).compute()

    drifted, steady = cleaned(500), cleaned(0)
    floor = spread_ppm(steady, steady.intensity.values)
    assert spread_ppm(steady, drifted.intensity.values) > 4 * floor
    assert spread_ppm(steady, msxr.align(drifted, warp="quadratic").intensity.values) < 1.3 * floor


def test_a_batch_shares_one_warp():
    shifts = 1e-6 * np.array([700, -500, 800, -600, 900, -700])
    cohort = lists(*(TRUE * (1 + shift) for shift in shifts), batch=list("ababab"))
    aligned = msxr.align(cohort, reference=TRUE, per_batch=True)
    left = 1e6 * (aligned.peak_mz.values / TRUE - 1).mean(axis=1)
    np.testing.assert_allclose(left, [-100, 100, 0, 0, 100, -100], atol=1)


def test_spectra_that_share_nothing_are_left_with_a_warning():
    cohort = lists([1000, 2000], [1100, 2200], [1200, 2400])
    with pytest.warns(msxr.MsxrWarning, match="share too few peaks"):
        settled = resolve("align", cohort, {})
    np.testing.assert_array_equal(msxr.align(cohort, **settled).peak_mz, cohort.peak_mz)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": [3000, 4000], "warp": "cubic"}, "needs 4 reference masses"),
        ({"per_batch": True}, "needs a batch for every spectrum"),
        ({"snr": 5}, "does not apply to peak lists"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(msxr.UsageError, match=message):
        msxr.align(lists(TRUE), **arguments)
