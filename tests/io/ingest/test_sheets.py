import csv
import io
import warnings
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msxr import DataError, MsxrWarning, UsageError
from msxr.io.ingest.sheets import match_sheet, read_sheet

ROWS = [["file", "label", "group"], ["a.csv", "contrôle", "007"], ["b.csv", "x, y", "NA"]]
COLUMNS = {name: list(values) for name, *values in zip(*ROWS, strict=True)}
FILES = ["ill/E1.csv.gz", "well/007.csv"]
SPOTS = ["s1/0_A1/1/1SLin/fid", "s1/0_A2/1/1SLin/fid", "s2/0_A1/1/1SLin/fid"]


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "sheet.csv"

    def write_and_read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path)

    return write_and_read


def cells(read):
    (table,) = read.tables
    return table.columns


def matched(*arguments, **roles):
    found = match_sheet(*arguments, **roles)
    return found.columns | {role: found.columns[name] for role, name in found.roles.items()}


def workbook(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@settings(max_examples=150)
@given(
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    titles=st.lists(st.sampled_from([["Study 7"], [], ["Sample:", "serum"], ["", ""]]), max_size=3),
    padding=st.sampled_from(["", " ", "\xa0"]),
    spare=st.integers(0, 2),
)
def test_dialects_round_trip(sheet, delimiter, quoting, end, encoding, titles, padding, spare):
    text = io.StringIO()
    rows = [[cell + padding for cell in row] + [""] * spare for row in ROWS]
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows(titles + rows[:2] + [[""] * 3] * spare + rows[2:])
    read = sheet(text.getvalue().encode(encoding))
    assert cells(read) == COLUMNS
    assert read.tables[0].lines == [len(titles) + 2, len(titles) + spare + 3]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nfile;label\na;1,5\n",
        "file label\na 1,5\nb 2\n",
        "# made by a script\nfile;label\na;1,5\nfile;label\n# end\n",
        '"file" "label"\n"1" "a" "1,5"\n',
    ],
)
def test_other_dialects(sheet, text):
    columns = cells(sheet(text))
    assert (columns["file"][0], columns["label"][0]) == ("a", "1,5")


def test_code_pages(sheet):
    with pytest.warns(MsxrWarning, match="line 2 .*contrôle.* Windows-1252"):
        assert cells(sheet("file,label\na,contrôle\n".encode("cp1252")))["label"] == ["contrôle"]
    with pytest.raises(DataError, match=r"line 2 .*code page is unknown.*UTF-8"):
        sheet("file,label\na,контроль\n".encode("cp1251"))


def test_xlsx_cells_read_as_they_show(sheet):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet()
    page.append(["Study 7"])
    page.append([])
    page.append(["file", "label", "id", "day"])
    page.append(["a", "NA", 7, datetime(2020, 1, 2)])
    page.append(["b", None, 12.0, 0.1 + 0.2])
    page["C4"].number_format = "000"
    page.merge_cells("B4:B5")
    assert cells(sheet(workbook(book))) == {
        "file": ["a", "b"],
        "label": ["NA", "NA"],
        "id": ["007", "12"],
        "day": ["2020-01-02", "0.3"],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("file,label\n", "no rows"),
        ("file,label\na,x\nb,x,y\nc,x\n", "line 3 has 3 cells"),
        ('file,label\na,"x\nb,y\n', "line 2 opens a quote"),
        ('file,label\na,x\nb,"\nc,y\nd,"\n', "line 3 has a lone quote"),
        ("file,label,group,notes\na,R,p1,\nb,R(1), S(1),p2,\nc,S,p3,\n", "line 3 has 5 cells"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        ("file,label,label\na,x,y\n", "two columns are headed 'label'"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(20)), "no sound xls file, or it has a password"),
        (b"PK\x03\x04 and no more", "no sound xlsx"),
    ],
)
def test_faults_are_named(sheet, content, message):
    with pytest.raises(DataError, match=f"sheet.csv: .*{message}"):
        sheet(content)


