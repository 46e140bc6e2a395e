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
    "process": (["process", "input.zarr", "--recipe", "peaks.toml", "--force"], True),
}
RECIPE = """
[[spectra]]
step = "detect_peaks"
"""


@pytest.fixture(scope="module")
def crashes(tmp_path_factory, write_spectra):
    folder, mz = tmp_path_factory.mktemp("crashes"), np.linspace(1000, 3000, 1000)
    write_spectra(folder / "first", [f"a/{i}.csv" for i in range(10)], mz)
    write_spectra(folder / "next", [f"b/{i}.csv" for i in range(10, 28)], mz, seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_BYTES", 32_000)
        msxr.convert(folder / "next", folder / "input.zarr")
        msxr.convert(folder / "first", folder / "old.zarr")
    (folder / "peaks.toml").write_text(RECIPE)
    script = [sys.executable, Path(__file__).with_name("crash.py"), json.dumps(COMMANDS)]
    done = subprocess.run(script, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and folders swapped in one step")
def test_a_kill_or_a_full_disk_leaves_a_whole_store(crashes):
    for name, trials in crashes.items():
        check_trials(trials, COMMANDS[name][0])


def check_trials(trials, arguments):
    kills = [trial for trial in trials if trial["harm"] in ("stop", "kill_at")]
    assert len(kills) > 50
    assert {trial["code"] for trial in kills} == {None, -signal.SIGKILL}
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
