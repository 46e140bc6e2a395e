"""Sheets as labs keep them: the right label, none with a warning, or an error."""

import io
import json
import logging

import numpy as np
import openpyxl
import pytest
import xarray as xr

import msxr
from msxr import DataError, MsxrWarning, UsageError
from msxr.cohort.columns import column, settle_roles
from msxr.io.formats.workbooks.number_formats import shown
from msxr.io.ingest.annotation import annotate, read_labelling
from msxr.io.ingest.naming import sample_ids

FOUR = ["s1.csv", "s2.csv", "s3.csv", "s4.csv"]
NUMBERED = [f"{n}.csv" for n in range(1, 5)]
PAIRS = ["P01_1.csv", "P01_2.csv", "P02_1.csv", "P02_2.csv"]
WELLS = ["A1.csv", "A2.csv", "B1.csv", "B2.csv"]
PLATES = ["one/A1.csv", "one/A2.csv", "two/A1.csv", "two/A2.csv"]
SPOTS = [f"u{n}/0_A{n}/1/1SLin/fid" for n in range(1, 5)]
NO_OPTIONS = dict.fromkeys(["label", "group", "batch", "key", "worksheet", "no_value"])


def table(text):
    """Rows from `a,b / c,d`."""
    return [row.split(",") for row in text.split(" / ")]


