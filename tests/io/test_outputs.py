import errno
import json
import os
import re
import shutil
from pathlib import Path

import pytest

from msxr import DataError, UsageError
from msxr.runtime import moving, outputs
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
        monkeypatch.setattr(outputs, "exchange", lambda *_: False)
    with pytest.raises(UsageError, match="force=True"):
        write_results(results, "new")
    (results / ".DS_Store").touch()
    (results / "._summary.json").touch()
    write_results(results, "new", force=True)
    assert (results / "plots" / "roc.svg").read_text() == "new"
    assert list(results.parent.iterdir()) == [results]


@pytest.mark.parametrize("name", ["notes.txt", "plots/mine.png"])
def test_force_spares_what_a_user_added(results, name):
    (results / name).touch()
    with pytest.raises(UsageError, match=name):
        write_results(results, "new", force=True)


def test_force_spares_a_file_added_during_the_work(results):
    with pytest.raises(UsageError, match=r"notes.*-new"), staged(results, force=True) as draft:
        draft.mkdir()
        (results / "notes.txt").touch()
    assert results.with_name("results-new").is_dir()


def test_force_spares_what_msxr_did_not_write(tmp_path):
    (tmp_path / "summary.json").write_text("[]")
    for path, ours in [(tmp_path, None), (tmp_path / "summary.json", marked(b"msxr"))]:
        with pytest.raises(UsageError, match="leaves it alone"):
            check_output(path, force=True, ours=ours)
    check_output(tmp_path / "summary.json", force=True, ours=marked(b"[]"))


def test_force_spares_inputs(results, store, tmp_path):
    inputs = [results, results / "summary.json"]
    if os.name != "nt":  # where links need special rights
        inputs.append(tmp_path / "link")
        inputs[-1].symlink_to(results)
    for given in inputs:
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


@pytest.fixture
def refuse(monkeypatch):
    """Make a function refuse as Windows does, whenever `when` holds for its paths."""
    monkeypatch.setattr(moving, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(outputs, "exchange", lambda *_: False)

    def patch(owner, name, when):
        allowed = getattr(owner, name)

        def guarded(*arguments, **options):
            if when(*arguments):
                raise PermissionError(errno.EACCES, "Access is denied")
            return allowed(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    return patch


def test_a_rename_is_tried_again(results, refuse):
    refusals = iter([True, True, False, True, True])
    refuse(os, "rename", lambda *_: next(refusals, False))
    write_results(results, "new", force=True)
    assert (results / "plots" / "roc.svg").read_text() == "new"
    assert list(results.parent.iterdir()) == [results]


@pytest.mark.parametrize("held", ["the old output", "the new one", "the new one, even to read"])
def test_work_that_cannot_be_put_in_place_is_kept(results, refuse, monkeypatch, held):
    if held == "the old output":
        refuse(os, "rename", lambda source, _: source == results)
    else:
        refuse(os, "rename", lambda source, _: Path(source).parent.name == "new")
    if held.endswith("to read"):
        refuse(shutil, "copytree", lambda *_: True)
    with pytest.raises(DataError, match="Access is denied") as caught:
        write_results(results, "new", force=True)
    assert (results / "plots" / "roc.svg").read_text() == "old"
    monkeypatch.undo()
    write_results(results, "newer", force=True)
    kept = Path(re.search(r"work is in (.*)\. Close", str(caught.value))[1])
    assert (kept / "plots" / "roc.svg").read_text() == "new"


def test_a_file_that_is_opened_in_excel(tmp_path, refuse):
    path = tmp_path / "table.csv"
    path.write_text("msxr old")
    refuse(os, "replace", lambda *_: True)
    with (
        pytest.raises(DataError, match=r"table-new\.csv"),
        staged(path, force=True, ours=marked(b"msxr")) as draft,
    ):
        draft.write_text("msxr new")
    assert (tmp_path / "table-new.csv").read_text() == "msxr new"
    refuse(Path, "open", lambda _, mode="r", *rest: mode == "r+b")
    with pytest.raises(UsageError, match="open in another program"):
        check_output(path, force=True, ours=marked(b"msxr"))


def test_an_unwritable_output_is_found_before_the_work(results, refuse, monkeypatch):
    with pytest.raises(UsageError, match="cannot be written in"):
        check_output(results / "summary.json" / "below", force=False)
    monkeypatch.setattr(os, "access", lambda path, _: path != results)
    with pytest.raises(UsageError, match="write-protected"), staged(results, force=True):
        pytest.fail("the work began")
    refuse(os, "mkdir", lambda *_: True)
    with pytest.raises(UsageError, match="cannot be written in"):
        check_output(results.parent / "deep" / "down", force=False)
    assert list(results.parent.iterdir()) == [results]


def test_what_could_not_be_deleted_does_not_block_the_name(tmp_path, monkeypatch):
    results = tmp_path / "results"
    monkeypatch.setattr(outputs, "exchange", lambda *_: False)
    (outputs.work_folder(results) / "old" / "plots").mkdir(parents=True)
    (outputs.work_folder(results) / "new" / "results").mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(outputs, "remove", lambda *_: None)
        for text in ("a", "b", "c"):
            write_results(results, text, force=text != "a")
    shutil.rmtree(results)
    write_results(results, "d")
    assert (results / "plots" / "roc.svg").read_text() == "d"
    assert list(tmp_path.iterdir()) == [results]


def test_write_protected_leftovers_are_removed(results, refuse):
    (results / "summary.json").chmod(0o444)

    def protected(path):
        return Path(path).name == "summary.json" and not (results / path).stat().st_mode & 0o200

    refuse(os, "unlink", protected)
    moving.remove(results)
    assert not results.exists()