@settings(max_examples=200)
@given(st.text('ab1,;\t"\n\r #\0é', max_size=30).map(str.encode) | st.binary(max_size=30))
def test_any_bytes_give_columns_or_our_error(sheet, data):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MsxrWarning)
            columns = matched(sheet(data), ["a/1.csv", "b.csv"], ["1", "b"])
    except DataError:
        return
    assert {values.shape for values in columns.values()} == {(2,)}


@pytest.mark.parametrize(
    "keys",
    [
        FILES,
        ["E1.csv.gz", "007.csv"],
        ["E1.csv", "007"],
        ["e1", "WELL/007"],
        ["ill", "well"],
        ["first", "second"],
        [".\\ill\\E1.csv.gz", "./well/007.csv"],
        ["D:\\study\\ill\\E1.csv.gz", "../raw/well/007.csv"],
        ["E1.mzML", "007.mzML"],
    ],
)
def test_keys_of_every_kind(sheet, keys):
    text = f"Label,Probe\nb,{keys[1]}\na,{keys[0]}\n"
    columns = matched(sheet(text), FILES, ["first", "second"])
    assert columns["label"].dtype == object
    assert (list(columns["label"]), list(columns["Probe"])) == (["a", "b"], keys)


def test_a_sample_folder_labels_all_its_spots(sheet):
    text = "run,sample,label\n1,s1,ill\n2,s2,well\n"
    assert list(matched(sheet(text), SPOTS, SPOTS)["label"]) == ["ill", "ill", "well"]


def test_spectra_of_one_file_match_by_file_or_id(sheet):
    sources, samples = ["p.mzML"] * 2, ["p#scan=1", "p#scan=2"]
    by_file = matched(sheet("file,label\np.mzML,x\n"), sources, samples)
    by_id = matched(sheet("file,id,label\np.mzML,scan=2,y\np.mzML,scan=1,x\n"), sources, samples)
    assert (list(by_file["label"]), list(by_id["label"])) == (["x", "x"], ["x", "y"])


def test_exact_case_and_the_longest_path_win(sheet):
    sources = ["a.csv", "A.csv", "x/a.csv"]
    text = "file,label\nraw/A.csv,2\nraw/x/a.csv,3\nraw/a.csv,1\n"
    assert list(matched(sheet(text), sources, ["i", "j", "k"])["label"]) == ["1", "2", "3"]


def test_moved_files_match_by_name_with_a_warning(sheet):
    with pytest.warns(MsxrWarning, match="only file names were matched"):
        columns = matched(sheet("file,label\nold/E1.csv,a\nold/007.csv,b\n"), FILES, FILES)
    assert list(columns["label"]) == ["a", "b"]


def test_rows_without_a_file_and_files_without_a_row_are_listed(sheet):
    with pytest.warns(MsxrWarning) as caught:
        columns = matched(sheet("file,label\nE1,a\n8,b\n"), FILES, FILES)
    assert list(columns["label"]) == ["a", ""]
    assert "'8' (line 3)" in str(caught[0].message)
    assert "well/007.csv" in str(caught[1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spot,label\n0_A1,x\n0_A2,y\n", r"line 2 \('0_A1'\) fits s1/0_A1, s2/0_A1"),
        ("sample,label\ns1,x\ns2,y\ns1,y\n", "lines 2 and 4 differ"),
        ("a,b,label\ns1,s2,x\ns2,s1,y\n", "'a' and 'b' both name spectra"),
        ("file,label\nq,s1\nr,s1\n", "No row .* matches"),
        ("s1,x\ns2,y\n", "no header"),
    ],
)
def test_ambiguity_and_no_match_raise(sheet, text, message):
    with pytest.raises(DataError, match=message):
        match_sheet(sheet(text), SPOTS, SPOTS)


def test_roles_come_from_named_columns(sheet):
    read = sheet("file,label,Type,Animal,BATCH\na,x,t,m1,b1\n")
    columns = matched(read, ["a"], ["a"], label="type", group="Animal")
    roles = [columns[name][0] for name in ("label", "group", "batch")]
    assert roles == ["t", "m1", "b1"]
    with pytest.raises(UsageError, match=r"group=: .* Did you mean 'Animal'"):
        match_sheet(read, ["a"], ["a"], group="animl")
