"""What surrounds every command: progress, notices, the scheduler, and errors as exit codes."""

import errno
import io
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

from msxr.errors import MsxrError, MsxrWarning, UsageError
from msxr.runtime import progress
from msxr.runtime.advice import on_command_line

_PAGING_FILE_TOO_SMALL = 1455  # Windows' way to say it
_OUT_OF_MEMORY = (
    "Error: The computer ran out of memory. Close other programs, or try fewer --workers, a "
    "narrower m/z range, or smaller numbers in the recipe."
)


@contextmanager
def running(
    *, quiet: bool = False, workers: int | None = None, scheduler: str | None = None
) -> Iterator[None]:
    """Run a command's body. A user's mistake ends in one message and an exit code."""
    _print_any_text()
    try:
        with ExitStack() as stack:
            stack.enter_context(on_command_line())
            stack.enter_context(_notices(quiet))
            if not quiet:
                stack.enter_context(_progress_bars())
            if workers:
                import dask

                stack.enter_context(dask.config.set(num_workers=workers))
            if scheduler:
                stack.enter_context(_client(scheduler))
            yield
    except MsxrError as error:
        _fail(f"Error: {error}", 2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:
        raise
    except MemoryError:
        _fail(_OUT_OF_MEMORY, 1)
    except OSError as error:
        if error.errno == errno.ENOMEM or getattr(error, "winerror", 0) == _PAGING_FILE_TOO_SMALL:
            _fail(_OUT_OF_MEMORY, 1)
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"Error: {place}{error.strerror or error}. Check the path, rights and free space.", 1)
    except KeyboardInterrupt:
        _fail("Stopped.", 130)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _print_any_text() -> None:
    """Windows gives a pipe or a file a code page, which lacks most letters. Use UTF-8 there.

    A terminal's encoding stays, as does one that the user chose; what it lacks is escaped.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            settled = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if settled else "utf-8", errors="backslashreplace")


def _fail(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    raise typer.Exit(code)


class _Notices(logging.Handler):
    """Says each thing once, though a step may run on a pilot and then on the cohort."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            print(message, file=sys.stderr)


@contextmanager
def _notices(quiet: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("msxr"), _Notices()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="default", category=MsxrWarning):
            warnings.showwarning = lambda message, *_, **__: logger.warning(f"Warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _progress_bars() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    bars = Progress(*columns, console=console, transient=True, redirect_stdout=False)

    @contextmanager
    def display(description: str, total: float | None) -> Iterator[progress.Advance]:
        if not console.is_terminal:
            print(f"{description} ...", file=sys.stderr)
            yield lambda _: None
            return
        bar = bars.add_task(description, total=total)
        bars.start()
        try:
            yield lambda amount: bars.advance(bar, amount) if bar in bars.task_ids else None
        finally:
            bars.remove_task(bar)
            if not bars.task_ids:
                bars.stop()

    with progress.showing(display):
        yield


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "--scheduler needs dask.distributed. In the msxr clone: pip install '.[distributed]'"
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"--scheduler {address}: no scheduler answers there. Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:PORT."
        ) from error
