"""No row or column of a table is dropped unsaid, and no matrix is taken for one spectrum."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msxr import DataError, MsxrWarning

MASSES = [2100.41, 2733.93, 3071.2, 4365.27, 5381.7, 5855.14]


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO, "msxr")
    return caplog


def ids(spectra):
    return [spectrum.metadata.get("id") for spectrum in spectra]


def wide(*names):
    rows = [[2000 + i / 2, *(10 * (j + 1) + i % 3 for j in range(len(names)))] for i in range(12)]
    return "\n".join(",".join(map(str, row)) for row in [["mz", *names], *rows])


@pytest.mark.parametrize(
    ("names", "kept", "notice"),
    [
        ("baseline,week 1,week 2", "baseline,week 1,week 2", "read baseline as"),
        ("AB,AI,JK,NR,SN", "AB,AI,JK,NR,SN", "read AI, NR, SN as"),
        ("AB,SD,Max", "AB,SD,Max", ""),
        ("P1,P2,P3,Mean,SD", "P1,P2,P3", "left out Mean, SD"),
        ("time,P1,P2", "P1,P2", "left out time"),
    ],
)
def test_columns_named_like_measures(parse, said, names, kept, notice):
    spectra = parse(wide(*names.split(",")))
    assert ids(spectra) == kept.split(",")
    assert [s.intensity[0] for s in spectra] == [
        10 * (names.split(",").index(name) + 1) for name in kept.split(",")
    ]
    assert notice in said.text


@pytest.mark.parametrize(
    ("names", "first", "left_out"),
    [
        ("intensity,baseline", 10, "baseline"),
        ("raw,baseline,corrected", 10, "baseline, corrected"),
        ("SD,Mean", 20, "SD"),
    ],
)
def test_the_other_columns_of_one_spectrum_are_named(parse, said, names, first, left_out):
    (spectrum,) = parse(wide(*names.split(",")))
    assert spectrum.intensity[0] == first
    assert f"left out {left_out}." in said.text


@pytest.mark.parametrize(("names", "message"), [("signal,P1,P2", "P1, P2"), ("a,,c", "column 3")])
def test_columns_that_may_be_spectra_get_a_warning(parse, names, message):
    with pytest.warns(MsxrWarning, match=f"left out {message}"):
        parse(wide(*names.split(",")))


@pytest.mark.parametrize(
    "text",
    [
        "sample,2000,2001,2002\n#1,1,2,3\n# dried\nP2,4,5,6\n%3,7,8,9\n",
        '"2000" "2001" "2002"\n"#1" 1 2 3\n# dried\n"P2" 4 5 6\n"%3" 7 8 9\n',
        "sample,mz,intensity\n#1,2000,1\n#1,2001,2\n#1,2002,3\n# dried\nP2,2000,4\nP2,2001,5\n"
        "P2,2002,6\n%3,2000,7\n%3,2001,8\n%3,2002,9\n",
    ],
)
def test_ids_may_begin_as_comments_do(parse, said, text):
    spectra = parse(text)
    assert ids(spectra) == ["#1", "P2", "%3"]
    assert [s.intensity.tolist() for s in spectra] == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert "1 comment line" in said.text


def test_a_point_that_is_commented_out_stays_out(parse, said):
    (spectrum,) = parse("Run 7\nindex,mz,intensity\n1,1000,5\n#2,1001,6\n3,1002,7\n")
    assert spectrum.intensity.tolist() == [5, 7]
    assert "1 comment line" in said.text
    assert "1 line(s) above" in said.text


def test_rows_of_statistics_are_not_spectra(parse, said):
    text = "id,2000,2001,2002\nSD,1,2,3\nb,3,4,5\nMean,2,3,4\nSD,1,1,1\n"
    assert ids(parse(text)) == ["SD", "b"]
    assert "left out the row(s) Mean, SD" in said.text


@settings(max_examples=60)
@given(
    rows=st.integers(1, 7),
    columns=st.integers(3, 6),
    style=st.sampled_from(["plain", "R", "R with names", "X", "savetxt", "strain"]),
    absent=st.sampled_from(["0", "NA"]),
    seed=st.integers(0, 99),
)
def test_small_matrices_give_a_spectrum_for_each_row(parse, rows, columns, style, absent, seed):
    values = np.random.default_rng(seed).integers(1, 99, (rows, columns))
    values[0, seed % columns] = 0
    body = [[str(value or absent) for value in row] for row in values]
    header = [{"R": '"{}"', "X": "X{}"}.get(style[0], "{}").format(m) for m in MASSES[:columns]]
    if style in ("R with names", "strain"):
        body = [[f'"s{i}"', *row] for i, row in enumerate(body)]
        header = ["strain", *header] if style == "strain" else header
    delimiter = " " if style == "R with names" else ","
    text = "# " * (style == "savetxt") + "\n".join(delimiter.join(row) for row in [header, *body])
    spectra = parse(text)
    assert [dict(zip(s.mz, s.intensity, strict=True)) for s in spectra] == [
        {mass: v for mass, v in zip(MASSES, row, strict=False) if v or absent == "0"}
        for row in values
    ]


def test_chosen_features_may_be_in_any_order(parse):
    spectra = parse("sample,4365.2,2100.4,9000.1,3371.2\na,1,2,3,4\nb,5,6,7,8\n")
    assert [s.mz.tolist() for s in spectra] == [[4365.2, 2100.4, 9000.1, 3371.2]] * 2


@pytest.mark.parametrize("header", ["", "V", "s"])
@pytest.mark.parametrize("width", [3, 8, 60])
@pytest.mark.parametrize("largest", [25, 5000])
def test_a_matrix_without_masses_is_refused(parse, header, width, largest):
    values = np.random.default_rng(width).integers(0, largest, (12, width))
    rows = [[f"{header}{i}" for i in range(width)]] * bool(header) + values.tolist()
    with pytest.raises(DataError, match=r"m/z"):
        parse("\n".join(" ".join(map(str, row)) for row in rows))


@pytest.mark.parametrize("first", [[0, 0, 0, 1, 1, 1], [1, 2, 3, 4, 5, 6]])
def test_classes_and_row_numbers_are_not_masses(parse, first):
    with pytest.raises(DataError, match="without masses"):
        parse("Nummer,f1,f2\n" + "".join(f"{cell},70,80\n" for cell in first))


def test_masses_beside_each_spectrum_are_not_spectra(parse):
    with pytest.raises(DataError, match="several m/z columns"):
        parse("mz_a,int_a,mz_b,int_b\n2100,1,2101,2\n2200,1,2201,3\n2350,1,2351,3\n")


def test_numbered_samples_may_outnumber_the_peaks(parse):
    spectra = parse("m/z,101,102,103,104\n2100.4,1,2,3,4\n2733.9,5,6,7,8\n")
    assert ids(spectra) == ["101", "102", "103", "104"]


def test_a_first_column_of_classes_stays_a_column(parse):
    spectra = parse("Genus,2100.4 Da,2733.9 Da,9000.1 Da\nVibrio,1,2,3\nBacillus,4,5,6\n")
    assert [s.metadata["columns"]["Genus"] for s in spectra] == ["Vibrio", "Bacillus"]


def test_columns_of_spectra_without_a_header_are_refused(parse):
    with pytest.raises(DataError, match="4 columns and no header"):
        parse("".join(f"{mass},{50 + i},{70 - i},{40 + i}\n" for i, mass in enumerate(MASSES)))


def test_a_peak_list_without_a_header_is_read_with_a_warning(parse):
    with pytest.warns(MsxrWarning, match="without 1 more column"):
        (spectrum,) = parse("".join(f"{mass} {9000 + i} 12\n" for i, mass in enumerate(MASSES)))
    assert spectrum.mz.tolist() == MASSES


def test_the_column_numbers_of_pandas_are_no_point(parse):
    assert parse("0,1\n2000.5,7\n2001.5,8\n")[0].mz.tolist() == [2000.5, 2001.5]


def test_an_empty_cell_between_tabs_keeps_its_column(parse):
    text = "m/z\tQuality Fac.\tIntens.\tSN\n2100.4\t\t100\t9\n2733.9\t\t200\t8\n"
    assert parse(text)[0].intensity.tolist() == [100, 200]


def long(header, *spectra):
    rows = [f"{start},{mass},{i}" for i, start in enumerate(spectra, 1) for mass in MASSES]
    return "\n".join([f"{header},mz,intensity", *rows])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (long("patient", "p1", "p2"), ["p1", "p2"]),
        (long("Probe", "7", "8"), ["7", "8"]),
        (long("sample,replicate", "a,1", "a,2"), ["a_1", "a_2"]),
    ],
    ids=["patient", "any heading", "replicates"],
)
def test_long_tables_are_never_merged_into_one_spectrum(parse, text, names):
    spectra = parse(text)
    assert ids(spectra) == names
    assert [s.intensity.tolist() for s in spectra] == [[1] * 6, [2] * 6]


def test_a_long_table_keeps_what_it_says_of_each_sample(parse):
    spectra = parse(long("sample,age,site", "a,54,Ulm", "b,61,Rom"))
    assert spectra[1].metadata["columns"] == {"age": "61", "site": "Rom"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,mz,intensity\na,1,1\n,2,1\nb,1,1\n,2,1\n", "line 3 has no 'sample'"),
        ("sample,mz,intensity\na,1,1\na,2,1\nTotal,3,2\n", "'Total'"),
        ("sample,label,mz,intensity\na,ill,1,1\na,well,2,1\n", "both 'ill' and 'well'"),
    ],
)
def test_faults_in_long_tables(parse, text, message):
    with pytest.raises(DataError, match=message):
        parse(text)
