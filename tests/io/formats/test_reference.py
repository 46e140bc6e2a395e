"""Real instrument files, against values from other readers and from the vendors."""

import csv
from itertools import groupby

import numpy as np
import pytest

import msxr
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.discovery import find_files
from msxr.io.ingest.sheets import match_sheet, read_sheet
from msxr.io.ingest.tidying import tidy


@pytest.fixture
def read(reference):
    return lambda name: list(msxr.read_spectra(reference / "formats" / name))


def test_every_expected_row_matches_offline(reference, read, no_sockets):
    with (reference / "formats/expected.tsv").open() as file:
        table = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert len(table) > 60
    for name, group in groupby(table, key=lambda row: row["file"]):
        spectra, rows = read(name), list(group)
        assert len(spectra) == len(rows), name
        for row in rows:
            spectrum = spectra[int(row["spectrum"])]
            mz, intensity, metadata = spectrum.mz, spectrum.intensity, spectrum.metadata
            assert mz.dtype == np.float64
            assert mz.size == intensity.size == int(row["n_points"]), name
            total = intensity.sum(dtype=np.float64)
            assert total == pytest.approx(float(row["intensity_sum"]), rel=1e-6), name
            assert metadata["flags"] == ([] if mz.size else ["empty"]), name
            if mz.size:
                wanted = [float(row[key]) for key in ("first_mz", "last_mz", "base_peak_mz")]
                np.testing.assert_allclose(mz[[0, -1, intensity.argmax()]], wanted, rtol=1e-7)
            if "says centroided" in row["note"]:
                assert metadata["centroided"], name
            if row["note"] == "MS2":
                assert metadata["ms_level"] == 2


def test_text_peak_lists_are_told_from_profiles(read):
    peaks = {s.metadata["source"] for s in read("text") if s.metadata["centroided"]}
    assert peaks == {"shimadzu8030_peakdata_sidecar.txt", "shimadzu8030_peaks.csv"}


def test_cubic_axis_is_the_vendors(read):
    ours, vendor = read("bruker/cubic")[0], read("mzml/msconvert_cubic_zlib64.mzML")[0]
    np.testing.assert_allclose(ours.mz, vendor.mz, rtol=1e-12)
    assert ours.metadata == {
        "source": "0_C1/1/1SLin/fid",
        "format": "bruker",
        "ms_level": 1,
        "centroided": False,
        "flags": [],
        "calibration": "cubic",
        "instrument": "8264320.00621",
        "plate": "T_0219793_0010745_35",
        "spot": "C1",
        "acquired": "2016-11-02T13:04:52-05:00",
        "mode": "linear",
        "polarity": "positive",
    }


def test_hpc_axis_is_the_vendors(read):
    raw, vendor = read("bruker/hpc")[0], read("mzxml/compassxport_hpc.mzXML")[0]
    assert (np.diff(raw.mz) > 0).all()
    error = np.abs(raw.mz[raw.intensity > 0] / vendor.mz - 1)
    assert (error < 1e-7).sum() >= 24_839


def test_zeros_that_compassxport_left_out_come_back(read):
    raw, vendor = read("bruker/hpc")[0], tidy(read("mzxml/compassxport_hpc.mzXML")[0])
    assert vendor.metadata["flags"] == ["zeros-restored"]
    span = np.ptp(np.flatnonzero(raw.intensity)) + 1
    assert vendor.mz.size == pytest.approx(span, rel=0.002)
    again = np.interp(raw.mz, vendor.mz, vendor.intensity, left=0, right=0)
    assert again.sum() == pytest.approx(raw.intensity.sum(), rel=1e-3)


def test_metadata_of_ciphergen_and_shimadzu(read):
    keys = ("instrument", "plate", "spot", "acquired")
    seldi, shimadzu = read("ciphergen/W924A.xml")[0], read("text/shimadzu8030_profile.txt")[0]
    assert [seldi.metadata[key] for key in keys] == ["PBS-II", "W924", "A", "2002-06-26T15:57:16"]
    wanted = ["Shimadzu MALDI-8030", None, "K4", "2025-03-13T12:02:07"]
    assert [shimadzu.metadata.get(key) for key in keys] == wanted


def test_whole_profiles_need_no_tidying(read):
    names = ("text", "bruker", "ciphergen", "mzml/msconvert_cubic_zlib64.mzML")
    for spectrum in (spectrum for name in names for spectrum in read(name)):
        assert tidy(spectrum) is spectrum, spectrum.metadata["source"]


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("ovarian_8-7-02", 253),
        ("prodata_breast", 167),
        ("mouse_sepsis", 303),
        ("species", 96),
        ("fiedler2009_subset", 16),
        ("msbreast_qc", 96),
    ],
)
def test_cohorts_are_found_and_labelled(reference, name, count):
    folder = reference / "data" / name
    with find_files([folder]) as found:
        assert (len(found.files), found.strays) == (count, ["labels.csv"])
        for file in found.files[::10]:
            (spectrum,) = file.read(ReadOptions())
            assert tidy(spectrum).metadata["flags"] == []
            assert not spectrum.metadata["centroided"]
    names = [file.name for file in found.files]
    columns = match_sheet(read_sheet(folder / "labels.csv"), names, names).columns
    assert list(columns["file"]) == names
    assert all(columns["label"])
