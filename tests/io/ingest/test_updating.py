import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr import DataError, MsxrWarning, UsageError
from msxr.cohort import derived, seals
from msxr.cohort.history import record
from msxr.runtime.outputs import replacing

MZ = np.linspace(1000, 3000, 200)


def numbered(label, start, stop):
    return [f"{label}/{number:02d}.csv" for number in range(start, stop)]


@pytest.fixture
def study(tmp_path, write_spectra, small_blocks):
    write_spectra(tmp_path / "first", numbered("case", 0, 13))
    msxr.convert(tmp_path / "first", tmp_path / "study.zarr")
    return tmp_path / "study.zarr"


@pytest.mark.parametrize(("before", "added"), [(3, 2), (3, 20), (10, 1), (13, 4), (20, 25)])
def test_append_adds_rows_and_spares_readers(tmp_path, write_spectra, small_blocks, before, added):
    old = write_spectra(tmp_path / "first", numbered("case", 0, before))
    new = write_spectra(tmp_path / "next", numbered("control", 50, 50 + added), seed=1)
    store = tmp_path / "study.zarr"
    reader = msxr.convert(tmp_path / "first", store)
    (store / "notes.txt").write_text("mine")
    cohort = msxr.convert(tmp_path / "next", store, append=True)
    for opened in (cohort, xr.open_zarr(store)):
        np.testing.assert_array_equal(opened["intensity"], np.concatenate([old, new]))
    assert cohort["label"].values.tolist() == ["case"] * before + ["control"] * added
    assert [entry["step"] for entry in cohort.attrs["history"]] == ["convert", "append"]
    np.testing.assert_array_equal(reader["intensity"], old)
    assert (store / "notes.txt").read_text() == "mine"
    assert msxr.check_store(store)["ok"]


def test_append_does_not_rewrite_full_chunks(study, tmp_path, write_spectra):
    write_spectra(tmp_path / "next", numbered("case", 20, 22))
    inode = (study / "intensity" / "c.0.0").stat().st_ino
    msxr.convert(tmp_path / "next", study, append=True)
    assert (study / "intensity" / "c.0.0").stat().st_ino == inode


@pytest.mark.parametrize(
    ("names", "mz", "options", "message"),
    [
        (numbered("case", 12, 14), MZ, {}, "already holds 1 of these 2 sample ids: 12"),
        (["short.csv"], MZ[:100], {}, "another mass range: short"),
        (["long.csv"], np.linspace(1000, 6000, 500), {}, "another mass range: long"),
        (["peaks.csv"], MZ[::30], {"centroided": True}, "a store of their own"),
    ],
)
def test_a_refused_append_changes_nothing(
    study, tmp_path, write_spectra, contents, names, mz, options, message
):
    write_spectra(tmp_path / "next", names, mz)
    before = contents(tmp_path)
    with pytest.raises(DataError, match=message):
        msxr.convert(tmp_path / "next", study, append=True, **options)
    assert contents(tmp_path) == before


def test_append_is_refused_where_it_makes_no_sense(study, tmp_path, cli):
    first, processed = tmp_path / "first", tmp_path / "processed.zarr"
    msxr.save_cohort(record(msxr.open_cohort(study), "smooth", {}), processed)
    assert "processed" in cli("convert", first, "-o", processed, "--append", code=1).stderr
    assert "not exist" in cli("convert", first, "-o", tmp_path / "no", "--append", code=2).stderr
    cli("convert", first, "-o", study, "--append", "--force", code=2)
    with replacing(study) as draft:
        with pytest.raises(UsageError, match="Another msxr"):
            msxr.convert(first, study, append=True)
        draft.mkdir()


def test_append_takes_the_stores_axis_and_spelling(study, tmp_path, write_spectra):
    write_spectra(tmp_path / "next", numbered("CASE", 0, 1), MZ * 1.0005)
    with pytest.warns(MsxrWarning) as told:
        cohort = msxr.convert(tmp_path / "next", study, append=True, id_prefix="b-")
    assert "resampled" in str(told[0].message)
    assert "'CASE' as 'case'" in str(told[1].message)
    np.testing.assert_array_equal(cohort["mz"], MZ)
    assert (cohort["sample"].values[-1], set(cohort["label"].values)) == ("b-00", {"case"})


def test_append_to_a_store_of_part_of_the_range(tmp_path, write_spectra):
    write_spectra(tmp_path / "first", ["a.csv"])
    (values,) = write_spectra(tmp_path / "next", ["b.csv"])
    msxr.convert(tmp_path / "first", tmp_path / "s.zarr", mz_range=(2000, None))
    cohort = msxr.convert(tmp_path / "next", tmp_path / "s.zarr", append=True)
    np.testing.assert_array_equal(cohort["intensity"][1], values[100:])


def test_appended_peak_lists_widen_the_rows_and_the_axis(tmp_path, write_spectra):
    write_spectra(tmp_path / "all" / "first", ["a.csv"], [1500.0, 1600.0])
    write_spectra(tmp_path / "all" / "next", ["b.csv"], [1100.0, 1700.0, 2500.0])
    for name in ("first", "next"):
        source, append = tmp_path / "all" / name, name == "next"
        cohort = msxr.convert(source, tmp_path / "s.zarr", centroided=True, append=append)
    together = msxr.open_cohort(tmp_path / "all", centroided=True)
    xr.testing.assert_equal(cohort.reset_coords(drop=True), together.reset_coords(drop=True))


