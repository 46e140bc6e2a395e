"""Open a command's INPUT."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from msxr.errors import MsxrError, MsxrWarning

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def pointing_to_convert() -> Iterator[None]:
    """A reader's remedy may be an option that only `convert` has."""
    try:
        yield
    except MsxrError as error:
        if not re.search(r"--(columns|decimal|centroided|profile|skip-bad)\b", str(error)):
            raise
        advice = "That option belongs to `msxr convert`: make a store first, and give it here."
        raise type(error)(f"{error} {advice}") from error


def open_input(
    source: str,
    sheet: str | None,
    label: str | None,
    group: str | None,
    batch: str | None,
    mz_range: tuple[float | None, float | None] | None,
) -> "xr.Dataset":
    """The whole axis, whatever the range: the recipe trims it, and an audit reads outside it."""
    from msxr.io.ingest.opening import open_cohort

    with pointing_to_convert(), warnings.catch_warnings():
        if mz_range is not None:
            # A run says so itself if the ranges still differ within this one.
            warnings.filterwarnings("ignore", "The mass ranges differ", MsxrWarning)
        return open_cohort(source, sheet=sheet, label=label, group=group, batch=batch)
