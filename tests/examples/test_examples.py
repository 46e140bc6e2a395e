import re
import runpy
import sys
from pathlib import Path

import pytest

import msxr

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, "--small", *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def numbers(output, start):
    """The numbers after `start`, on the first line that begins with it."""
    line = re.search(rf"^ *{re.escape(start)}  *(\d.*)$", output, re.MULTILINE)
    return [float(word) for word in line[1].split()]


def test_fushiki(example):
    output = example("fushiki_2006")
    assert numbers(output, "0.100")[0] > numbers(output, "0.800")[0]
    assert numbers(output, "0.100")[2] > 0.7
    assert "false negatives" in output


def test_ushijima_on_a_named_store(example, tmp_path):
    msxr.save_cohort(msxr.simulate(samples=30, points=4000), tmp_path / "study.zarr")
    output = example("ushijima_2007", tmp_path / "study.zarr", "--mz-range", 2000, 20_000)
    assert numbers(output, "class-wise, discrete")[0] >= numbers(output, "pooled, discrete")[0] > 0
    assert "Fisher" in output


def test_tibshirani(example):
    output = example("tibshirani_2004")
    assert numbers(output, "PPC")[1] > 0.7
    assert numbers(output, "2.000")[0] >= 5


def test_montazery_kordy(example):
    output = example("montazery_kordy_2008")
    assert numbers(output, "0.100")[0] < numbers(output, "0.900")[0]
    assert numbers(output, "on all the data")[0] > 0.7


def test_more_than_two_classes_are_refused(example, tmp_path, capsys):
    msxr.save_cohort(msxr.simulate(samples=6, points=500, classes=3), tmp_path / "three.zarr")
    with pytest.raises(SystemExit):
        example("fushiki_2006", tmp_path / "three.zarr")
    assert "need two classes" in capsys.readouterr().err
