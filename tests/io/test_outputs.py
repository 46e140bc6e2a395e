import json
from pathlib import Path

import pytest

from msxr import UsageError
from msxr.runtime import outputs
from msxr.runtime.outputs import check_output, marked, staged


def write_results(path, text, force=False):
    with staged(path, force=force) as draft:
        (draft / "plots").mkdir(parents=True)
        (draft / "plots" / "roc.svg").write_text(text)
        summary = {"format": "msxr-summary", "files": ["plots/roc.svg"]}
        (draft / "summary.json").write_text(json.dumps(summary))


@pytest.fixture
def results(tmp_path):
    write_results(tmp_path / "results", "old")
    return tmp_path / "results"


@pytest.mark.parametrize("can_swap", [True, False])
def test_only_force_replaces(results, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(outputs, "_exchange", lambda *_: False)
    with pytest.raises(UsageError, match="--force"):
        write_results(results, "new")
    (results / ".DS_Store").touch()
    write_results(results, "new", force=True)
    assert (results / "plots" / "roc.svg").read_text() == "new"
    assert list(results.parent.iterdir()) == [results]


@pytest.mark.parametrize("name", ["notes.txt", "plots/mine.png"])
def test_force_spares_what_a_user_added(results, name):
    (results / name).touch()
    with pytest.raises(UsageError, match=name):
        write_results(results, "new", force=True)


def test_force_spares_a_file_added_during_the_work(results):
    with pytest.raises(UsageError, match="notes"), staged(results, force=True) as draft:
        draft.mkdir()
        (results / "notes.txt").touch()


def test_force_spares_what_msxr_did_not_write(tmp_path):
    (tmp_path / "summary.json").write_text("[]")
    for path, ours in [(tmp_path, None), (tmp_path / "summary.json", marked(b"msxr"))]:
        with pytest.raises(UsageError, match="leaves it alone"):
            check_output(path, force=True, ours=ours)
    check_output(tmp_path / "summary.json", force=True, ours=marked(b"[]"))


def test_force_spares_inputs(results, store, tmp_path):
    (tmp_path / "link").symlink_to(results)
    for given in (results, results / "summary.json", tmp_path / "link"):
        with pytest.raises(UsageError, match="input"):
            check_output(results, force=True, inputs=[given])
    with pytest.raises(UsageError, match="inside the input"):
        check_output(store / "out", force=True, inputs=[store])


def test_a_failure_leaves_the_old_output_and_nothing_else(results, contents):
    before = contents(results.parent)
    with pytest.raises(ZeroDivisionError), staged(results, force=True) as draft:
        draft.mkdir()
        (draft / "half").write_text(str(1 / 0))
    assert contents(results.parent) == before


def test_one_writer_at_a_time(results):
    with staged(results, force=True) as draft:
        draft.mkdir()
        with pytest.raises(UsageError, match="Another msxr"):
            write_results(results, "new", force=True)
        assert draft.exists()


def test_an_output_caught_between_two_renames_comes_back(results):
    outputs.work_folder(results).mkdir()
    results.rename(outputs.work_folder(results) / "old")
    with pytest.raises(UsageError, match="already exists"):
        write_results(results, "new")
    assert (results / "plots" / "roc.svg").read_text() == "old"


def test_an_empty_folder_may_be_filled_unless_it_is_the_current_one(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    with pytest.raises(UsageError, match="current folder"):
        write_results(Path(), "new")
    monkeypatch.chdir(tmp_path)
    write_results("empty", "new")
    assert (tmp_path / "empty" / "summary.json").exists()
