import gc
import json
import logging
import shutil
import socket
import tempfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msxr
from msxr import DataError, MsxrWarning, UsageError
from msxr.io.ingest.files import SpectrumFile

NAMES = ["case/007.csv", "case/NA.csv", "control/E1.csv"]
MZ = np.linspace(1000, 3000, 200)


@pytest.fixture
def raw(tmp_path):
    return tmp_path / "raw"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


def recorded(cohort):
    return cohort.attrs["history"][-1]["parameters"]


def test_one_axis_is_stored_unchanged_with_folders_as_labels(raw, out, write_spectra, cli):
    values = write_spectra(raw, NAMES)
    (raw / "README.md").write_text("Three spectra.")
    printed = json.loads(cli("convert", raw, "-o", out, "--json").stdout)
    assert (printed["samples"], printed["strays"], printed["resampled"]) == (3, 1, 0)
    cohort = msxr.open_cohort(out)
    np.testing.assert_array_equal(cohort["intensity"], values)
    np.testing.assert_array_equal(cohort["mz"], MZ)
    assert cohort["sample"].values.tolist() == ["007", "NA", "E1"]
    assert cohort["label"].values.tolist() == ["case", "case", "control"]
    assert "--force" in cli("convert", raw, "-o", out, code=2).stderr


def test_folders_that_differ_in_spaces_are_one_class(raw, write_spectra):
    write_spectra(raw, ["no tumour/a.csv", "no tumour/b.csv", "NoTumour/c.csv"])
    with pytest.warns(MsxrWarning, match="'NoTumour' as 'no tumour'"):
        assert set(msxr.open_cohort(raw)["label"].values) == {"no tumour"}


def test_slightly_different_axes_are_resampled_and_recorded(raw, out, write_spectra, caplog):
    usual = write_spectra(raw, NAMES[:2])
    (shifted,) = write_spectra(raw, NAMES[2:], MZ + 3)
    with caplog.at_level(logging.INFO, "msxr"):
        cohort = msxr.convert(raw, out)
    assert "2 axes" in caplog.text
    np.testing.assert_array_equal(cohort["mz"], MZ[1:])
    np.testing.assert_array_equal(cohort["intensity"][:2], usual[:, 1:])
    weight = 3 / (MZ[1] - MZ[0])
    expected = weight * shifted[:-1] + (1 - weight) * shifted[1:]
    np.testing.assert_allclose(cohort["intensity"][2], expected, rtol=1e-6)
    assert cohort["source_flags"].values.tolist() == ["", "", "resampled"]
    assert recorded(cohort)["resampled"] == 1


@pytest.mark.parametrize(("usual", "odd"), [(MZ, MZ[:100]), (MZ[:100], MZ)])
def test_another_range_is_named_and_shrinks_nothing(raw, out, write_spectra, usual, odd):
    write_spectra(raw, NAMES[:2], usual)
    write_spectra(raw, NAMES[2:], odd)
    with pytest.warns(MsxrWarning, match=r"1 spectra have another: E1 .*mz_range=\(1000, 1994\)"):
        cohort = msxr.convert(raw, out)
    np.testing.assert_array_equal(cohort["mz"], MZ)
    measured = cohort["mz"] <= cohort["source_max_mz"]
    assert ((cohort["intensity"] > 0) == measured).all()
    assert msxr.convert(raw, out, mz_range=(1000, 1994), force=True).sizes["mz"] == 99


def test_a_much_finer_axis_is_not_coarsened(raw, write_spectra):
    write_spectra(raw, NAMES[:2])
    write_spectra(raw, NAMES[2:], np.linspace(1000, 3000, 900))
    assert msxr.open_cohort(raw).sizes["mz"] == 900


@pytest.mark.parametrize("mz_range", [(5000, None), (3, 2), "1:2"])
def test_a_wrong_range_is_refused(raw, out, write_spectra, mz_range):
    write_spectra(raw, NAMES)
    with pytest.raises(UsageError, match="range"):
        msxr.convert(raw, out, mz_range=mz_range)