def xlsx(pages, change=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in table(rows) if isinstance(rows, str) else rows:
            page.append(row)
    if change:
        change(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.fixture
def labelled(tmp_path):
    """Put a sheet, as text with ` / ` between rows or as bytes, on spectra of these names."""

    def put(sheet, sources, columns=None, **options):
        path = tmp_path / "sheet"
        path.write_bytes(sheet.replace(" / ", "\n").encode() if isinstance(sheet, str) else sheet)
        ids = sample_ids([{"source": source} for source in sources])
        columns = {"source": sources, **(columns or {})}
        coords = {name: ("sample", np.array(values, object)) for name, values in columns.items()}
        cohort = xr.Dataset(coords={"sample": ids, **coords})
        return annotate(cohort, read_labelling(path, **NO_OPTIONS | options))[0]

    return put


def text(cohort, role="label"):
    return " ".join(value or "_" for value in column(cohort, role))


@pytest.mark.parametrize(
    ("sheet", "sources"),
    [
        ("No,id,label / 1,3.0,b / 2,1.0,a / 3,4.0,b / 4,2.0,a", NUMBERED),
        ("id,name,label / 1,3.csv,b / 2,1.csv,a / 3,4.csv,b / 4,2.csv,a", NUMBERED),
        ("Lfd,Probe,label / 1,3.csv,b / 2,1.csv,a / 3,4.csv,b / 4,2.csv,a", NUMBERED),
        ("sample,patient,dose,label / 1,1,4,a / 2,1,4,a / 3,2,1,b / 4,2,1,b", NUMBERED),
        ("n,label,file, / 1,a,s1,9 / 2,a,s2,9 / 3,b,s3,9 / 4,b,s4,9", FOUR),
        ("label,file,age / a,1,5 / a,2,6 / b,3,7 / b,4,8", NUMBERED),
        ("No,label / 1,a / 2,a / 3,b / 4,b", NUMBERED),
        ("partner,file,label / s3,s1,a / s4,s2,a / s1,s3,b / s2,s4,b", FOUR),
        ("id,label / 1,a / 2,a / 12,b / 100,b", ["001.csv", "002.csv", "012.csv", "100.csv"]),
        ("id,label / 7,a / 07,a / 007,b / 70,b", ["7.csv", "07.csv", "007.csv", "70.csv"]),
        ('id;label / 1,0;a / 2,0;a / 3,0;b / ="4";b', NUMBERED),
        ("well,label / A01,a / A02,a / B01,b / B2,b", WELLS),
        ('file,label / \'/d/s1.csv\',a / """D:\\d\\s2.csv""",a / “s3”,b / s4,b', FOUR),
        (",1,2,3 / A,a,a / B,b,b / C", WELLS),
        ("Plate 7 / Row,01,02 / A,a,a / B,b,b", WELLS),
        (",A,B / 1,a,b / 2,a,b", WELLS),
        ("Position,label / A1,a / A02,a / A3,b / A4,b", SPOTS),
        ("plate,spot,label / two,A1,b / one,A2,a / one,A1,a / two,A2,b", PLATES),
        ("file,label / A1,a / A2,a / A1,b / A2,b", ["a/A1", "a/A2", "b/A1", "b/A2"]),
        ("Sample,Diagnosis / file,label / s1,a / s2,a / s3,b / s4,b", FOUR),
        ("file,label / File name,Diagnosis / s1,a / s2,a / s3,b / s4,b", FOUR),
        ("file,Results, / ,age,label / s1,1,a / s2,2,a / s3,3,b / s4,4,b", FOUR),
        ("Sample,,Clinic / file,age,label / s1,1,a / s2,2,a / s3,3,b / s4,4,b", FOUR),
        ("file,label,type / s1,a,sample / s2,a,patient / s3,b,sample / s4,b,QC", FOUR),
        ("code,label / 1,a / 2,a / 3,b / 4,b", [f"2/00{n}.csv" for n in range(1, 5)]),
        ("label,file / a,1.csv / a,2.csv / b,3.csv / b,4.csv / Total,4", ["1", "2", "3", "4"]),
        ("file,label / s1,a / s2,a / File,Label / s3,b / s4,b", FOUR),
        ("No,Datei,label / 1,3,b / 2,1,a / 3,4,b / 4,2,a", NUMBERED),
        ("id,label / #1,a / #2,a / #3,b / #4,b", [f"#{n}.csv" for n in range(1, 5)]),
    ],
)
def test_sheets_that_are_clear_need_no_option(labelled, sheet, sources):
    cohort = labelled(sheet, sources)
    assert text(cohort) == "a a b b"
    assert "group" not in cohort


@pytest.mark.parametrize(
    ("sheet", "sources", "groups"),
    [
        ("patient,label / P01,a / P02,b", PAIRS, "P01 P01 P02 P02"),
        ("patient,label / 1,a / 10,b", ["01a", "01b", "10a", "10b"], "1 1 10 10"),
        ("Animal ID,label / m1,a / m2,b", ["m1/x", "m1/y", "m2/x", "m2/y"], "m1 m1 m2 m2"),
        ("id,label / p,a / q,a / r,b", ["p.csv", "q.csv", "r (1).csv", "r (2).csv"], "p q r r"),
        ("donor,label,rep1,rep2 / x,a,s1,s2 / y,b,s3,s4", FOUR, "x x y y"),
        ("patient,n,label / P01,1,a / P01,2,a / P02,2,b / P02,1,b", PAIRS, "P01 P01 P02 P02"),
        ("patient,label,group / P01,a,u / P02,b,v", PAIRS, "u u v v"),
        ("patient,label / 2,a / 3,b", ["2/2_1", "2/2_2", "2/3_1", "2/3_2"], "2 2 3 3"),
        ("donor,label / p-1,a / p-2,b", ["p-1a", "p-1b", "p-2a", "p-2b"], "p-1 p-1 p-2 p-2"),
        ("folder,label / one,a / two,b", PLATES, "_ _ _ _"),
    ],
)
def test_a_row_for_several_replicates_gives_their_group(labelled, sheet, sources, groups):
    cohort = labelled(sheet, sources)
    assert (text(cohort), text(cohort, "group")) == ("a a b b", groups)


def test_isolate_names_from_the_files_are_keys(labelled):
    isolates = {"isolate": ["I1", "I1", "I2", "I3"]}
    cohort = labelled("Isolate,label / I3,b / I2,b / I1,a", SPOTS, isolates)
    assert (text(cohort), text(cohort, "group")) == ("a a b b", "I1 I1 I2 I3")


@pytest.mark.parametrize(
    ("sheet", "sources", "labels"),
    [
        ("No,file,label / 1,3.csv,b / 2,4.csv,b / 3,1.csv,a / 4,7.csv,a", NUMBERED, "a _ b b"),
        ("file,label / s02,a / s1,b", ["s01.csv", "s02.csv", "s10.csv"], "_ a _"),
        ("file,label / 007,a / 7,b", ["007.csv", "008.csv"], "a _"),
        ("id,label / P1,a / P2,b", ["P1_1", "P1_2", "P10_1", "P1_2_1", "P2_1"], "a a _ _ b"),
        ("file,label / P01,a / P02_1,b / P02_2,b", PAIRS, "_ _ b b"),
        ("file,label / s1,a / s2,b /  / Note: s2 was rerun, twice, see book", FOUR[:2], "a b"),
    ],
)
def test_a_slip_labels_no_other_spectrum(labelled, sheet, sources, labels):
    with pytest.warns(MsxrWarning, match="no row|no file"):
        assert text(labelled(sheet, sources)) == labels


@pytest.mark.parametrize(
    ("sheet", "sources"),
    [
        ("No,file,label / 1,w,b / 2,x,b / 3,y,a / 4,z,a", NUMBERED),
        ("id,file,label / 1,w,b / 2,x,b / 3,y,a / 4,z,a", NUMBERED),
        ("No,Probe,label / 1,3,b / 2,4,b / 3,1,a / 4,7,a", NUMBERED),
        ("id,Probe,label / 1,3,b / 2,4,b / 3,1,a / 4,7,a", NUMBERED),
        ("id,patient,label / 1,3,b / 3,4,b / 4,1,a", NUMBERED),
        ("id,patient,label / 4,1,a / 1,3,b / 3,4,b / 2,2,a", NUMBERED),
        ("No,Probe,label / 1,S-3,b / 2,S-4,b / 3,S-1,a / 4,S-2,a", NUMBERED),
        ("id,label,note / s1,a,s1 / s2,a, / s1,b, / s4,b,", FOUR),
        ("dose,label / 1,a / 1,a / 2,b / 2,b", NUMBERED),
        ("spot,label / A1,a / A2,b", PLATES),
        ("id,label / 1,a / 2,b", ["01.csv", "001.csv", "2.csv"]),
        ("patient,label / P1,a", ["case/P1_1.csv", "control/P1_1.csv"]),
    ],
)
def test_two_readings_are_refused_with_the_option(labelled, sheet, sources):
    with pytest.raises(DataError, match="key="):
        labelled(sheet, sources)


def test_the_key_can_be_named(labelled):
    sheet = "No,Probe,label / 1,3,b / 2,4,b / 3,1,a / 4,2,a"
    assert text(labelled(sheet, NUMBERED, key="probe")) == "a a b b"
    assert text(labelled(sheet, NUMBERED, key="No")) == "b b a a"
    with pytest.raises(UsageError, match="Did you mean 'Probe'"):
        labelled(sheet, NUMBERED, key="Prob")


def test_a_column_that_fits_as_well_as_the_key_is_named(labelled):
    with pytest.warns(MsxrWarning, match="'sample' and 'box' both name spectra.*key="):
        cohort = labelled("sample,box,label / 3,1,b / 1,4,a / 4,2,b / 2,3,a", NUMBERED)
    assert text(cohort) == "a a b b"


def test_a_sheet_pasted_below_in_another_order_is_refused(labelled):
    with pytest.raises(DataError, match="line 3 is another header"):
        labelled("file,label,batch / s1,a,d1 / file,batch,label / s2,d2,b", FOUR[:2])


def test_a_last_row_that_is_shifted_is_no_note(labelled):
    with pytest.raises(DataError, match="line 3 has 3 cells"):
        labelled("file,label / s1,a / s2,R(1), S(1)", FOUR[:2])


@pytest.mark.parametrize(
    ("values", "said", "labels"),
    [
        (["a", '""""', "b", "ditto"], "ditto mark", "a a b b"),
        (["1", "1.0", "0", "0.0"], "'1.0' as '1'", "1 1 0 0"),
        (["Stage  1", "stage1", "STAGE1", "stage1."], "'STAGE1' as", "stage1 " * 3 + "stage1"),
        (["R", "-", "#N/A", "n/a"], "no value", "R _ _ _"),
        (["7", "007", "8", "8"], "leading zeros", "7 007 8 8"),
    ],
)
def test_what_a_cell_is_taken_for_is_said(labelled, values, said, labels):
    rows = [f"{name},{value}" for name, value in zip(FOUR, values, strict=True)]
    with pytest.warns(MsxrWarning, match=said):
        assert text(labelled(" / ".join(["file,label", *rows]), FOUR)) == labels


@pytest.mark.filterwarnings("ignore:In 'label', read as no value")
@pytest.mark.parametrize("sheet", ["file,label,group / s1,a, / s2,b,", "file,label / s1,NA / s2,?"])
def test_a_role_that_comes_out_empty_is_an_error(labelled, sheet):
    with pytest.raises(DataError, match="comes out empty"):
        labelled(sheet, FOUR[:2])


def test_classes_headed_group_are_no_subjects(labelled):
    sheet = "Sample,Group / s1,a / s2,a / s3,b / s4,b"
    at_once, later = labelled(sheet, FOUR, label="Group"), labelled(sheet, FOUR)
    for cohort in (at_once, settle_roles(later, label="Group")):
        assert (text(cohort), text(cohort, "group")) == ("a a b b", "_ _ _ _")


def test_outcomes_stay_columns_as_typed(labelled):
    sheet = "code,Amox/Clav,Cefepime,Colistin / s1,R,-, / s2,S,R,"
    cohort = labelled(sheet, FOUR[:2], label=["Colistin", "Amox/Clav", "cefepime"])
    assert text(cohort, "Cefepime") == "- R"
    assert text(settle_roles(cohort, label="Amox/Clav")) == "R S"
    with pytest.raises(UsageError, match="Did you mean 'Cefepime'"):
        labelled(sheet, FOUR[:2], label=["Amox/Clav", "Cefepim"])


RIGHT = "file,label / s1,a / s2,a / s3,b / s4,b"


@pytest.mark.parametrize(
    "pages",
    [
        {"Patients": "patient,age / p1,40 / p2,50", "Samples": RIGHT},
        {"QC": "file,passed / s1,yes / s2,no", "Samples": RIGHT},
        {"Samples": RIGHT, "Copy": RIGHT, "Odd": "a,a / 1,2"},
        {"One": "file,label / s1,a / s2,a", "Two": "Label,File / b,s3 / b,s4"},
    ],
)
def test_the_worksheets_that_name_spectra_are_read_and_all_are_named(labelled, pages, caplog):
    with caplog.at_level(logging.INFO, "msxr"):
        assert text(labelled(xlsx(pages), FOUR)) == "a a b b"
    assert all(f"'{name}'" in caplog.text for name in pages)


def test_worksheets_named_after_plates_or_holding_one_role_each(labelled):
    pages = {"two": ",1,2 / A,b,b", "one": ",1,2 / A,a,a"}
    assert text(labelled(xlsx(pages), PLATES)) == "a a b b"
    pages = {"Labels": RIGHT, "Mice": "file,mouse / s1,m / s2,m / s3,n / s4,o"}
    assert text(labelled(xlsx(pages), FOUR, group="mouse"), "group") == "m m n o"


def test_a_worksheet_of_patients_is_joined_and_a_legend_is_not(labelled):
    samples = "file,patient / 1.csv,2 / 2.csv,2 / 3.csv,1 / 4.csv,3"
    cohort = labelled(xlsx({"P": "Patient,label / 1,b / 2,a / 3,b", "S": samples}), NUMBERED)
    assert (text(cohort), text(cohort, "group")) == ("a a b b", "2 2 1 3")
    with pytest.warns(MsxrWarning, match="'patient' has no row for 3"):
        cohort = labelled(xlsx({"P": "patient,label / 1,b / 2,a", "S": samples}), NUMBERED)
    assert text(cohort) == "a a b _"
    rows = [["patient", "label"], *([n, "a"] for n in range(8, 0, -1))]
    book = xlsx({"Legend": "code,label / 1,x / 2,y", "Samples": rows})
    assert text(labelled(book, [f"{n}.csv" for n in range(1, 9)])) == "a a a a a a a a"


def test_a_legend_as_long_as_the_samples_is_refused(labelled):
    book = xlsx({"Legend": "code,label / 1,x / 2,y", "Samples": "patient,label / 2,a / 1,b"})
    with pytest.raises(DataError, match=r"both fit the numbered spectra.*worksheet="):
        labelled(book, NUMBERED[:2])


def test_worksheets_that_disagree_name_the_option(labelled):
    book = xlsx({"old": RIGHT, "new": "file,label / s1,a / s2,b / s3,b / s4,b"})
    with pytest.warns(MsxrWarning, match="disagree on 'label' for 1 spectra.*worksheet='new'"):
        assert text(labelled(book, FOUR)) == "a a b b"
    assert text(labelled(book, FOUR, worksheet="New")) == "a b b b"
    with pytest.raises(UsageError, match="Choose from: old, new"):
        labelled(book, FOUR, worksheet="third")


def test_formulas_need_a_saved_result(labelled):
    book = xlsx({"p": [["file", "label", "twice"], ["s1", "a", "=1+1"]]})
    with pytest.warns(MsxrWarning, match="'twice' has formulas"):
        assert text(labelled(book, FOUR[:1]), "twice") == "_"
    with pytest.raises(DataError, match=r"'twice' has formulas .* line 2"):
        labelled(book, FOUR[:1], label="twice")


def test_a_merge_of_the_whole_worksheet_costs_nothing(labelled):
    def merge(book):
        book["p"].merged_cells.add("A12:XFD1048576")

    assert text(labelled(xlsx({"p": RIGHT}, merge), FOUR)) == "a a b b"


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (7, "\\P000", "P007"),
        (1234, '"P"000', "P1234"),
        (24013, "00\\-000", "24-013"),
        (1.1, "0.00", "1.10"),
        (1.5, "0.##", "1.5"),
        (1.256, "0.00", "1.256"),
        (1001, "#,##0;[Red]-#,##0", "1001"),
        (0, '_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)', "0"),
        (0, '"case";;"control"', "control"),
        (2, '[=1]"R";[=2]"S";General', "S"),
        (3, '[=1]"R";[=2]"S";General', "3"),
        (0.5, "0%", "0.5"),
        (1200, "0.00E+00", "1200"),
        (7, "@", "7"),
        (7, ";;;", "7"),
    ],
)
def test_numbers_read_as_they_show_but_are_never_rounded(value, number_format, expected):
    assert shown(value, number_format) == expected


