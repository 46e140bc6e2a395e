import gzip

import numpy as np
import pytest

from msxr import DataError


def points(spectrum):
    return spectrum.mz.tolist(), spectrum.intensity.tolist()


@pytest.mark.parametrize("kind", ["mzml", "mzxml", "msd"])
def test_content_decides_and_no_socket_opens(parse, make, kind, no_sockets):
    (spectrum,) = parse(gzip.compress(getattr(make, kind)().encode()), "misnamed.csv")
    assert points(spectrum) == (make.mz, make.intensity)
    assert spectrum.metadata["format"] == kind
    assert "id" not in spectrum.metadata


def test_mzml_with_empty_ms2_extra_arrays_and_unknown_terms(parse, make, no_sockets):
    arrays = make.array("charge", [1]) + make.array("intensity", make.intensity)
    odd = make.term("MS:9999999", "term of tomorrow", "1") + make.term("MS:1000796", "title", "007")
    spectra = parse(
        make.mzml(
            make.scan("no number", arrays + make.array("m/z", make.mz), terms=odd),
            make.scan("E1", "", 0),
            make.scan("1e3", make.array("m/z", []) + make.array("intensity", [], compress=True), 0),
            make.scan("NA", terms=make.term("MS:1000511", "ms level", 2)),
        )
    )
    assert points(spectra[0]) == (make.mz, make.intensity)
    assert spectra[0].metadata["title"] == "007"
    assert [(s.metadata["id"], s.metadata["ms_level"], s.metadata["flags"]) for s in spectra] == [
        ("no number", 1, []),
        ("E1", 1, ["empty"]),
        ("1e3", 1, ["empty"]),
        ("NA", 2, []),
    ]


def test_mzml_parameter_groups_and_instrument(parse, make):
    terms = make.term("MS:1000127", "centroid spectrum") + make.term("MS:1000129", "negative scan")
    setup = make.term("MS:1000705", "ultraflex") + make.term("MS:1000529", "serial", "12")
    head = (
        f'<referenceableParamGroup id="g">{terms}</referenceableParamGroup>'
        f"<instrumentConfiguration>{setup}<analyzer>{make.term('MS:1000106')}</analyzer>"
        "</instrumentConfiguration>"
    )
    scan = make.scan(terms='<referenceableParamGroupRef ref="g"/>')
    metadata = parse(make.mzml(scan, head=head))[0].metadata
    keys = ("centroided", "polarity", "instrument", "mode", "acquired")
    wanted = [True, "negative", "ultraflex 12", "reflector", "2020-02-03T04:05:06+00:00"]
    assert [metadata[key] for key in keys] == wanted


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Length="5"', 'Length="6"', "declared length of 6 .* holds 40"),
        ('Length="5"', 'Length="five"', "not a whole number"),
        ('Length="5"', 'Length="1e9"', "limit"),
        ("MS:1000523", "MS:1000521", "at 32 bits needs 20 bytes"),
        ("MS:1000523", "MS:1000520", "no 32-bit or 64-bit type"),
        ("MS:1000515", "MS:1000516", "no intensity array"),
        ('1000576" name="no', '1002312" name="MS-Numpress linear prediction', "numpress"),
        ('1000576" name="no', '1003780" name="zstd', "'zstd compression"),
        ('1000576" name="no', '1000574" name="zlib', "zlib data is damaged"),
        ("<binary>", "<binary>*", "base64"),
    ],
)
def test_mzml_faults_name_file_and_spectrum(parse, make, old, new, message):
    with pytest.raises(DataError, match=f"^a.mzML: spectrum 's': .*{message}"):
        parse(make.mzml().replace(old, new), "a.mzML")


def test_a_level_may_be_repeated_but_not_contradicted(parse, make):
    first, second = (make.term("MS:1000511", "ms level", level) for level in (1, 2))
    own = '<userParam name="ms level" value="survey"/>'
    assert parse(make.mzml(make.scan(terms=second + second + own)))[0].metadata["ms_level"] == 2
    with pytest.raises(DataError, match="MS level"):
        parse(make.mzml(make.scan(terms=first + second)))


def test_malformed_attributes_that_are_never_used_do_not_matter(parse, make):
    odd = 'retentionTime="soon" lowMz="" totIonCurrent="1,5" startMz="-1.#IND" polarity'
    assert points(parse(make.mzxml().replace("polarity", odd))[0]) == (make.mz, make.intensity)
    terms = '<cvParam accession="MS:1000285" value="1,5"/><userParam type="xsd:int" value="x"/>'
    text = make.mzml(make.scan(terms=terms)).replace('id="s"', 'id="s" index="first"')
    assert points(parse(text)[0]) == (make.mz, make.intensity)


def test_values_that_are_not_finite_are_refused(parse, make):
    arrays = make.array("m/z", [1, 2]) + make.array("intensity", [1, np.nan])
    with pytest.raises(DataError, match="spectrum 's' holds NaN"):
        parse(make.mzml(make.scan("s", arrays, 2)))


