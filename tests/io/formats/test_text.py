import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msxr import DataError, MsxrWarning, UsageError

MZ, INTENSITY = [1000.5, 1001.5, 1002.5], [6, 7, 80]


@pytest.mark.parametrize(
    "text",
    [
        "1000.5 6\n1001.5 7\n1002.5 80",
        "  1000.5    6\n  1001.5    7\n  1002.5   80\n",
        "1000.5 6\n1001.5\t 7 \n\n# pause\n1002.5 80\n\x1a",
        "1000.5, 6\n1001.5, 7\n1002.5, 80\n",
        "1.0005e+003\t6\r\r\n1.0015E3\t7\r\r\n1002.5\t8e1\r\r\n",
        '# /lab/fid\n# 3f2a\n"mass.myspec..1..." "intensity.myspec..1..."\n'
        "1000.5 6\n1001.5 7\n1002.5 80\n",
        "#\n# Data: 7 March\nCOM=100_A\n#  Peak data [Charged]\n1000.5 6\n1001.5 7\n1002.5 80\n",
        "Run 7,,\nShots,100,200\n,,\nMass,Intensity,\n1000.5,6,\n,,\n1001.5,7,\n1002.5,80,\n,,\n",
        "Points,3\nMass,Intensity\n(Da),(mV)\n1000.5,6\n1001.5,7\n1002.5,80\n",
        "Mass (Da)  Intensity (mV)\n1000.5 6\n1001.5 7\n1002.5 80\n",
        "INTENSITY;M/Z\n6;1000,5\n7;1001,5\n80;1002,5\n",
        "sep=;\nMasse;Intensität\n1.000,5;6\n1.001,5;7\n1.002,5;80\n",
        'mz,y\n"1000,5","6"\n"1001,5","7"\n"1002,5","80"\n',
        'mz,y\n"1,000.5",6\n"1,001.5",7\n"1,002.5",80\n',
        "# intensity mz\n6 1000.5\n7 1001.5\n80 1002.5\n",
        "Index,TOF,Rel. Intens.,m/z,Intens.\n1,20,7,1000.5,6\n2,21,8,1001.5,7\n3,22,99,1002.5,80\n",
        '"","mass","intensity"\n"1",1000.5,6\n"2",1001.5,7\n"3",1002.5,80\n',
        '"mass" "intensity"\n"1" 1000.5 6\n"2" 1001.5 7\n"3" 1002.5 80\n',
        ",x,y\n0,1000.5,6\n1,1001.5,7\n2,1002.5,80\n",
        "name,mz,height\nalbumin,1000.5,6\n,1001.5,7\nother,1002.5,80\n",
        "mz,intensity,note\n1000.5,6\n1001.5,7,odd\n1002.5,80\n",
    ],
)
def test_dialects_give_the_same_points(parse, text):
    (spectrum,) = parse(text)
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)


