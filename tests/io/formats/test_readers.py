"""Readers that a script adds, and what all readers share."""

import gzip
import json
import logging

import pytest

import msxr
from msxr import DataError, UsageError
from msxr.extend import Notice, Spectrum, reader
from msxr.io.formats.reader import READERS


@pytest.fixture
def registry(monkeypatch):
    assert "text" in READERS
    monkeypatch.setattr(READERS, "_parts", dict(READERS._parts))
    monkeypatch.setattr(READERS, "_modules", dict(READERS._modules))


@pytest.fixture
def json_reader(registry):
    @reader("points", endings=[".JSON"], sniff=lambda head: b'"masses"' in head.data)
    def read_points(file, options):
        content = json.loads(file.load())
        if "comment" in content:
            yield Notice("the comment was left out.")
        yield Spectrum(content["masses"], content["counts"])


def test_a_scripts_reader_is_used_like_our_own(json_reader, tmp_path, put, make, caplog):
    spectrum = json.dumps({"masses": make.mz, "counts": make.intensity, "comment": "dry"})
    files = {"ill/a.json": spectrum, "well/b.json.gz": gzip.compress(spectrum.encode())}
    put(tmp_path, {"raw.zip": make.pack("zip", files | {"settings.json": "{}"})})
    with caplog.at_level(logging.INFO, "msxr"):
        cohort = msxr.open_cohort(tmp_path / "raw.zip")
    assert cohort["sample"].values.tolist() == ["a", "b"]
    assert cohort["label"].values.tolist() == ["ill", "well"]
    assert cohort["intensity"].values.tolist() == [make.intensity] * 2
    assert "the comment was left out" in caplog.text


def test_a_plug_ins_failure_names_file_and_reader(json_reader, parse):
    with pytest.raises(DataError, match=r"^a\.json: the reader 'points' failed .*KeyError"):
        parse('{"masses": [1]}', "a.json")


def test_a_plug_in_comes_before_text_and_closed_formats(registry, parse):
    @reader("mine", endings=[".wiff", ".abc"])
    def read_mine(file, options):
        yield Spectrum([1, 2], [3, 4], {"centroided": True})

    for name in ("s.wiff", "s.ABC"):
        assert parse("5,6\n7,8\n", name)[0].metadata["format"] == "mine"


def test_a_sniff_that_trips_does_not_stop_other_formats(registry, parse, make):
    reader("mine", sniff=lambda head: head.data[9999] == 0)(lambda file, options: [])
    assert parse(make.text())[0].metadata["format"] == "text"


def test_a_wrong_registration_is_refused(registry):
    with pytest.raises(UsageError, match="has one already"):
        reader("mzml", endings=[".x"])(lambda file, options: [])
    with pytest.raises(UsageError, match="takes a list"):
        reader("mine", endings=".x")
    with pytest.raises(UsageError, match="No file would get"):
        reader("mine")
