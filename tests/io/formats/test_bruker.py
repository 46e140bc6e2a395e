import numpy as np
import pytest

import msxr
from msxr import DataError

SQUARES = [400, 441, 484, 529, 576]
CUBIC = "<V3.0CCalibrator V1.0CTOF2CalibrationConstants 20100.6 1000 100 1e6 -0.1 0.02 -7 2 {}>"
CUBIC = CUBIC.format("V1.0CTOF2CalibrationConstants 0 0 0 0 0 0 0 0")


def calibrants(time, mass):
    return f'<<?xml version="1.0"?><cs><ac><rv>{time}</rv><mb>1</mb><ma>{mass}</ma></ac></cs>>'


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"header": "acqus"},
        {"ML3": None},
        {"BYTORDA": 1},
        {"DELAY": "20100,0", "ML1": "1,0E+006"},
        {"ML1_raw": 5, "PDELAY": "(0..3)\n1 2 3 4", "NTBCalr": "<V9.0CNewConstants 1>"},
        {"HPClUse": "yes", "HPClOrd": 0},
        {"CalStar": calibrants(21100, 441)},
    ],
)
def test_variants_of_a_header_give_the_same_spectrum(parse, make, changes):
    (spectrum,) = parse(make.bruker(**changes))
    np.testing.assert_allclose(spectrum.mz, SQUARES, rtol=1e-14)
    assert spectrum.intensity.tolist() == make.intensity
    assert (spectrum.metadata["flags"], spectrum.metadata["calibration"]) == ([], "quadratic")


def test_cubic_block_overrides_the_rounded_header(parse, make):
    (spectrum,) = parse(make.bruker(NTBCal=CUBIC))
    u = np.sqrt(spectrum.mz - 7)
    times = 100 + 1000 * u - 0.1 * u**2 + 0.02 * u**3
    np.testing.assert_allclose(times, 20100.6 + 1000 * np.arange(5), rtol=1e-13)
    assert spectrum.metadata["calibration"] == "cubic"


def hpc(low, high, *coefficients):
    vector = f"< V1.0VectorDouble {len(coefficients)} {' '.join(map(str, coefficients))} c2 0>"
    return {"HPClUse": "yes", "HPClOrd": 1, "HPClBLo": low, "HPClBHi": high, "HPCStr": vector}


def test_hpc_applies_within_its_limits(parse, make):
    (spectrum,) = parse(make.bruker(**hpc(430, 500, 0.5, 0.001)))
    np.testing.assert_allclose(spectrum.mz, [400, 440.059, 483.016, 529, 576])
    assert spectrum.metadata["calibration"] == "quadratic+hpc"


@pytest.mark.parametrize("shift", [0.3, -0.3])
def test_hpc_edges_do_not_turn_the_axis_back(parse, make, shift):
    keys = {"counts": np.ones(900), "TD": 900, "DW": 1}
    plain = parse(make.bruker(**keys))[0].mz
    mz = parse(make.bruker(**keys, **hpc(410, 420, shift)))[0].mz
    assert (np.diff(mz) > 0).all()
    np.testing.assert_allclose((plain - mz)[(plain >= 410) & (plain <= 420)], shift)
    assert (mz == plain)[np.abs(plain - 415) > 7].all()


@pytest.mark.parametrize(
    ("changes", "flag", "points"),
    [
        ({"TD": 9}, "short-fid", 5),
        ({"TD": 3}, "long-fid", 3),
        ({"NoSHOTS": 0}, "no-shots", 5),
        ({"CalStar": calibrants(21100, 441.01)}, "calibrant-mismatch", 5),
    ],
)
def test_oddities_are_flagged(parse, make, changes, flag, points):
    (spectrum,) = parse(make.bruker(**changes))
    assert spectrum.metadata["flags"] == [flag]
    np.testing.assert_allclose(spectrum.mz, SQUARES[:points])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"NTBCal": "<V9.0CNewCalibrationConstants 1 2>"}, "'V9.0CNewCalibrationConstants'"),
        ({"NTBCal": "<V1.0CLift2CalibrationConstants 1 2>"}, "LIFT"),
        ({"NTBCal": "<V1.0CTOF2CalibrationConstants 1 2>"}, "NTBCal .* cut short"),
        ({"SPType": 2}, "LIFT"),
        ({"TLift": 5}, "LIFT"),
        ({"Lift1": 1, "Lift2": 2}, "LIFT"),
        ({"ML1": None}, "lacks ML1"),
        ({"ML1": 0}, "no calibration"),
        ({"ML2": "x"}, "ML2 .* not a number"),
        ({"ML3": -100}, "no rising m/z axis"),
        ({"TD": None}, "lacks TD"),
        ({"TD": 10**9}, "limit"),
        ({"counts": []}, "no counts"),
        ({"header": "other"}, "no acqu"),
    ],
)
def test_refusals_name_the_cause(parse, make, changes, message):
    with pytest.raises(DataError, match=f"fid: .*{message}"):
        parse(make.bruker(**changes))


def test_a_cut_header_is_refused(parse, make):
    files = make.bruker("s")
    with pytest.raises(DataError, match="acqu is cut short"):
        parse(files | {"s/acqu": "##JCAMPDX= 5.0\n" + files["s/acqu"]})


def test_a_lift_folder_is_refused(tmp_path, put, make):
    with pytest.raises(DataError, match="LIFT or PSD"):
        list(msxr.read_spectra(put(tmp_path, make.bruker("0_A1/1/1046.5.LIFT/1SRef"))))


def test_counts_that_begin_like_gzip_are_counts(parse, make):
    assert parse(make.bruker(counts=[0x8B1F, 1, 1, 1, 1]))[0].intensity[0] == 0x8B1F


def test_one_spot_on_two_plates_keeps_two_names_and_one_axis(tmp_path, put, make):
    put(tmp_path, make.bruker("p1/0_E1/1/1SLin") | make.bruker("p2/0_E1_1SLin"))
    first, second = msxr.read_spectra(tmp_path)
    assert first.metadata["source"] == "p1/0_E1/1/1SLin/fid"
    assert second.metadata["source"] == "p2/0_E1_1SLin/fid"
    assert first.metadata["spot"] == second.metadata["spot"] == "E1"
    assert first.mz is second.mz
    assert not first.mz.flags.writeable
