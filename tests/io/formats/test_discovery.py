import gzip
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import msxr
from msxr import DataError
from msxr.io.formats import limits
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.discovery import find_files


def survey(*sources, ignore=()):
    with find_files(sources, ignore=ignore) as found:
        return [file.name for file in found.files], found.strays


@pytest.fixture
def study(make):
    spot = make.bruker("b/0_A1/1/1SLin") | {"b/0_A1/1/1SLin/pdata/1/1r": b"\0\1"}
    texts = {"a/é.csv": make.text(), "a/y.csv.gz": gzip.compress(make.text().encode())}
    return texts | spot | make.imzml() | {"m.mzML": make.mzml()}


NAMES = ["a/y.csv.gz", "a/é.csv", "b/0_A1/1/1SLin/fid", "m.mzML", "s.imzML"]


@pytest.mark.parametrize("kind", ["zip", "tar", "gz", "bz2", "xz"])
def test_archives_read_like_folders(parse, make, study, kind):
    spectra = parse(
        make.pack(kind, study | {"__MACOSX/a/._y.csv": b"\0\5", "README": "Hi"}), "study.bin"
    )
    assert [s.metadata["source"] for s in spectra] == NAMES
    assert all(s.intensity.tolist() == make.intensity for s in spectra)


def test_archives_in_folders_and_archives_keep_their_names(tmp_path, put, make):
    inner = {"x.csv": make.text()}
    put(
        tmp_path,
        {
            "p/a.zip": make.pack(
                "zip", {"b.tgz": make.pack("gz", inner), "c.zip": make.pack("zip", inner)}
            )
        },
    )
    sources = [s.metadata["source"] for s in msxr.read_spectra(str(tmp_path))]
    assert sources == ["p/a.zip/b.tgz/x.csv", "p/a.zip/c.zip/x.csv"]


