"""Run a command many times, killing it or filling its disk, and print what it left as JSON.

A script, because each trial is a fork of one process that has imported and compiled everything,
and forking pytest's threads is not safe. It runs in a folder that holds the inputs, and the old
store as `old.zarr` if there is one. The command writes `out/study.zarr`.
"""

import errno
import gc
import json
import os
import random
import resource
import shutil
import signal
import sys
from contextlib import redirect_stderr
from io import StringIO
from itertools import count
from pathlib import Path

import dask
from typer.main import get_command

from msxr.cli import app
from msxr.runtime import blocks

MSXR = get_command(app)
KILLS, FULL_DISKS = 50, 10
OUT, STORE, OLD = Path("out"), Path("out/study.zarr"), Path("old.zarr")
GROWING = {"open", "os.mkdir", "os.link"}
CHANGING = GROWING | {"os.rename", "os.remove", "os.rmdir", "os.chmod", "shutil.rmtree"}


def run(arguments):
    with redirect_stderr(StringIO()) as stderr:
        code = MSXR.main([*arguments, "-o", str(STORE), "--quiet"], standalone_mode=False)
    return code or 0, stderr.getvalue()


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def reset():
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()
    if OLD.exists():
        shutil.copytree(OLD, STORE)


def watch(events, action):
    """Call `action` with a running number before each such change to the file system."""
    numbers = count()

    def hook(event, details):
        if event in events and (event != "open" or details[2] & (os.O_WRONLY | os.O_RDWR)):
            action(next(numbers))

    sys.addaudithook(hook)


def kill_at(change, calls):
    """SIGKILL so many calls after a change begins, which may be in the middle of a file."""
    left = count(calls, -1)

    def profile(*_):
        if next(left) <= 0:
            os.kill(os.getpid(), signal.SIGKILL)

    watch(CHANGING, lambda number: number == change and sys.setprofile(profile))


def no_room_from(change):
    def refuse(number):
        if number >= change:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    watch(GROWING, refuse)


def no_file_past(size):
    """The kernel itself cuts a write short, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def forked(arguments, prepare):
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    code = 99
    try:
        dask.config.set(scheduler="threads", num_workers=2)
        prepare()
        code = run(arguments)[0]
    finally:
        os._exit(code)


def main(arguments):
    blocks.BLOCK_BYTES = 32_000
    dask.config.set(scheduler="synchronous")
    reset()
    assert run(arguments)[0] == 0
    gc.freeze()  # or each child copies the whole heap
    states = {"old": contents(OLD), "new": contents(STORE)}
    assert states["old"] != states["new"]

    def state():
        found = contents(STORE)
        return next((name for name, whole in states.items() if found == whole), "broken")

    def changes(events):
        reset()
        tally = os.open("tally", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)
        assert forked(arguments, lambda: watch(events, lambda _: os.write(tally, b"."))) == 0
        os.close(tally)
        return Path("tally").stat().st_size

    def trial(harm, *settings):
        reset()
        code = forked(arguments, lambda: harm(*settings))
        left, litter = state(), [path.name for path in OUT.iterdir() if path != STORE]
        again, message = run(arguments)
        report = {"harm": harm.__name__, "code": code, "left": left, "litter": litter}
        return report | {"again": again, "message": message, "then": state()}

    rng, every, growing = random.Random(0), changes(CHANGING), changes(GROWING)
    moments = [int((i + rng.random()) * every / KILLS) for i in range(KILLS)]
    trials = [trial(kill_at, moment, rng.randrange(12)) for moment in moments]
    trials += [trial(no_room_from, rng.randrange(growing)) for _ in range(FULL_DISKS)]
    largest = max(map(len, states["new"].values()))
    trials += [trial(no_file_past, size) for size in (0, 100, largest // 2, largest - 1)]
    print(json.dumps(trials))


if __name__ == "__main__":
    main(sys.argv[1:])
