"""Editors and type checkers see the public names, and only those."""

import subprocess
import sys
from pathlib import Path

import msxr


def test_every_listed_name_loads():
    assert all(getattr(msxr, name) is not None for name in msxr.__all__)
    assert {"Result", "Model", "Recipe", "Comparison"} <= set(msxr.__all__)
    assert {"classifiers", "extend", "features", "plot"} <= set(dir(msxr))


def test_mypy_rejects_a_misspelt_name(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import msxr\nmsxr.open_cohort('x')\nmsxr.opne_cohort('x')\n")
    stub = Path(msxr.__file__).with_suffix(".pyi")
    # The stub alone settles this, and following its imports would take a minute.
    options = ["--follow-imports=skip", "--config-file=", "--cache-dir", tmp_path / "cache"]
    command = [sys.executable, "-m", "mypy", *options, stub, script]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout
    (error,) = [line for line in printed.splitlines() if line.startswith("script.py")]
    assert 'script.py:3: error: Module has no attribute "opne_cohort"' in error