def formatted_xlsx():
    def change(book):
        page = book["p"]
        page["A2"].number_format, page["A4"].number_format = "0.00", '"P"000'
        page.merge_cells("B2:B3")
        book["old"].sheet_state = "hidden"

    rows = [["file", "label"], [1.1, "a"], [1.1], [7, "b"], [12.0, "#N/A"]]
    return xlsx({"p": rows, "old": "file,label / 12,x"}, change)


def formatted_xls():
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    page, old = book.add_sheet("p"), book.add_sheet("old")
    old.visibility = 1
    for row, cells in enumerate(table("file,label / 12,x")):
        for place, cell in enumerate(cells):
            old.write(row, place, cell)
    page.write(0, 0, "file")
    page.write(0, 1, "label")
    numbers = [(1.1, "0.00"), (1.1, "General"), (7, '"P"000'), (12.0, "General")]
    for row, (value, number_format) in enumerate(numbers, 1):
        page.write(row, 0, value, xlwt.easyxf(num_format_str=number_format))
    page.write_merge(1, 2, 1, 1, "a")
    page.write(3, 1, "b")
    page.row(4).set_cell_error(1, "#N/A!")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def formatted_ods():
    pytest.importorskip("odf")
    from odf import office, opendocument, table, text

    def cell(shows, value=None, **more):
        kind = {"valuetype": "float", "value": value} if value else {"valuetype": "string"}
        made = table.TableCell(**kind, **more)
        made.addElement(text.P(text=shows))
        return made

    remark, commented = office.Annotation(), cell("b")
    remark.addElement(text.P(text="ask Ann"))
    commented.addElement(remark)
    book, page = opendocument.OpenDocumentSpreadsheet(), table.Table(name="p")
    for cells in (
        [cell("file"), cell("label"), table.TableCell(numbercolumnsrepeated=16382)],
        [cell("1.10", 1.1), cell("a", numberrowsspanned=2)],
        [cell("1.1", 1.1), table.CoveredTableCell()],
        [cell("P007", 7), commented],
        [cell("12", 12), cell("#N/A")],
    ):
        page.addElement(row := table.TableRow())
        for made in cells:
            row.addElement(made)
    page.addElement(table.TableRow(numberrowsrepeated=1_000_000))
    book.spreadsheet.addElement(page)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("write", [formatted_xlsx, formatted_xls, formatted_ods])
