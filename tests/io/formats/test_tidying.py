import numpy as np
import pytest

from msxr import DataError
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import Spectrum
from msxr.io.ingest.tidying import tidy

AXIS = (45 + 0.004 * np.arange(6000)) ** 2


def spectrum(mz, intensity=None, **metadata):
    mz = np.asarray(mz, float)
    return Spectrum(mz, np.ones_like(mz) if intensity is None else np.asarray(intensity), metadata)


@pytest.mark.parametrize(("centroided", "merged"), [(False, 6), (True, 12)])
def test_unsorted_and_repeated_mz(centroided, merged):
    tidied = tidy(spectrum([3, 2, 1, 2], [1, 4, 5, 8], centroided=centroided, flags=["old"]))
    assert (tidied.mz.tolist(), tidied.intensity.tolist()) == ([1, 2, 3], [5, merged, 1])
    assert tidied.metadata["flags"] == ["old", "sorted", "merged"]


def test_a_gap_gets_zeros_and_not_a_ramp():
    tidied = tidy(spectrum([1, 2, 3, 7, 8], [1, 2, 9, 9, 1]))
    assert tidied.mz.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert tidied.intensity.tolist() == [1, 2, 9, 0, 0, 0, 9, 1]
    assert tidied.metadata["flags"] == ["zeros-restored"]


@pytest.mark.parametrize("share", [0.2, 0.6, 0.99])
@pytest.mark.parametrize("digits", [3, 12])
def test_zeros_return_to_their_places_on_a_tof_axis(share, digits):
    counts = (np.random.default_rng(0).random(AXIS.size) < share) * 5.0
    counts[2000:2300], counts[[0, -1]], counts[[1, -2]] = 0, 5, 0
    kept = AXIS[counts > 0].round(digits)
    assert not is_peak_list(kept)
    tidied = tidy(spectrum(kept, counts[counts > 0]))
    np.testing.assert_array_equal(tidied.intensity, counts)
    np.testing.assert_allclose(tidied.mz, AXIS, rtol=2e-4)


SELDI_TIME = np.arange(-30.3, 3000)


@pytest.mark.parametrize(
    "mz",
    [
        AXIS,
        AXIS.astype(np.float32),
        AXIS.round(1),
        np.arange(1000, 1100, 0.013).round(2),
        np.arange(1000, 4000, 1.5).round(),
        np.geomspace(1000, 20_000, 300),
        np.concatenate([np.arange(1000, 1500, 0.5), np.arange(1500, 3000, 2.0)]),
        1e-4 * SELDI_TIME * np.abs(SELDI_TIME) + 26,
        (1e-4 * SELDI_TIME * np.abs(SELDI_TIME) - 12)[27:],
    ],
)
def test_whole_profiles_come_back_themselves(mz):
    whole = spectrum(mz)
    assert not is_peak_list(whole.mz)
    assert tidy(whole) is whole


@pytest.mark.parametrize("count", [1, 2, 5, 30, 300, 3000])
def test_peak_lists_are_not_profiles(count):
    rng = np.random.default_rng(count)
    masses = np.sort(rng.uniform(1000, 20_000, count))
    assert is_peak_list(masses)
    assert is_peak_list((masses[:, None] + 1.003 * np.arange(4)).ravel()) or count == 1
    assert is_peak_list(np.sort(rng.choice(AXIS, min(count, 200), replace=False)))
    peaks = spectrum(masses, centroided=True)
    assert tidy(peaks) is peaks


def test_a_gap_past_the_limit_is_refused():
    with pytest.raises(DataError, match=r"a\.csv: .*centroided=True"):
        tidy(spectrum([1.5, 2.5, 3.5, 4.5, 1e12], source="a.csv"))
