import io

import openpyxl
import pytest

import msxr
from msxr import DataError, MsxrWarning

HEADER = ["m/z", "time", "Intens.", "SN", "Quality Fac.", "Res."]
FEATURES = [["sample", 2100.41, 3371.123456, 7765.8], ["a", 1, None, 3], ["b", 4, 5, 6]]


def workbook(hidden=(), **worksheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in worksheets.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append(row)
        for cell in page[1]:
            cell.number_format = "0.0"
    book.save(out)
    return out.getvalue()


def mass_list(*peaks):
    return [["D:\\data\\iso\\1SLin"], [], HEADER, *([m, 9, h, 10, None, 600] for m, h in peaks)]


def test_a_mass_list_on_each_worksheet(tmp_path, put):
    lists = {"iso1": mass_list((2100.4, 10), (2733.9, 20)), "iso2": mass_list((4365.2, 30))}
    put(tmp_path, {"lists.xlsx": workbook(Notes=[["By Ann"]], **lists, blank=mass_list())})
    with pytest.warns(MsxrWarning, match="'empty'"):
        cohort = msxr.open_cohort(tmp_path)
    assert cohort["sample"].values.tolist() == ["iso1", "iso2", "blank"]
    assert cohort["peak_count"].values.tolist() == [2, 1, 0]
    assert cohort["peak_height"].values[0].tolist() == [10, 20]


def test_features_keep_the_digits_that_a_format_hides(parse):
    a, b = parse(workbook(Data=FEATURES, Old=FEATURES, hidden=["Old"]), "s.xlsx")
    assert (a.metadata["id"], a.mz.tolist()) == ("a", [2100.41, 7765.8])
    assert b.mz.tolist() == FEATURES[0][1:]


def test_xls_is_read_too(parse):
    book, out = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    page = book.add_sheet("Data")
    for row, cells in enumerate(FEATURES):
        for column, value in enumerate(cells):
            page.write(row, column, value)
    book.save(out)
    assert [s.intensity.tolist() for s in parse(out.getvalue(), "s.xls")] == [[1, 3], [4, 5, 6]]


def test_worksheets_with_the_same_samples_get_a_warning(parse):
    with pytest.warns(MsxrWarning, match="Raw, Scaled name the same samples"):
        spectra = parse(workbook(Raw=FEATURES, Scaled=FEATURES), "s.xlsx")
    assert [s.metadata["id"] for s in spectra] == ["Raw/a", "Raw/b", "Scaled/a", "Scaled/b"]


@pytest.mark.parametrize("cell", ["oops", "=1+1"])
def test_a_fault_names_worksheet_and_row(parse, cell):
    with pytest.raises(DataError, match=r"^s\.xlsx: worksheet 'iso': line 5: "):
        parse(workbook(iso=mass_list((2100.4, 1), (cell, 2), (3000.1, 3))), "s.xlsx")


def test_workbooks_among_other_spectra_are_read_only_if_named(tmp_path, put, make):
    sheet = workbook(Mice=[["Nr", "Age", "Weight"], [1, 12, 20], [2, 14, 22], [3, 12, 21]])
    put(tmp_path, {"s.mgf": make.mgf(), "table.xlsx": workbook(Data=FEATURES), "mice.xlsx": sheet})
    with pytest.warns(MsxrWarning, match=r"Passed over 1 workbook.*table\.xlsx"):
        assert msxr.open_cohort(tmp_path).sizes["sample"] == 1
    assert msxr.open_cohort([tmp_path, tmp_path / "table.xlsx"]).sizes["sample"] == 3