def test_raw_files_open_as_convert_stores_them(raw, out, write_spectra, small_blocks):
    write_spectra(raw, [f"a/{i}.csv" for i in range(20)])
    write_spectra(raw, [f"b/{i}.csv" for i in range(5)], MZ * 1.001)
    stored = msxr.convert(raw, out)
    xr.testing.assert_identical(msxr.open_cohort(raw), stored)
    again = msxr.open_cohort(raw / "b", mz=stored["mz"])
    np.testing.assert_array_equal(again["intensity"], stored["intensity"][20:])


@pytest.mark.parametrize("option", [{"mz": [1, 2]}, {"skip_bad": True}, {"centroided": False}])
def test_options_for_raw_files_are_refused_on_a_store(store, option):
    with pytest.raises(UsageError, match="store"):
        msxr.open_cohort(store, **option)


def test_scratch_files_last_as_long_as_the_arrays(raw, tmp_path, write_spectra, monkeypatch):
    values = write_spectra(raw, NAMES)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    doubled = msxr.open_cohort(raw)["intensity"].data * 2
    gc.collect()
    np.testing.assert_array_equal(doubled.compute(scheduler="synchronous"), values * 2)
    del doubled
    gc.collect()
    assert list(tmp_path.iterdir()) == [raw]


def test_a_bad_file_stops_it_or_is_recorded(raw, out, write_spectra, cli):
    write_spectra(raw, NAMES)
    lines = (raw / NAMES[1]).read_text().splitlines()
    (raw / NAMES[1]).write_text("\n".join([*lines[:50], "1500.1,oops", *lines[51:]]))
    message = cli("convert", raw, "-o", out, code=1).stderr
    assert "case/NA.csv" in message
    assert "line 51" in message
    assert list(out.parent.iterdir()) == [raw]
    assert "Skipped 1" in cli("convert", raw, "-o", out, "--skip-bad").stderr
    cohort = msxr.open_cohort(out)
    assert cohort["sample"].values.tolist() == ["007", "E1"]
    assert [entry["file"] for entry in recorded(cohort)["skipped"]] == ["case/NA.csv"]


def test_an_interrupted_run_reads_only_what_is_left(raw, out, write_spectra, monkeypatch):
    names = [f"{i:02d}.csv" for i in range(40)]
    values = write_spectra(raw, names)
    read, seen, stops = SpectrumFile.read, [], ["35.csv"]

    def watched(file, *rest):
        if file.name in stops:
            raise KeyboardInterrupt
        seen.append(file.name)
        return read(file, *rest)

    monkeypatch.setattr(SpectrumFile, "read", watched)
    with pytest.raises(KeyboardInterrupt):
        msxr.convert(raw, out)
    assert not out.exists()
    values[:1] = write_spectra(raw, names[:1], seed=1)
    stops.clear()
    seen.clear()
    np.testing.assert_array_equal(msxr.convert(raw, out)["intensity"], values)
    assert sorted(seen) == names[:16] + names[32:]
    assert sorted(out.parent.iterdir()) == [out, raw]


def test_the_output_may_lie_among_the_inputs_but_not_replace_them(raw, write_spectra):
    write_spectra(raw, NAMES)
    for _ in range(2):
        assert msxr.convert(raw, raw / "out.zarr", force=True).sizes["sample"] == 3
    for output in (raw, raw / "case", raw / NAMES[0]):
        with pytest.raises(UsageError):
            msxr.convert(raw, output, force=True)


def test_peak_lists_give_a_cohort_of_peak_lists(raw, out, write_spectra):
    (heights,) = write_spectra(raw, ["a.csv"], [1010.5, 1700.25, 5000.0])
    write_spectra(raw, ["b.csv"], [1200.0, 1300.0])
    cohort = msxr.convert(raw, out, centroided=True, mz_range=(None, 4000))
    assert "intensity" not in cohort
    np.testing.assert_array_equal(cohort["peak_mz"], [[1010.5, 1700.25], [1200, 1300]])
    np.testing.assert_array_equal(cohort["peak_height"][0], heights[:2])
    assert cohort["peak_count"].values.tolist() == [2, 2]


