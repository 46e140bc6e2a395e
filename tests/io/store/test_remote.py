"""Stores and models on a web server that this test runs."""

import shutil
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr import DataError
from msxr.io.store import places
from msxr.io.store.models import find_model, load_arrays, save_arrays

QUERY = "?sig=a%2Fb%3D&until=9"


class Handler(SimpleHTTPRequestHandler):
    """Wants the query string. `server.trouble` lists what the next requests for spectra meet."""

    def do_GET(self):
        troubled = "intensity/c" in self.path and self.server.trouble
        trouble = self.server.trouble.pop(0) if troubled else None
        if not self.path.endswith(QUERY):
            self.send_error(403)
        elif trouble in ("cut short", "a login page"):
            self.send_response(200)
            self.send_header("Content-Length", "999" if trouble == "cut short" else "6")
            self.end_headers()
            self.wfile.write(b"<html>")
        elif trouble:
            self.send_error(trouble)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(places, "_PAUSES", (0, 0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        running.trouble = []
        running.url = lambda name: f"http://127.0.0.1:{running.server_port}/{name}{QUERY}"
        yield running
        running.shutdown()


def test_a_store_is_read_through_passing_trouble(cohort, tmp_path, server):
    store = tmp_path / "study.zarr"
    msxr.save_cohort(cohort.assign_coords({"well #": cohort["label"]}), store)
    opened = msxr.open_cohort(server.url("study.zarr"))
    server.trouble = [503, "cut short", 429, "a login page"]
    opened["intensity"][0].load()
    assert not server.trouble
    xr.testing.assert_identical(opened, msxr.open_cohort(store))
    shutil.rmtree(store / "intensity")
    with pytest.raises(DataError, match=r"damaged.*is missing"):
        opened.compute()


@pytest.mark.parametrize("status", [503, 403])
def test_a_failed_fetch_is_not_called_damage(store, server, cli, status):
    server.trouble = [status] * 99
    said = cli("check", server.url("study.zarr"), code=1).stderr
    assert "cannot fetch intensity/c." in said
    assert f"HTTP {status}" in said
    assert "damage" not in said
    assert "sig=" not in said


@pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part")
def test_shards_on_a_server_that_ignores_ranges(store, tmp_path, server):
    layout = {"intensity": {"chunks": (5, 200), "shards": (25, 200)}}
    xr.open_zarr(store).load().drop_encoding().to_zarr(tmp_path / "s.zarr", encoding=layout)
    xr.testing.assert_equal(msxr.open_cohort(server.url("s.zarr")), msxr.open_cohort(store))


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_replaced_after_opening(tmp_path, server, version):
    store = tmp_path / "study.zarr"
    shutil.copytree(Path(__file__).parents[2] / f"fixtures/store-v{version}", store)
    opened = msxr.open_cohort(server.url("study.zarr"))
    turned = opened.compute().isel(sample=slice(None, None, -1)).drop_encoding()
    msxr.save_cohort(turned.chunk(opened.chunks), store, force=True)
    with pytest.raises(DataError, match="replaced after it was opened"):
        opened["intensity"].compute()


def test_a_model_by_its_url_or_that_of_its_results(tmp_path, server):
    save_arrays(tmp_path / "results/model.zarr", {}, {"mz": np.arange(3)})
    for name in ("results", "results/model.zarr/"):
        assert load_arrays(find_model(server.url(name)))[1]["mz"].tolist() == [0, 1, 2]
    with pytest.raises(DataError, match="no model at"):
        find_model(server.url("nothing"))


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_a_model_at_a_url_predicts_as_it_does_on_disk(tmp_path, server):
    with tarfile.open(Path(__file__).parents[2] / "fixtures/models-v1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    msxr.load_model(server.url("bins.zarr")).save(tmp_path / "again.zarr")
    local = msxr.predict(tmp_path / "bins.zarr", tmp_path / "new.zarr")
    assert msxr.predict(server.url("again.zarr"), server.url("new.zarr")).equals(local)
