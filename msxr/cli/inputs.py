"""Open a command's INPUT."""

import warnings
from typing import TYPE_CHECKING

from msxr.errors import MsxrWarning

if TYPE_CHECKING:
    import xarray as xr


def open_input(
    source: str,
    sheet: str | None,
    label: str | None,
    group: str | None,
    batch: str | None,
    mz_range: tuple[float | None, float | None] | None,
) -> "xr.Dataset":
    """The whole axis, whatever the range: the recipe trims it, and an audit reads outside it."""
    from msxr.io.opening import open_cohort

    with warnings.catch_warnings():
        if mz_range is not None:
            # A run says so itself if the ranges still differ within this one.
            warnings.filterwarnings("ignore", "The mass ranges differ", MsxrWarning)
        return open_cohort(source, sheet=sheet, label=label, group=group, batch=batch)
