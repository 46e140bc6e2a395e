import re
import runpy
import sys
from pathlib import Path

import pytest

import msxr

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch, capsys, tmp_path):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, "--small", *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def numbers(output, start):
    """The numbers after `start`, on the first line that begins with it."""
    line = re.search(rf"^ *{re.escape(start)}  *(\d.*)$", output, re.MULTILINE)
    return [float(word) for word in line[1].split()]


def figures(folder):
    """The numbers of the paper's figures that were drawn."""
    return sorted({int(path.name[3]) for path in folder.glob("figures/*/fig*.png")})


def test_fushiki(example, tmp_path):
    output = example("fushiki_2006")
    assert numbers(output, "0.100")[0] > numbers(output, "0.800")[0]
    assert numbers(output.partition("with continuous")[2], "0.100")[3] > 0.7
    assert "false negatives" in output
    assert re.search("rank +discrete m/z +discrete score +continuous m/z", output)
    assert (tmp_path / "figures" / "fushiki_2006" / "error-discrete.png").exists()


def test_ushijima_on_a_named_store(example, tmp_path):
    msxr.save_cohort(msxr.simulate(samples=30, points=1500, max_mz=5000), tmp_path / "study.zarr")
    output = example("ushijima_2007", tmp_path / "study.zarr", "--mz-range", 2000, 5000)
    assert numbers(output, "class-wise, discrete")[0] >= numbers(output, "pooled, discrete")[0] > 0
    assert "Fisher" in output
    assert figures(tmp_path) == [1, 2, 3]


def test_tibshirani(example, tmp_path):
    output = example("tibshirani_2004")
    assert numbers(output, "PPC")[1] > 0.7
    assert numbers(output, "2.000")[0] >= 5
    assert numbers(output, "case")[-1] == 18
    assert figures(tmp_path) == [1, 2, 6, 7, 8, 9]


def test_montazery_kordy(example, tmp_path):
    output = example("montazery_kordy_2008")
    assert numbers(output, "0.100")[0] < numbers(output, "0.900")[0]
    assert numbers(output, "on all the data")[0] > 0.7
    assert figures(tmp_path) == [1, 2, 3, 4, 5, 6]


def test_more_than_two_classes_are_refused(example, tmp_path, capsys):
    msxr.save_cohort(msxr.simulate(samples=6, points=500, classes=3), tmp_path / "three.zarr")
    with pytest.raises(SystemExit):
        example("fushiki_2006", tmp_path / "three.zarr")
    assert "need two classes" in capsys.readouterr().err