def test_a_new_sheet_replaces_the_old_and_keeps_the_choice_of_group(study, tmp_path, cli):
    before, sheet = msxr.open_cohort(study).load(), tmp_path / "sheet.csv"
    sheet.write_text("file,label,age,mouse\n" + "".join(f"{i:02d},a,1,m{i}\n" for i in range(13)))
    cli("sheet", study, sheet, "--group", "mouse")
    sheet.write_text("file,label,mouse\n" + "".join(f"{i:02d},b,n{i}\n" for i in range(13)))
    assert msxr.open_cohort(study, sheet=sheet)["label"].values[0] == "b"
    assert msxr.open_cohort(study)["label"].values[0] == "a"
    inode = (study / "intensity" / "c.1.0").stat().st_ino
    assert "b (13)" in cli("sheet", study, sheet).stdout
    after = msxr.open_cohort(study)
    assert ("age" in after, after["group"].values[0]) == (False, "n0")
    np.testing.assert_array_equal(after["intensity"], before["intensity"])
    assert (study / "intensity" / "c.1.0").stat().st_ino == inode


def test_a_sheet_on_a_store_with_peaks_and_instrument_columns(cohort, tmp_path):
    store, sheet = tmp_path / "peaks.zarr", tmp_path / "sheet.csv"
    msxr.save_cohort(cohort.assign_coords(spot=("sample", ["A1"] * 25)), store)
    for heading, spots in (("spot", {"spot", "file_spot"}), ("well", {"spot"})):
        sheet.write_text(f"sample,label,{heading}\ns5,x,1\ns6,y,2\n")
        with pytest.warns(MsxrWarning, match="no row"):
            msxr.replace_sheet(store, sheet)
        after = msxr.open_cohort(store)
        assert {name for name in after.coords if "spot" in name} == spots
    assert set(after["spot"].values) == {"A1"}
    np.testing.assert_array_equal(after["peak_mz"], cohort["peak_mz"][:, :3])


def test_an_update_does_not_hide_a_missing_chunk(study, tmp_path, write_spectra):
    write_spectra(tmp_path / "next", numbered("case", 20, 22))
    (study / "intensity" / "c.0.0").unlink()
    with pytest.raises(DataError, match="samples 00, 01"):
        msxr.convert(tmp_path / "next", study, append=True)


@pytest.mark.parametrize("centroided", [False, True])
def test_an_append_keeps_the_seals_and_drops_what_was_derived(tmp_path, write_spectra, centroided):
    write_spectra(tmp_path / "first", numbered("case", 0, 3))
    write_spectra(tmp_path / "next", numbered("case", 3, 5), MZ * 2 if centroided else MZ)
    first = seals.stamp(msxr.open_cohort(tmp_path / "first", centroided=centroided))
    first = first.assign(covariates=(("sample", "feature"), np.ones((3, 1))), feature=["a"])
    msxr.save_cohort(first, tmp_path / "s.zarr")
    with pytest.warns(MsxrWarning, match="Removed the store's covariates"):
        both = msxr.convert(
            tmp_path / "next", tmp_path / "s.zarr", append=True, centroided=centroided
        )
    assert not {"covariates", "feature"} & {path.name for path in (tmp_path / "s.zarr").iterdir()}
    assert seals.broken(both).compute().tolist() == [False] * 5
    assert seals.sealed_axis(both).points == both.sizes["mz"]


@pytest.mark.parametrize("reads_labels", [False, True])
def test_a_new_sheet_drops_what_read_the_old_labels(cohort, tmp_path, cli, reads_labels):
    values = xr.DataArray(np.ones((25, 1)), {"feature": ["a"]}, ("sample", "feature"))
    maker = {"step": "some", "parameters": {}, "reads_labels": reads_labels}
    full = msxr.peak_density(cohort).assign(covariates=derived.made_by(values, [maker]))
    msxr.save_cohort(full, tmp_path / "s.zarr")
    (tmp_path / "sheet.csv").write_text("sample,label\ns5,x\ns6,y\n")
    said = cli("sheet", tmp_path / "s.zarr", tmp_path / "sheet.csv").stderr
    assert "Removed the store's density" in said
    after = msxr.open_cohort(tmp_path / "s.zarr")
    assert "density" not in after
    assert ("covariates" in after) != reads_labels


@pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part")
@pytest.mark.parametrize("kind", ["version 1", "a copy by xarray"])
def test_a_new_sheet_on_a_store_of_another_layout(tmp_path, cli, kind):
    first, store = Path(__file__).parents[2] / "fixtures/store-v1", tmp_path / "s.zarr"
    if kind == "version 1":
        shutil.copytree(first, store)
    else:
        xr.open_zarr(first).to_zarr(store)
    (tmp_path / "sheet.csv").write_text("sample,label,PRN\n000,x,1\n001,y,2\n")
    for _ in range(2):
        cli("sheet", store, tmp_path / "sheet.csv")
    after = msxr.open_cohort(store)
    assert after["PRN"].values[:2].tolist() == ["1", "2"]
    np.testing.assert_array_equal(after["intensity"], msxr.open_cohort(first)["intensity"])
    assert msxr.check_store(store)["ok"]
