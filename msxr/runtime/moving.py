"""Rename and remove files that others may hold for a moment, as virus scanners do on Windows."""

import ctypes
import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

_PAUSES = (0.05, 0.1, 0.25, 0.6, 1.0, 2.0)
_HELD = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


def patiently(action: Callable[[], object]) -> None:
    """Try for some seconds while the system says that another program has the file."""
    for pause in _PAUSES:
        try:
            action()
            return
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno in _HELD):
                raise
        time.sleep(pause)
    action()


def free_name(path: Path) -> Path:
    """The path, or the first of `name-2.csv`, `name-3.csv` and so on that is not taken."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(p for p in numbered if not p.exists()) if path.exists() else path


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or the file system cannot."""
    if sys.platform == "win32":
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    swap, here = 2, -100  # RENAME_EXCHANGE and RENAME_SWAP; AT_FDCWD
    if hasattr(system, "renameat2"):
        return system.renameat2(here, one, here, other, swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, swap) == 0


def remove(*folders: Path) -> None:
    """Remove what can be removed, write-protected or not."""
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():
            _unprotect(folder)
            shutil.rmtree(folder, ignore_errors=True)


def _unprotect(path: Path) -> None:
    with suppress(OSError):
        if not path.is_symlink():
            path.chmod(path.stat().st_mode | stat.S_IRWXU)
            for entry in path.iterdir() if path.is_dir() else ():
                _unprotect(entry)