@settings(max_examples=250)
@given(
    intensity=st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=12),
    start=st.floats(-200, 20_000),
    delimiter=st.sampled_from([",", ";", "\t", " ", "   ", "|", ", "]),
    comma=st.booleans(),
    quoted=st.booleans(),
    header=st.sampled_from([None, ("M/Z", "Intensity"), ("mass", "INT"), ("Masse", "Intensität")]),
    swapped=st.booleans(),
    preamble=st.lists(st.sampled_from(["# 1 2", "", "Exported in 2020 by Zoë", "COM=1_2"])),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    gaps=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    zipped=st.booleans(),
)
def test_generated_dialects_round_trip(
    parse, intensity, start, delimiter, comma, quoted, header, swapped, preamble, end, gaps,
    encoding, zipped,
):  # fmt: skip
    mz = start + 0.37 * np.arange(len(intensity))
    mark = "," if comma and (quoted or "," not in delimiter) else "."
    rows = [
        [f"{v:.17e}".replace(".", mark) for v in row] for row in zip(mz, intensity, strict=True)
    ]
    rows = [header, *rows] if header else rows
    rows = [row[::-1] if swapped and header else row for row in rows]
    lines = [delimiter.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
    data = (end * (1 + gaps)).join(preamble + lines).encode(encoding)
    (spectrum,) = parse(gzip.compress(data) if zipped else data)
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (mz.tolist(), intensity)


def test_negative_unsorted_and_repeated_points_are_kept(parse):
    (spectrum,) = parse("-3.5,-1\n2,\u22124\n1,0\n1,5\n")
    assert spectrum.mz.tolist() == [-3.5, 2, 1, 1]
    assert spectrum.intensity.tolist() == [-1, -4, 0, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mz,i\n1,2\n2,x\n3,4\n", "line 3: 'x'"),
        ("mz,i\r1,2\r\r2,nan\r", "line 4: 'nan'"),
        ("mz,i\n1,2\n2,1e999\n", "line 3: '1e999'"),
        ("mz,i\n1.5,oops\n2,3\n3,4\n", "line 2: 'oops'"),
        ("mz,i\noops,2\n2,3\n3,4\n", "line 2: 'oops'"),
        ("mz,i\n1,2\n#N/A,3\n", "line 3: '#N/A'"),
        ("1.5 x\n2 3\n3 4\n", "line 1: 'x'"),
        ("1.5 broken\n2 3\n3 4\n", "line 1: 'broken'"),
        ("1 2\n2 3\n3", "line 3: a number is missing"),
        ("1,2\n2,3,4\n", "line 2 .* 3 cells"),
        ("1 2\n2 3\nEND\n", "line 3: 'END'"),
        ("1000,5;2\n1001.5;3\n", "line 2: '1001.5' .* decimal mark"),
        ("mz,i\n1000,5,6\n1001,5,7\n", "line 2 .* decimal commas"),
        ("1000,5,6\n1001,5,7\n", "line 1 .* decimal commas"),
        ("100,500;6\n101,500;7\n", "line 1: .* decimals or thousands.* decimal="),
        ("1 1000.5 6\n2 1001.5 7\n3 1002.5 8\n", "3 columns .* columns="),
        ("m/z time Quality Fac.\n1000.5 6 1\n1200.5 7 1\n", "columns="),
        ("time,intensity\n1,2\n2,3\n", "'time' and no m/z"),
        ("mz,intensity,mz,intensity\n1,2,1,3\n2,3,2,4\n", "several m/z columns"),
        ("M/Z,Intensity\n", "no line under its header"),
        ("", "empty"),
        ("\0\1\2\3" * 9, "binary"),
    ],
)
def test_faults_are_named_with_file_and_line(parse, text, message):
    with pytest.raises(DataError, match=f"^s.txt: .*{message}"):
        parse(text)


@pytest.mark.parametrize(("decimal", "first"), [(",", 100.5), (".", 100_500)])
def test_decimal_settles_an_ambiguous_comma(parse, decimal, first):
    assert parse("100,500;6\n101,500;7\n", decimal=decimal)[0].mz[0] == first


def test_a_late_number_settles_the_comma(parse):
    text = "".join(f"{mass},500;6\n" for mass in range(990, 1001))
    assert parse(text)[0].mz[0] == 990.5


