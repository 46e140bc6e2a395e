"""Long work announces itself here. It is silent until a command installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

_displays: list[Display] = []


@contextmanager
def showing(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()


@contextmanager
def task(description: str | None, total: float | None = None) -> Iterator[Advance]:
    """Yield a function to call, from any thread, with each amount of work done."""
    if not _displays or description is None:
        yield lambda _: None
        return
    with _displays[-1](description, total) as advance:
        yield advance
