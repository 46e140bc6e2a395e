"""flexAnalysis peak lists, Biotyper main spectra, mzData, MGF and numpress."""

import base64
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msxr
from msxr import DataError, MsxrWarning
from msxr.io.formats.numpress import decode


def points(spectrum):
    return spectrum.mz.tolist(), spectrum.intensity.tolist()


@pytest.mark.parametrize(
    ("kind", "name"),
    [("peaklist", "peaklist.xml"), ("btmsp", "s.btmsp"), ("mzdata", "s.xml"), ("mgf", "s.txt")],
)
def test_peaks_are_read_and_known_as_peaks(parse, make, kind, name):
    (spectrum,) = parse(getattr(make, kind)(), name)
    assert points(spectrum) == (make.mz, make.intensity)
    assert (spectrum.metadata["format"], spectrum.metadata["centroided"]) == (kind, True)


def test_flex_peak_lists_are_named_by_their_spots(tmp_path, put, make):
    put(tmp_path, {f"{c}/0_A1/1/1SLin/pdata/1/peaklist.xml": make.peaklist() for c in "ab"})
    cohort = msxr.open_cohort(tmp_path)
    assert cohort["sample"].values.tolist() == ["a/0_A1", "b/0_A1"]
    assert cohort["label"].values.tolist() == ["a", "b"]


def test_flex_peak_lists_give_way_to_spectra(tmp_path, put, make):
    put(tmp_path, make.bruker() | {"0_A1/1/1SLin/pdata/1/peaklist.xml": make.peaklist()})
    assert [s.metadata["format"] for s in msxr.read_spectra(tmp_path)] == ["bruker"]
    put(tmp_path, {"lists/peaklist.xml": make.peaklist()})
    with pytest.warns(MsxrWarning, match=r"Passed over 1 .*lists/peaklist\.xml"):
        assert len(list(msxr.read_spectra(tmp_path))) == 1


def test_a_peak_without_a_height_is_named(parse, make):
    with pytest.raises(DataError, match=r"peak 2 has the mass '1001\.5' and the height None"):
        parse(make.peaklist().replace("<absi>7.0</absi>", ""))


def test_mzdata_levels_and_lengths(parse, make):
    assert parse(make.mzdata().replace('msLevel="1"', 'msLevel="2"'))[0].metadata["ms_level"] == 2
    with pytest.raises(DataError, match="spectrum '1': its declared length of 4"):
        parse(make.mzdata().replace('length="5"', 'length="4"'))


def test_mgf_lists_with_a_precursor_are_fragments(parse, make):
    text = make.mgf("TITLE=a") + make.mgf("PEPMASS=904.4 12") + make.mgf("PEPMASS=0.0")
    spectra = parse("COM=run\n" + text, "s.mgf")
    assert [s.metadata["ms_level"] for s in spectra] == [1, 2, 1]
    assert spectra[0].metadata["title"] == "a"


def test_mgf_of_masses_alone(parse):
    assert points(parse("BEGIN IONS\n900.5\n1200.5\nEND IONS\n")[0]) == ([900.5, 1200.5], [1, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("END IONS", "", "cut short"), (" 7.0", "", "line 4: a number is missing")],
)
def test_mgf_faults(parse, make, old, new, message):
    with pytest.raises(DataError, match=message):
        parse(make.mgf().replace(old, new), "s.mgf")


def test_mgf_beside_its_twin_is_passed_over(tmp_path, put, make):
    put(tmp_path, {"a.mgf": make.mgf(), "a.csv": make.text(), "b.mgf": make.mgf()})
    assert [s.metadata["source"] for s in msxr.read_spectra(tmp_path)] == ["a.csv", "b.mgf"]


def packed(make, accession, data, count):
    binary = f"<binary>{base64.b64encode(data).decode()}</binary>"
    terms = make.term("MS:1000515", "intensity array") + make.term(accession, "MS-Numpress")
    arrays = make.array("m/z", range(count)) + f"<binaryDataArray>{terms}{binary}</binaryDataArray>"
    return make.mzml(make.scan("s", arrays, count))


# Encoded by hand from the specification. Linear: 100.5, 101, then 101.5 + 0.5 and 103 - 1.5.
LINEAR = struct.pack(">d", 2) + struct.pack("<2I", 201, 202) + bytes.fromhex("71fd")
PIC = bytes.fromhex("875671")
SLOF = struct.pack(">d", 1000) + struct.pack("<2H", 0, 2000)


@pytest.mark.parametrize(
    ("accession", "data", "values"),
    [
        ("MS:1002312", LINEAR, [100.5, 101, 102, 101.5]),
        ("MS:1002312", LINEAR[:12], [100.5]),
        ("MS:1002312", LINEAR[:8], []),
        ("MS:1002746", zlib.compress(LINEAR), [100.5, 101, 102, 101.5]),
        ("MS:1002313", PIC, [0, 5, 23]),
        ("MS:1002314", SLOF, [0, np.e**2 - 1]),
    ],
    ids=["linear", "one value", "empty", "zlib", "pic", "slof"],
)
def test_numpress(parse, make, accession, data, values):
    (spectrum,) = parse(packed(make, accession, data, len(values)))
    np.testing.assert_allclose(spectrum.intensity, values)


@pytest.mark.parametrize("method", ["linear", "pic", "slof"])
@pytest.mark.parametrize("points", [2, 3, 500, 501])
def test_numpress_agrees_with_the_reference_library(method, points):
    library = pytest.importorskip("pynumpress")
    values = 10 ** np.random.default_rng(points).uniform(-1, 7, points)
    scale = {"linear": [50.0], "pic": [], "slof": [3000.0]}[method]
    data = getattr(library, f"encode_{method}")(values, *scale)
    expected = getattr(library, f"decode_{method}")(data)
    found = decode(bytes(data), method, points, compressed=False)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@settings(max_examples=200)
@given(data=st.binary(max_size=30), method=st.sampled_from(["linear", "pic", "slof"]))
def test_damaged_numpress_never_ends_the_process(data, method):
    try:
        assert decode(data, method, None, compressed=False).ndim == 1
    except DataError as error:
        assert "numpress" in str(error)
