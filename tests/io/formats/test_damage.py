"""Whatever happens to a file, it reads as sound numbers or raises our error."""

import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msxr
from msxr.io.ingest.tidying import tidy

TOKENS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"-",
    b"0",
    b"9" * 12,
    b"e308",
    b"nan",
    b"\0",
    b"\xff",
]
EDITS = st.tuples(
    st.integers(0, 10_007), st.integers(0, 8), st.sampled_from(TOKENS) | st.binary(max_size=4)
)
KINDS = "text rows columns long utf-16 gzip zip tar bruker ciphergen msd mzml mzxml imzml"
KINDS += " peaklist btmsp mzdata mgf"


@pytest.fixture(scope="module")
def samples(make):
    pair = {"a.csv": make.text(), "b.csv": make.text()}
    hpc = {"HPClUse": "yes", "HPClOrd": 1, "HPClBLo": 9, "HPClBHi": 500}
    calibrated = make.bruker(
        NTBCal="<V1.0CTOF2CalibrationConstants 20100 1000 100 1e6 -0.1 0.02 -7 2>",
        HPCStr="<V1.0VectorDouble 2 0.5 0.001>",
        CalStar="<<ac><rv>21100</rv><ma>441</ma></ac>>",
        **hpc,
    )
    return {
        "text": {"s.csv": "# title\n" + make.text()},
        "rows": {"s.csv": "id;label;1,5;2,5;3,5\na;x;1;2;3\nb;y;4;5;6\n"},
        "columns": {"s.csv": '"mz" "a" "b"\nlabel x y\n1 2 3\n2 3 4\n3 4 5\n'},
        "long": {"s.csv": "sample,mz,height\na,1,2\na,2,3\nb,1,2\n"},
        "utf-16": {"s.csv": make.text().encode("utf-16")},
        "gzip": {"s.csv.gz": gzip.compress(make.text().encode(), mtime=0)},
        "zip": {"s.zip": make.pack("zip", pair)},
        "tar": {"s.tar": make.pack("tar", pair)[:2600]},
        "bruker": calibrated,
        "ciphergen": {"s.xml": make.ciphergen()},
        "msd": {"s.msd": make.msd()},
        "mzml": {"s.mzML": make.mzml()},
        "mzxml": {"s.mzXML": make.mzxml()},
        "imzml": make.imzml(),
        "peaklist": {"s.xml": make.peaklist()},
        "btmsp": {"s.btmsp": make.btmsp()},
        "mzdata": {"s.mzData": make.mzdata()},
        "mgf": {"s.mgf": make.mgf()},
    }


def read_or_refuse(folder):
    """The spectra, or None after a DataError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", msxr.MsxrWarning)
            spectra = [tidy(spectrum) for spectrum in msxr.read_spectra(folder)]
    except msxr.DataError:
        return None
    for spectrum in spectra:
        assert spectrum.mz.shape == spectrum.intensity.shape
        assert np.isfinite([spectrum.mz, spectrum.intensity]).all()
        assert (np.diff(spectrum.mz) > 0).all()
    return spectra


@pytest.fixture(scope="module", params=KINDS.split())
def sound(request, samples, put, tmp_path_factory):
    folder = put(tmp_path_factory.mktemp("damage"), samples[request.param])
    assert read_or_refuse(folder)
    return folder, {folder / name: (folder / name).read_bytes() for name in samples[request.param]}


def test_truncation(sound):
    folder, files = sound
    for path, data in files.items():
        for end in range(0, len(data), 1 + len(data) // 80):
            path.write_bytes(data[:end])
            spectra = read_or_refuse(folder)
            # Only bare text and counts can be cut without a trace.
            if path.suffix not in (".csv", "") and data[end:].strip(b"\n\0"):
                assert spectra is None, end
        path.write_bytes(data)


@settings(max_examples=60)
@given(edits=st.lists(EDITS, min_size=1, max_size=3), which=st.integers(0, 1))
def test_corruption(sound, edits, which):
    folder, files = sound
    path = list(files)[which % len(files)]
    data = bytearray(files[path])
    for place, length, new in edits:
        place = place * 7919 % (len(data) + 1)
        data[place : place + length] = new
    path.write_bytes(data)
    try:
        read_or_refuse(folder)
    finally:
        path.write_bytes(files[path])