def test_peak_lists_among_profiles_are_named(raw, write_spectra):
    write_spectra(raw, NAMES)
    write_spectra(raw, ["peaks.csv"], np.sort(np.random.default_rng(0).uniform(1e3, 9e3, 40)))
    with pytest.raises(DataError, match=r"peak lists among profiles: peaks\.csv"):
        msxr.open_cohort(raw)
    with pytest.warns(MsxrWarning, match=r"peaks\.csv"):
        assert msxr.open_cohort(raw, skip_bad=True).sizes["sample"] == 3


def test_sheet_columns_get_names_that_a_store_can_hold(raw, out, tmp_path, write_spectra):
    write_spectra(raw, NAMES)
    sheet = tmp_path / "sheet.csv"
    rows = "".join(f"{n},sick,1,2,3,4,p{i}\n" for i, n in enumerate(["007", "NA", "E1"]))
    sheet.write_text("sample,Label,mz,PSA ng/ml,Age,age,Patient id\n" + rows)
    cohort = msxr.convert(raw, out, sheet=sheet, group="Patient id")
    assert set(recorded(cohort)["sheet_columns"]) == {
        *("sheet_sample", "label", "sheet_mz", "PSA ng_ml", "Age", "sheet_age"),
        *("Patient id", "group"),
    }
    assert cohort["group"].values.tolist() == ["p0", "p1", "p2"]
    assert msxr.open_cohort(out, batch="Age")["batch"].values.tolist() == ["3"] * 3
    assert xr.open_zarr(out)["Patient id"].size == 3


def test_reading_and_writing_open_no_socket(raw, out, tmp_path, write_spectra, monkeypatch):
    def refuse(*_, **__):
        pytest.fail("A socket was opened")

    write_spectra(raw, NAMES)
    with zipfile.ZipFile(tmp_path / "raw.zip", "w") as archive:
        for name in NAMES:
            archive.write(raw / name, name)
    monkeypatch.setattr(socket.socket, "__init__", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    cohort = msxr.convert(tmp_path / "raw.zip", out)
    msxr.save_cohort(cohort, tmp_path / "copy.zarr")
    assert msxr.check_store(out)["ok"]
    for name in ("all.nc", "all.csv", "all.mzML"):
        msxr.export(cohort, tmp_path / name)
    xr.testing.assert_equal(
        msxr.open_cohort(tmp_path / "all.mzML")["intensity"].variable, cohort["intensity"].variable
    )


@pytest.mark.parametrize(
    ("name", "spectra", "resampled"),
    [
        ("ovarian_8-7-02", 253, 0),
        ("prodata_breast", 167, 0),
        ("mouse_sepsis", 303, 104),
        ("species", 96, 48),
        ("fiedler2009_subset", 16, 0),
        ("msbreast_qc", 96, 0),
    ],
)
def test_real_cohorts_convert(reference, out, name, spectra, resampled):
    folder = reference / "data" / name
    cohort = msxr.convert(folder, out, sheet=folder / "labels.csv")
    assert (cohort.sizes["sample"], recorded(cohort)["resampled"]) == (spectra, resampled)
    labels = pd.read_csv(folder / "labels.csv", index_col="file")["label"]
    assert cohort["label"].values.tolist() == labels[cohort["source"].values].tolist()
    (last,) = msxr.read_spectra(folder / cohort["source"].values[-1])
    expected = np.interp(cohort["mz"], last.mz, last.intensity)
    np.testing.assert_allclose(cohort["intensity"][-1], expected, rtol=1e-6, atol=1e-5)


def test_instrument_columns_stand_beside_the_sheets(reference):
    folder = reference / "data" / "species"
    cohort = msxr.open_cohort(folder, sheet=folder / "labels.csv", batch="plate")
    assert (cohort["spot"].values[0], cohort["file_spot"].values[0]) == ("0_F10", "F10")
    assert (cohort["batch"] == cohort["plate"]).all()


def test_mixed_modes_are_named(reference, raw):
    shutil.copytree(reference / "data" / "species" / "species1" / "0_F10", raw / "s" / "0_F10")
    for header in (raw / "s" / "0_F10" / "2").rglob("acqu*"):
        header.write_bytes(header.read_bytes().replace(b"AQOP_m= 0", b"AQOP_m= 1"))
    with pytest.warns(MsxrWarning, match=r"1 are reflector among linear ones \(s/0_F10/2\)"):
        msxr.open_cohort(raw)
