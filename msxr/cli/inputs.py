"""Open a command's INPUT."""

from typing import TYPE_CHECKING

from msxr.errors import DataError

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
    """Keep the whole axis if the files allow it, since an audit reads outside the range in use."""
    from msxr.io.opening import open_cohort
    from msxr.io.store import is_store

    try:
        return open_cohort(source, sheet=sheet, label=label, group=group, batch=batch)
    except DataError:
        if mz_range is None or is_store(source):
            raise
    return open_cohort(
        source, sheet=sheet, label=label, group=group, batch=batch, mz_range=mz_range
    )
