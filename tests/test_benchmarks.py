import pytest

from benchmarks.__main__ import main
from benchmarks.harness import UnavailableError, python, speedup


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


def test_without_real_cohorts_a_benchmark_is_skipped(monkeypatch, capsys):
    monkeypatch.delenv("MSXR_REFERENCE_DATA", raising=False)
    assert main(["papers"]) == 0
    assert "skipped: MSXR_REFERENCE_DATA" in capsys.readouterr().out
