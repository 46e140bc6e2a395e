"""Run commands, killing them or filling their disk, and print what they left as JSON.

A script, because each trial is a fork of one process that has imported and compiled everything,
and forking pytest's threads is not safe. It runs in a folder that holds the inputs, and the old
store as `old.zarr`. Each command writes `out/study.zarr`.

A process that is stopped has left on disk just what a kill would leave. So one run that is stopped
again and again stands for many kills.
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
KILLS, FULL_DISKS = 2, 10
OUT, STORE, OLD = Path("out"), Path("out/study.zarr"), Path("old.zarr")
GROWING = {"open", "os.mkdir", "os.link"}
CHANGING = GROWING | {"os.rename", "os.remove", "os.rmdir", "os.chmod", "shutil.rmtree"}


def run(arguments):
    with redirect_stderr(StringIO()) as stderr:
        code = MSXR.main([*arguments, "-o", str(STORE), "--quiet"], standalone_mode=False)
    return code or 0, stderr.getvalue()


def contents(folder):
    """Each file's bytes, and None for each folder."""
    tree = {}
    for place, folders, files in os.walk(folder):
        parts = Path(place).relative_to(folder).parts
        tree |= {(*parts, name): None for name in folders}
        tree |= {(*parts, name): Path(place, name).read_bytes() for name in files}
    return tree


def restore(tree):
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()
    for path, data in tree.items():
        Path(OUT, *path).mkdir() if data is None else Path(OUT, *path).write_bytes(data)


def store_in(tree):
    return {path: data for path, data in tree.items() if path[0] == STORE.name}


def leftovers(tree):
    """What the next run has to deal with. What lies deeper is inside a store to be deleted."""
    return frozenset(
        (path, data and len(data))
        for path, data in tree.items()
        if path[0] != STORE.name and len(path) <= 3
    )


def watch(events, action):
    """Call `action` with a running number before each such change to the file system."""
    numbers = count()

    def hook(event, details):
        if event in events and (event != "open" or details[2] & (os.O_WRONLY | os.O_RDWR)):
            action(next(numbers))

    sys.addaudithook(hook)


def stop_often():
    """Stop a few calls after each change begins, which may be in the middle of a file."""
    rng = random.Random(0)

    def stop_soon(_):
        left = count(rng.randrange(12), -1)

        def profile(*_):
            if next(left) <= 0:
                sys.setprofile(None)
                os.kill(os.getpid(), signal.SIGSTOP)

        sys.setprofile(profile)

    watch(CHANGING, stop_soon)


def kill_at(change):
    watch(GROWING, lambda number: number == change and os.kill(os.getpid(), signal.SIGKILL))


def no_room_from(change):
    def refuse(number):
        if number >= change:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    watch(GROWING, refuse)


def no_file_past(size):
    """The kernel itself cuts a write short, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def forked(arguments, prepare):
    """The exit code, and what was on disk each time that the command stopped."""
    if pid := os.fork():
        trees = []
        while os.WIFSTOPPED(status := os.waitpid(pid, os.WUNTRACED)[1]):
            trees.append(contents(OUT))
            os.kill(pid, signal.SIGCONT)
        return os.waitstatus_to_exitcode(status), trees
    code = 99
    try:
        dask.config.set(scheduler="threads", num_workers=2)
        prepare()
        code = run(arguments)[0]
    finally:
        os._exit(code)


def trials(arguments, has_old):
    old = {(STORE.name, *path): data for path, data in contents(OLD).items()}
    start = {(STORE.name,): None, **old} if has_old else {}
    restore(start)
    assert run(arguments)[0] == 0
    gc.freeze()  # or each child copies the whole heap
    states = {"old": start, "new": contents(OUT)}
    assert states["old"] != states["new"]
    sequels = {}

    def state(tree):
        return next((name for name, whole in states.items() if store_in(tree) == whole), "broken")

    def report(harm, code, tree):
        """What was left, and what the same command then makes of it."""
        left, litter = state(tree), leftovers(tree)
        if (left, litter) not in sequels:
            restore(tree)
            again, message = run(arguments)
            sequels[left, litter] = {
                "again": again,
                "message": message,
                "then": state(contents(OUT)),
            }
        found = {"harm": harm, "code": code, "left": left, "litter": len(litter)}
        return found | sequels[left, litter]

    def trial(harm, setting):
        restore(start)
        code, _ = forked(arguments, lambda: harm(setting))
        return report(harm.__name__, code, contents(OUT))

    def stop_and_tally():
        watch(GROWING, lambda _: os.write(tally, b"."))
        stop_often()

    restore(start)
    tally = os.open("tally", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)
    code, trees = forked(arguments, stop_and_tally)
    os.close(tally)
    assert code == 0
    rng, growing = random.Random(0), Path("tally").stat().st_size
    largest = max(len(data or b"") for data in states["new"].values())
    return [
        *(report("stop", None, tree) for tree in trees),
        *(trial(kill_at, rng.randrange(growing)) for _ in range(KILLS)),
        *(trial(no_room_from, rng.randrange(growing)) for _ in range(FULL_DISKS)),
        *(trial(no_file_past, size) for size in (0, 100, largest // 2, largest - 1)),
    ]


if __name__ == "__main__":
    blocks.BLOCK_BYTES = 32_000
    dask.config.set(scheduler="synchronous")
    commands = json.loads(sys.argv[1])
    print(json.dumps({name: trials(*command) for name, command in commands.items()}))