def test_every_kind_of_workbook_reads_as_it_shows(labelled, write):
    with pytest.warns(MsxrWarning, match="no value: '#N/A'"):
        cohort = labelled(write(), ["1.10.csv", "1.1.csv", "P007.csv", "12.csv"])
    assert (text(cohort), text(cohort, "file")) == ("a a b _", "1.10 1.1 P007 12")


def test_convert_says_what_it_used_and_a_store_keeps_the_words(tmp_path, write_spectra, cli):
    write_spectra(raw := tmp_path / "raw", FOUR)
    rows = "file,Region,mouse,batch / s1,NA,m,d1 / s2,NA,m,d1 / s3,EU,n,d2 / s4,?,o,d2"
    (sheet := tmp_path / "sheet.xlsx").write_bytes(xlsx({"Samples": rows}))
    store, roles = tmp_path / "a.zarr", ("--label", "Region", "--group", "mouse")
    printed = cli("convert", raw, "-o", store, "--sheet", sheet, *roles, "--no-value", "?").output
    assert "worksheet 'Samples': the key column 'file' matches 4 of 4 spectra" in printed
    assert "Labels: EU (1), NA (2); 1 spectra have none. From the column 'Region'." in printed
    assert "Groups: 3 subjects" in printed
    assert "Batches: d1 (2), d2 (2)" in printed
    assert text(msxr.open_cohort(store)) == "NA NA EU _"
    with pytest.warns(MsxrWarning, match=r"'\?' had already been read as no value"):
        msxr.open_cohort(store, no_value=[])
    again = json.loads(cli("sheet", store, sheet, "--no-value", "", "--json").stdout)
    assert (again["classes"], again["key"]) == ({"?": 1, "EU": 1, "NA": 2}, ["file"])
    assert text(msxr.open_cohort(store)) == "NA NA EU ?"


def test_a_store_with_words_for_no_value_opens_without_them(tmp_path):
    from msxr.io.store.writing import write_store

    cohort = msxr.make_cohort([1, 2], np.ones((3, 2)), label=["R", "-", "NA"])
    write_store(cohort, tmp_path / "old.zarr", description="")
    with pytest.warns(MsxrWarning, match="no value"):
        assert text(msxr.open_cohort(tmp_path / "old.zarr")) == "R _ _"
    assert text(msxr.open_cohort(tmp_path / "old.zarr", no_value=[])) == "R - NA"


def test_a_plate_of_only_negatives_joins_plus_and_minus(tmp_path, write_spectra):
    write_spectra(tmp_path / "first", ["+/a.csv", "-/b.csv"])
    write_spectra(tmp_path / "next", ["-/c.csv"])
    msxr.convert(tmp_path / "first", store := tmp_path / "a.zarr")
    msxr.convert(tmp_path / "next", store, append=True)
    assert text(msxr.open_cohort(store)) == "+ - -"
