"""Sheets and tables that are one habit away from the plain ones."""

import logging

import numpy as np
import openpyxl
import pytest

import msxr
from msxr import DataError, MsxrWarning
from msxr.io.formats.workbooks.opendocument import _is_name
from msxr.io.ingest.naming import sample_ids
from msxr.io.ingest.sheets import match_sheet, read_sheet


@pytest.fixture
def match(tmp_path):
    """Each worksheet is written with `|` between its rows."""

    def write_and_match(names, *worksheets):
        book = openpyxl.Workbook()
        for text in worksheets:
            page = book.create_sheet()
            for row in text.split("|"):
                page.append(row.split(","))
        book.save(tmp_path / "sheet.xlsx")
        sources = [f"{name}.csv" for name in names.split()]
        ids = sample_ids([{"source": source} for source in sources])
        return match_sheet(read_sheet(tmp_path / "sheet.xlsx"), sources, ids)

    return write_and_match


@pytest.mark.parametrize(
    ("names", "worksheets"),
    [
        ("1 2 3 4", ["id,sample,label|1,serum,a|2,urine,a|3,serum,b|4,urine,b"]),
        ("1 2 3 4", ["sample,path,label|1,D:/raw,a|2,D:/raw,a|3,D:/raw,b|4,D:/raw,b"]),
        ("1 2 3 4", ["file,sample,label|1,4,a|2,3,a|3,2,b|4,1,b"]),
        ("d1/P1_1 d2/P1_2 d1/P2_1 d2/P2_2", ["patient,label|P2,b|P1,a"]),
        ("run_A1 run_A2 x_0_B1_1 x_0_B2_1", ["well,label|B01,b|B02,b|A01,a|A02,a"]),
        ("s1 s2 s3 s4", ["file,ID|s1,x|s2,x|s3,y|s4,y", "ID,label|y,b|x,a"]),
    ],
    ids=[
        "kind of sample",
        "one path",
        "file wins",
        "replicates by day",
        "well in name",
        "joined by id",
    ],
)
def test_what_is_clear_is_matched(match, names, worksheets):
    assert list(match(names, *worksheets).columns["label"]) == list("aabb")


@pytest.mark.parametrize(
    ("names", "worksheets"),
    [
        ("1 2 3", ["Spectrum no,sample,label|1,3,a|2,1,a|3,2,b"]),
        ("1 2 3", ["patient,label|1,a|2,b|3,b", "sample,patient|1,2|2,3|3,1"]),
        ("ill/P1_1 ill/P1_2 well/P1_1 ill/P2_1", ["patient,label|P1,a|P2,b"]),
    ],
    ids=["counter headed like a file", "numbered patients and samples", "one name in two folders"],
)
def test_what_could_give_other_labels_is_refused(match, names, worksheets):
    with pytest.raises(DataError, match="key="):
        match(names, *worksheets)


def test_plates_that_share_a_control_are_both_read(match):
    first, second = "s1,a,1|s2,a,1|qc,q,1", "s3,b,2|s4,b,2|qc,q,2"
    with pytest.warns(MsxrWarning, match="disagree on 'batch'"):
        found = match("s1 s2 s3 s4 qc", f"file,label,batch|{first}", f"file,label,batch|{second}")
    assert list(found.columns["label"]) == list("aabbq")


def test_numbered_names_are_subjects_and_others_are_classes(match):
    _, subjects = match("P1_1 P1_2 P2_1 P2_2", "sample,label|P1,a|P2,b").subjects
    assert list(subjects) == ["P1", "P1", "P2", "P2"]
    assert match("WT_1 WT_2 KO_1 KO_2", "sample,label|WT,a|KO,b").subjects is None


def test_titles_are_not_passed_over_unsaid(match, caplog):
    with caplog.at_level(logging.INFO, "msxr"):
        match("s1 s2", "Study 7|file,label|s1,a|s2,b")
    assert "1 line(s) above the header" in caplog.text


def test_thousands_in_an_ods_cell_are_no_decimals():
    assert not _is_name("1.234", "1234")
    assert _is_name("1.10", "1.1")
    assert _is_name("007", "7")


def opened(folder, header):
    cells = header.rpartition("|")[2].count(",")
    rows = [f"{mz}" + ",7" * cells for mz in (2000.5, 2100.5, 2400.5)]
    (folder / "table.csv").write_text("\n".join([*header.split("|"), *rows]))
    return msxr.open_cohort(folder / "table.csv")


@pytest.mark.parametrize(
    ("header", "samples"),
    [
        ("mz,s1,s2,Mean ill,SD ill,p-value", ["s1", "s2"]),
        ("mz,s1 mean,s1 SD,s2 mean,s2 SD", ["s1 mean", "s2 mean"]),
        ("mz,Mean ill,Mean well", ["Mean ill", "Mean well"]),
        ("mz,SD rat 1,SD rat 2,s3", ["SD rat 1", "SD rat 2", "s3"]),
    ],
)
def test_statistics_of_a_class_are_no_spectra(tmp_path, header, samples):
    assert opened(tmp_path, header)["sample"].values.tolist() == samples


@pytest.mark.parametrize("labels", ["aab", "001"])
def test_a_row_of_labels_is_not_the_header(tmp_path, labels):
    cohort = opened(tmp_path, f"Sample,s1,s2,s3|Label,{','.join(labels)}")
    assert cohort["sample"].values.tolist() == ["s1", "s2", "s3"]
    assert cohort["label"].values.tolist() == list(labels)


def test_features_headed_as_peaks(tmp_path):
    (tmp_path / "t.csv").write_text("sample,peak_2000.5,peak_2100.5,peak_2400.5\na,1,2,3\n")
    (spectrum,) = msxr.read_spectra(tmp_path / "t.csv")
    assert spectrum.mz.tolist() == [2000.5, 2100.5, 2400.5]


def test_long_lists_of_whole_masses_are_no_profiles(tmp_path):
    rng = np.random.default_rng(0)
    for name in "ab":
        mz = np.sort(rng.choice(np.arange(2000, 8000), 400, replace=False))
        np.savetxt(tmp_path / f"{name}.txt", np.c_[mz, rng.integers(10, 999, 400)], "%d")
    assert msxr.open_cohort(tmp_path)["peak_count"].values.tolist() == [400, 400]


def test_a_range_without_points_is_called_empty():
    cohort = msxr.simulate(samples=4, points=2000).sel(mz=slice(10, 20))
    with pytest.raises(DataError, match="'mz' is empty"):
        msxr.normalize(cohort)