@pytest.mark.parametrize("kind", ["zip", "gz"])
def test_members_stay_in_the_temporary_folder_which_goes(tmp_path, put, make, monkeypatch, kind):
    members = {"../../up.csv": make.text(), f"{tmp_path}/absolute.csv": make.text()}
    put(tmp_path, {"in/a.bin": make.pack(kind, members)})
    (tmp_path / "in/temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "in/temp"))
    assert len(list(msxr.read_spectra(tmp_path / "in/a.bin"))) == 2
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["in", "a.bin", "temp"]


def test_threads_can_read_one_archive(tmp_path, put, make, study):
    many = {f"{copy}/{name}": content for copy in range(12) for name, content in study.items()}
    put(tmp_path, {"a.zip": make.pack("zip", many)})
    with find_files([tmp_path]) as found, ThreadPoolExecutor(4) as pool:
        sums = pool.map(lambda file: next(file.read(ReadOptions())).intensity.sum(), found.files)
        assert list(sums) == [112] * 60


def test_strays_are_passed_over_and_counted(tmp_path, put, study, make):
    strays = {
        ".DS_Store": b"\0\0\0\1Bud1",
        "README.txt": "Range\n2000 20000\n",
        "a/._y.csv": b"\0\5\26\7",
        "a/~$plan.xlsx": b"\0",
        "ages.csv": "id,label,age\n1,0,54\n2,1,61\n3,0,47\n",
        "given.csv": "1,0\n2,1\n",
        "mice.csv": "file,mass,height\na,20,3\nb,21,4\nc,22,3\n",
        "plan.xlsx": make.pack("zip", {"xl/workbook.xml": "<a/>"}),
        "plate.png": b"\x89PNG\r\n\x1a\n\0\0\0\r",
        "proben.csv": "Datei;Klasse\na/y.csv;krank\n",
        "protocol.txt": "Serum was spotted twice on the plate and left to dry.",
        "run.xml": "<?xml version='1.0'?><run/>",
    }
    folders = {
        "__MACOSX/._a": b"\0",
        "out.zarr/zarr.json": "{}",
        "results/summary.json": "{}",
        "results/markers.csv": "mz,auc\n1000,0.9\n",
    }
    put(tmp_path, study | strays | folders | {"t.txt": make.text()})
    (tmp_path / "a/loop").symlink_to(tmp_path)
    names, passed = survey(tmp_path, ignore=[tmp_path / "given.csv"])
    assert names == [*NAMES, "t.txt"]
    assert passed == sorted([*strays, "__MACOSX", "a/loop", "out.zarr", "results"])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c/bad.csv", "", "empty"),
        ("c/bad.csv", b"\0\1\2" * 50, "binary"),
        ("c/bad.csv", "<html>Not found</html>", "no rows"),
        ("c/bad.csv", "this is,not\na,spectrum\n", "no rows"),
        ("c/bad.tsv", "m/z\tintensity\n", "no line under its header"),
        ("c/bad.csv.gz", gzip.compress(b"1,2\n" * 99)[:-9], "cut short"),
        ("c/bad.mzML", "", "empty"),
        ("c/bad.mzML", "oops", "does not begin"),
        ("c/0_A1/acqu", "##$TD= 5", "no fid"),
        ("c/bad.wiff", b"\xd0\xcf\0\0", "Sciex wiff .* msconvert"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_spectrum_is_never_a_stray(tmp_path, put, make, name, content, message):
    put(tmp_path, {"a/good.csv": make.text(), name: content})
    assert survey(tmp_path) == (["a/good.csv", name], [])
    with pytest.raises(DataError, match=f"^{name}: .*{message}"):
        list(msxr.read_spectra(tmp_path))


@pytest.mark.parametrize("inside", ["analysis.baf", "AcqData/MSScan.bin"])
@pytest.mark.parametrize("given", ["", "run.d"])
def test_a_vendor_folder_is_named_with_a_way_out(tmp_path, put, inside, given):
    put(tmp_path, {f"run.d/{inside}": b"\0"})
    with pytest.raises(DataError, match=r"^run\.d: .*\.d folder.* mzML"):
        list(msxr.read_spectra(tmp_path / given))


def test_vendor_data_beside_its_export_is_a_stray(tmp_path, put, make):
    put(tmp_path, {"run.d/analysis.tdf": b"\0", "run.mzML": make.mzml()})
    assert survey(tmp_path) == (["run.mzML"], ["run.d"])


def test_no_spectra_lists_what_was_looked_for(tmp_path, put):
    put(tmp_path, {"README": "Hi", "x.xml": "<?xml version='1.0'?><run/>"})
    with pytest.raises(DataError, match=r"no spectra.*Bruker.*mzML.*README, x\.xml.*<run>"):
        survey(tmp_path)
    with pytest.raises(DataError, match="does not exist"):
        survey(tmp_path / "missing")


def test_several_sources_keep_distinct_names(tmp_path, put, make):
    put(tmp_path, {"a/x.csv": make.text(), "b/x.csv": make.text(), "s.csv": "file,label\nx,y\n"})
    assert survey(tmp_path / "a/x.csv") == (["x.csv"], [])
    sources = [tmp_path / name for name in ("b", "a/x.csv", "b/x.csv", "b", "s.csv")]
    assert survey(*sources) == (["a/x.csv", "b/x.csv"], ["s.csv"])


@pytest.mark.parametrize("kind", ["zip", "gz", "file"])
def test_decompressed_size_is_limited(parse, make, monkeypatch, kind):
    data = b"1,2\n" * 500_000
    monkeypatch.setattr(limits, "FREE_BYTES", 10_000)
    with pytest.raises(DataError, match="decompressed size is past the limit"):
        parse(gzip.compress(data) if kind == "file" else make.pack(kind, {"a.csv": data}))


def test_a_zlib_array_is_not_inflated_past_its_declared_length(parse, make):
    arrays = make.array("m/z", [0] * 100_000, compress=True) + make.array("intensity", [0] * 5)
    with pytest.raises(DataError, match="needs 40 bytes, and it holds more"):
        parse(make.mzml(make.scan("s", arrays)))


@pytest.mark.parametrize("limit", ["MAX_POINTS", "MAX_LOADED_BYTES"])
@pytest.mark.parametrize("kind", ["text", "bruker", "msd", "ciphergen", "mzml"])
def test_points_and_bytes_are_limited(parse, make, monkeypatch, limit, kind):
    monkeypatch.setattr(limits, limit, 4)
    content = getattr(make, kind)()
    if (limit, kind) == ("MAX_LOADED_BYTES", "mzml"):  # It streams, so its size has no limit.
        assert parse(content)
    else:
        with pytest.raises(DataError, match="past the limit of 4"):
            parse(content)


def test_nesting_is_limited(parse, make):
    with pytest.raises(DataError, match="nested past the limit of 100"):
        parse(make.mzml(make.scan(terms="<a>" * 100 + "</a>" * 100)))
    content = make.text()
    for _ in range(4):
        content = make.pack("zip", {"a.zip": content})
    with pytest.raises(DataError, match="nested past the limit of 3"):
        parse(content)


@pytest.mark.parametrize("kind", ["mzml", "mzxml", "msd", "ciphergen"])
def test_entities_are_not_expanded(parse, make, tmp_path, put, kind):
    own = put(tmp_path, {"own.txt": "x"}) / "own.txt"
    for entity in ('"xx"', f'SYSTEM "{own.as_uri()}"'):
        text = getattr(make, kind)().replace("?>\n", f"?>\n<!DOCTYPE a [<!ENTITY e {entity}>]>", 1)
        with pytest.raises(DataError, match="line 2 declares the XML entity 'e'"):
            parse(text, "s.xml")


@pytest.mark.parametrize(("kind", "kept"), [("zip", -30), ("tar", 1100), ("gz", -4)])
def test_a_cut_archive_is_an_error(parse, make, kind, kept):
    data = make.pack(kind, {"a.csv": make.text(), "b.csv": make.text()})
    with pytest.raises(DataError, match="cut short"):
        parse(data[:kept], "study.tar")
