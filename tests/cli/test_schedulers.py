"""Threads, a cluster and an interruption."""

import signal
import subprocess
import sys

import dask
import distributed
import pandas as pd
import pytest

from msxr.model import preprocessing
from msxr.runtime.jobs import run_jobs
from msxr.study import study


@pytest.fixture(scope="module")
def store(cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("schedulers") / "cohort.zarr"
    cli("simulate", "-o", path, "--samples", 120, "--points", 20_000)
    return path


def test_one_thread_two_threads_and_a_cluster_agree(cli, store, tmp_path, monkeypatch):
    for module in (preprocessing, study):
        monkeypatch.setattr(module, "IN_MEMORY_BYTES", 0)

    (tmp_path / "files").mkdir()
    for number in range(4):
        lines = (f"{2000 + point},{point * number % 7 + 1}\n" for point in range(2000))
        (tmp_path / f"files/{number}.csv").write_text("".join(lines), "utf-8")

    def outputs(name, *options):
        cli("process", store, "-o", tmp_path / f"{name}.zarr", "--recipe", "auto", *options)
        cli("run", store, "-o", tmp_path / name, "--folds", 2, "--repeats", 1, *options)
        cli("predict", tmp_path / name, store, "-o", tmp_path / f"{name}.csv", *options)
        cli("convert", tmp_path / "files", "-o", tmp_path / f"{name}-read.zarr", *options)
        chunks = sorted(tmp_path.glob(f"{name}*.zarr/*/c*"))
        tables = [tmp_path / name / "predictions.csv", tmp_path / f"{name}.csv"]
        return [path.read_bytes() for path in chunks + tables]

    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        on_cluster = outputs("cluster", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 20
    assert outputs("one", "--workers", 1) == outputs("two", "--workers", 2) == on_cluster
    assert len(pd.read_csv(tmp_path / "cluster.csv")) == 120


def test_ctrl_c_stops_a_run_and_leaves_nothing(store, tmp_path):
    command = [
        sys.executable,
        "-m",
        "msxr",
        "run",
        store,
        "-o",
        tmp_path / "out",
        "--repeats",
        "99",
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background hands its children an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert any(line.startswith("Cross-validating") for line in child.stderr)
        child.send_signal(signal.SIGINT)
        assert child.stderr.read() == "Stopped.\n"
    assert child.returncode == 130
    assert not list(tmp_path.iterdir())


def test_jobs_run_on_a_client_that_is_not_the_default():
    local = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(n_workers=1, **local) as client, dask.config.set(scheduler=client):
        assert run_jobs(pow, 2, [1, 2, 3], threads=1, description=None) == [2, 4, 8]
        assert client.cluster.scheduler.n_tasks >= 3
