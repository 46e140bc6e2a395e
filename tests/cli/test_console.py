import errno
import io
import sys

import pytest
import typer

from msxr import DataError
from msxr.cli.console import running


@pytest.mark.parametrize(("chosen", "expected"), [(False, "β-thal"), (True, r"\u03b2-thal")])
def test_any_label_can_be_piped_under_a_windows_code_page(monkeypatch, chosen, expected):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    if chosen:
        monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    pipes = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, pipe in pipes.items():
        monkeypatch.setattr(sys, name, pipe)
    with pytest.raises(typer.Exit), running(quiet=True):
        print("β-thal")
        raise DataError("β-thal")
    for pipe in pipes.values():
        pipe.flush()
        assert expected in pipe.buffer.getvalue().decode()


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
def test_running_out_of_memory_is_one_message(capsys, error):
    with pytest.raises(typer.Exit) as stop, running(quiet=True):
        raise error
    assert stop.value.exit_code == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "ran out of memory" in line
