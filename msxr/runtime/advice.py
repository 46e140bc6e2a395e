"""Advice names an option as its reader would write it: `--group patient`, or `group='patient'`."""

from collections.abc import Iterator
from contextlib import contextmanager

# Not a context variable: the threads of a command must word their advice as the command does.
_commands: list[None] = []


@contextmanager
def on_command_line() -> Iterator[None]:
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def is_command() -> bool:
    return bool(_commands)


def option(name: str, value: object = None) -> str:
    """An option by its Python name, with a value if one is given.

    >>> option("group"), option("skip_bad", True), option("positive", "R")
    ('group=', 'skip_bad=True', "positive='R'")
    >>> with on_command_line():
    ...     option("group"), option("skip_bad", True), option("positive", "R")
    ('--group', '--skip-bad', '--positive R')
    """
    if not _commands:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    return f'{flag} "{value}"' if " " in str(value) else f"{flag} {value}"


def either(command_line: str, python: str) -> str:
    """For advice that differs by more than an option's spelling."""
    return command_line if _commands else python
