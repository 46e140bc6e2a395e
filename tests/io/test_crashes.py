import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import msxr
from msxr.runtime import blocks

COMMANDS = {
    "convert": (["convert", "next"], False),
    "append": (["convert", "next", "--append"], True),
    "force": (["convert", "next", "--force"], True),
    "process": (["process", "input.zarr", "--recipe", "standard", "--force"], True),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and folders swapped in one step")
@pytest.mark.parametrize("name", COMMANDS)
def test_a_kill_or_a_full_disk_leaves_a_whole_store(name, tmp_path, write_spectra, monkeypatch):
    arguments, has_old = COMMANDS[name]
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 32_000)
    mz = np.linspace(1000, 3000, 1000)
    write_spectra(tmp_path / "first", [f"a/{i}.csv" for i in range(10)], mz)
    write_spectra(tmp_path / "next", [f"b/{i}.csv" for i in range(10, 28)], mz, seed=1)
    msxr.convert(tmp_path / "next", tmp_path / "input.zarr")
    if has_old:
        msxr.convert(tmp_path / "first", tmp_path / "old.zarr")
    script = [sys.executable, Path(__file__).with_name("crash.py"), *arguments]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    trials = json.loads(done.stdout)

    kills = [trial for trial in trials if trial["harm"] == "kill_at"]
    assert [trial["code"] for trial in kills] == [-signal.SIGKILL] * 50
    assert {trial["left"] for trial in kills} == {"old", "new"}
    for trial in trials:
        if trial["left"] == "new" and "--force" not in arguments:
            assert "already" in trial["message"], trial
        else:
            assert trial["again"] == 0, trial
        assert trial["then"] == "new", trial
    full = [trial for trial in trials if trial not in kills]
    assert {(trial["code"], trial["left"]) for trial in full} - {(0, "new")} == {(1, "old")}
    assert not [trial for trial in full if trial["litter"]]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_worker_changes_nothing(tmp_path, contents):
    distributed = pytest.importorskip("distributed")
    msxr.save_cohort(msxr.simulate(samples=80, points=500).chunk(sample=8), tmp_path / "raw.zarr")
    cohort, mark = msxr.open_cohort(tmp_path / "raw.zarr"), tmp_path / "killed"

    def fatal(block, block_id=None):
        if block_id[0] == 5 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    data = cohort["intensity"].data
    harmed = cohort.assign(intensity=(("sample", "mz"), data.map_blocks(fatal, meta=data._meta)))
    msxr.save_cohort(cohort, tmp_path / "threads.zarr")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster),
    ):
        msxr.save_cohort(harmed, tmp_path / "cluster.zarr")
    assert mark.exists()
    assert contents(tmp_path / "cluster.zarr") == contents(tmp_path / "threads.zarr")