def test_mzxml_encoding_is_read_for_each_scan(parse, make):
    nested = make.mzxml_scan(2, bits=64, compress=True, level=2)
    scans = make.mzxml_scan(1, inner=nested), make.mzxml_scan(3, 64), make.mzxml_scan(4, count=0)
    *full, empty = parse(make.mzxml(*scans))
    assert [(s.metadata["id"], s.metadata["ms_level"]) for s in full] == [
        ("1", 1),
        ("2", 2),
        ("3", 1),
    ]
    assert all(points(spectrum) == (make.mz, make.intensity) for spectrum in full)
    assert empty.metadata["flags"] == ["empty"]


def test_mzxml_count_is_checked(parse, make):
    with pytest.raises(DataError, match="spectrum '1': its declared length of 4"):
        parse(make.mzxml().replace('Count="5"', 'Count="4"'))


@pytest.mark.parametrize("offset_format", ["d", ".3e"])
def test_imzml_follows_offsets_whatever_it_calls_itself(parse, make, offset_format):
    pixels = [([1.0, 2.0], [3.0, 4.0]), ([5.0, 6.0, 7.0], [8.0, 9.0, 10.0])]
    spectra = parse(make.imzml(pixels, offset_format))
    assert [points(spectrum) for spectrum in spectra] == pixels
    assert [(s.metadata["columns"]["x"], s.metadata["flags"]) for s in spectra] == [
        ("1", []),
        ("2", []),
    ]


def test_imzml_faults(parse, make):
    files = make.imzml()
    with pytest.raises(DataError, match=r"s\.ibd is missing"):
        parse(files["s.imzML"], "s.imzML")
    with pytest.raises(DataError, match=r"spectrum 'p1': s\.ibd ends before byte 96"):
        parse(files | {"s.ibd": files["s.ibd"][:-1]})
    with pytest.raises(DataError, match=r"s.imzML: spectrum 'p1': .* at 32 bits"):
        parse(files | {"s.imzML": files["s.imzML"].replace("MS:1000523", "MS:1000521")})
    (other,) = parse(files | {"s.ibd": b"\xff" + files["s.ibd"][1:]})
    assert other.metadata["flags"] == ["uuid-mismatch"]


def test_msd_without_a_profile_gives_its_peaks(parse):
    (spectrum,) = parse('<mSD><peaklist><peak mz="1.5" intensity="7"/></peaklist></mSD>', "s.msd")
    assert (points(spectrum), spectrum.metadata["centroided"]) == (([1.5], [7]), True)


def test_ciphergen_axis_by_hand(parse, make):
    # Flight times are -1, 0, 1, 2, 3 microseconds, and m/z is 2 t|t| + 20.
    (spectrum,) = parse(make.ciphergen())
    np.testing.assert_allclose(spectrum.mz, [18, 20, 22, 28, 38])
    assert spectrum.intensity.tolist() == make.intensity
    np.testing.assert_allclose(parse(make.ciphergen(tofDataTimeZero=1e-6))[0].mz[:2], [20, 22])
    (corrected,) = parse(make.ciphergen(spotCorrectionEnabled="true", spotCorrectionFactor=2))
    np.testing.assert_allclose(corrected.mz[:3], [18, 22, 38])
    (pairs,) = parse(make.ciphergen(tofDataSamples=None, processedDataSamples="1.5,2 2.5,3"))
    assert points(pairs) == ([1.5, 2.5], [2, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tofDataNumSamples": 6}, "holds 5 samples, and declares 6"),
        ({"massCalibrationEquation": "Cubic"}, "'Cubic' is unknown"),
        ({"massCalibrationA": None}, "massCalibrationA"),
        ({"tofDataSamples": "1 x"}, "tofDataSamples is damaged"),
        ({"tofDataSamples": None}, "no tofDataSamples"),
    ],
)
def test_ciphergen_faults(parse, make, changes, message):
    with pytest.raises(DataError, match=message):
        parse(make.ciphergen(**changes))


@pytest.mark.parametrize(
    ("declared", "actual", "name"),
    [
        ("utf-8", "utf-16", "Zoë"),
        ("utf-16", "utf-8", "Zoë"),
        ("utf-8", "utf-8-sig", "Zoë"),
        ("utf-8", "cp1252", "Zoë"),
        ("ISO-8859-1", "latin-1", "Zoë"),
        ("gbk", "gbk", "血清"),
    ],
)
def test_xml_in_other_encodings(parse, make, declared, actual, name):
    text = make.mzml(make.scan(name), make.scan()).replace("utf-8", declared)
    assert parse(text.encode(actual), "s.mzML")[0].metadata["id"] == name


def test_damaged_xml_is_named_with_its_line(parse, make):
    with pytest.raises(DataError, match=r"^s.mzML: its XML is damaged or cut short .*line 4"):
        parse(make.mzml()[:-60], "s.mzML")


def test_unknown_xml_is_named_with_a_way_out(parse):
    with pytest.raises(DataError, match=r"root <run>.* mzML"):
        parse("<?xml version='1.0'?><!-- <mzML> --><run/>", "s.xml")