@pytest.mark.parametrize("columns", [("B", "c"), (2, 3), ("2", "c")])
def test_columns_override_by_header_or_number(parse, columns):
    (spectrum,) = parse("a,b,c\n9,1000.5,6\n9,1001.5,7\n9,1002.5,80\n", columns=columns)
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ("mz", "intensty")}, "Did you mean 'intensity'"),
        ({"columns": (0, 1)}, "from 1 to 2"),
        ({"columns": (1, "mz")}, "twice"),
        ({"columns": "mz"}, "the m/z column and the intensity column"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_wrong_options_are_usage_errors(parse, options, message):
    with pytest.raises(UsageError, match=message):
        parse("mz,intensity\n1,2\n", **options)


def test_options_that_do_not_apply_raise(parse, make):
    with pytest.raises(UsageError, match="columns= applies only to text"):
        parse(make.mzml(), columns=(1, 2))
    with pytest.raises(UsageError, match="decimal= applies only to text"):
        parse(make.bruker(), decimal=",")
    with pytest.raises(UsageError, match="centroided=True does not apply"):
        parse(make.bruker(), centroided=True)
    with pytest.raises(UsageError, match="each row"):
        parse("id,1,2,3\na,1,1,1\n", columns=(1, 2))


@pytest.mark.parametrize(
    "text",
    [
        "mz,007,NA\nlabel,ill,well\n1000.5,6,1\n1001.5,7,2\n1002.5,80,3\n",
        "sample,label,1000.5,1001.5,1002.5\n007,ill,6,7,80\nNA,well,1,2,3\n",
        "Study 1\n\n;1000,5;1001,5;1002,5;label\n007;6;7;80;ill\nNA;1;2;3;well\n",
        "label\tID\tX1000.5\tX1001.5\tX1002.5\nill\t007\t6\t7\t80\nwell\tNA\t1\t2\t3\n",
        "sample,label,mz,intensity\n007,ill,1000.5,6\n007,ill,1001.5,7\n007,ill,1002.5,80\n"
        "NA,well,1000.5,1\nNA,well,1001.5,2\nNA,well,1002.5,3\n",
    ],
)
def test_tables_of_many_spectra(parse, text):
    spectra = parse(text)
    assert [s.metadata["id"] for s in spectra] == ["007", "NA"]
    assert [s.metadata["columns"] for s in spectra] == [{"label": "ill"}, {"label": "well"}]
    assert [s.mz.tolist() for s in spectra] == [MZ, MZ]
    assert [s.intensity.tolist() for s in spectra] == [INTENSITY, [1, 2, 3]]


@pytest.mark.parametrize("ids", [list("ABCDEFGHIJ"), list("1234"), ["intensity_1", "intensity_2"]])
def test_spectra_in_columns_may_have_any_names(parse, ids):
    rows = "".join(f"{1000 + i},{','.join(['5'] * len(ids))}\n" for i in range(12))
    assert [s.metadata["id"] for s in parse(f"m/z,{','.join(ids)}\n{rows}")] == ids


def test_a_matrix_without_ids_has_its_axis_on_top(parse):
    table = np.vstack([2000 + 0.5 * np.arange(2000), np.ones((2, 2000))])
    spectra = parse("\n".join(",".join(map(str, row)) for row in table))
    assert [(s.metadata["id"], s.mz[-1], s.intensity.sum()) for s in spectra] == [
        ("1", 2999.5, 2000),
        ("2", 2999.5, 2000),
    ]


@pytest.mark.parametrize(
    "text", ["id,1000,1500,4000\na,1,,3\nb,4,5,NA\n", "mz,a,b\n1000,1,4\n1500,,5\n4000,3,NA\n"]
)
def test_empty_cells_of_a_peak_table_are_absent_peaks(parse, text):
    assert [s.mz.tolist() for s in parse(text)] == [[1000, 4000], [1000, 1500]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,1,2,3\na,1,2,3\nb,1,2\n", "line 3 has 3 cells"),
        ("id,1,2,3\na,1,,3\n", "line 2: a number is missing"),
        ("mz,a,b\n1,1,1\n2,,1\n3,1,1\n", "line 3: a number is missing"),
        ("id,1,2,x,4\na,1,2,3,4\n", "column 4 is headed 'x'"),
        ("id,1,2,3\na,1,2,3\nTotal,1,2,3\n", "'Total'"),
    ],
)
def test_faults_in_tables(parse, text, message):
    with pytest.raises(DataError, match=message):
        parse(text)


def test_ids_in_a_code_page_are_read_with_a_warning(parse):
    with pytest.warns(MsxrWarning, match="line 1 .*Windows-1252"):
        spectra = parse("mz,Zoë,b\n1,1,1\n2,1,1\n3,1,1\n".encode("cp1252"))
    assert spectra[0].metadata["id"] == "Zoë"


def test_peak_lists_are_known_by_header_or_spacing_or_option(parse):
    even, uneven = "1,5,9\n2,5,9\n3,5,9\n", "1020.1 5\n1466.8 7\n1480.2 1\n3100.9 2\n"
    assert parse(f"mz,intensity,S/N\n{even}")[0].metadata["centroided"]
    assert not parse(f"mz,intensity,baseline\n{even}")[0].metadata["centroided"]
    assert parse(uneven)[0].metadata["centroided"]
    assert not parse(uneven, centroided=False)[0].metadata["centroided"]
