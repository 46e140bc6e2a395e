import pytest

from benchmarks.__main__ import main
from benchmarks.harness import Bench, UnavailableError, python, speedup


def test_a_row_says_whether_its_target_is_met():
    assert str(speedup("work", 0.002, "peer", lambda: 0.04, 15)).endswith("| 20x | 15x: met |")
    assert str(speedup("work", 0.004, "peer", lambda: 0.04, 15)).endswith("| 10x | 15x: MISSED |")


def test_a_missing_peer_is_skipped_with_its_reason():
    def absent():
        raise UnavailableError("not installed")

    row = speedup("work", 1.0, "peer", absent, 15)
    assert (row.result, row.met) == ("skipped: not installed", None)


def test_memory_is_the_measured_process_own():
    idle, full = python("-c", "pass"), python("-c", "block = b'x' * 100_000_000")
    assert full.memory - idle.memory == pytest.approx(100e6, rel=0.2)


def test_commands_take_turns_on_a_cleared_output_and_a_failure_is_no_time(tmp_path):
    bench, log = Bench(tmp_path, None, 0, 0, 2, ""), tmp_path / "log"
    code = "import os, sys; os.mkdir(sys.argv[1]); open(sys.argv[2], 'a').write(sys.argv[3])"
    assert len(bench.fastest(*(("-c", code, bench.output, log, mark) for mark in "ab"))) == 2
    assert log.read_text() == "ababab"
    with pytest.raises(RuntimeError, match="exited with 2"):
        bench.fastest(("-m", "msxr", "--no-such-flag"))


def test_without_real_cohorts_a_benchmark_is_skipped(monkeypatch, capsys):
    monkeypatch.delenv("MSXR_REFERENCE_DATA", raising=False)
    assert main(["papers"]) == 0
    assert "skipped: MSXR_REFERENCE_DATA" in capsys.readouterr().out
