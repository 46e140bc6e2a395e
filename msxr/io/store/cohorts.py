"""Save, open and check a cohort's Zarr store."""

from os import PathLike
from pathlib import Path

import xarray as xr

from msxr.cohort.settling import settled
from msxr.io.store.checking import check_store
from msxr.io.store.places import GROUP_FILES, METADATA, is_url, is_zipped_store
from msxr.io.store.reading import open_store
from msxr.io.store.schema import store_schema
from msxr.io.store.writing import write_store
from msxr.runtime.outputs import Location, staged, work_folder

__all__ = ["check_store", "is_store", "open_store", "save_cohort", "store_schema"]


def save_cohort(cohort: xr.Dataset, path: Location, *, force: bool = False) -> None:
    """Compute a cohort in one pass, a few blocks at a time, and write it as a Zarr store.

    The store appears whole or not at all. Spectra that hold NaN are refused.

    Parameters
    ----------
    cohort
        Any cohort, lazy or in memory, with whatever variables and attributes were added to it.
    path
        The folder to make, on this machine. By custom its name ends in `.zarr`.
    force
        Replace a store that msxr wrote, unless the cohort is read from it.
    """
    cohort = settled(cohort)
    with staged(path, force=force, inputs=[cohort.encoding.get("source")]) as draft:
        write_store(cohort, draft, description=f"Writing {Path(path).name}")


def is_store(source: object) -> bool:
    """Whether to open this as a store, be it sound or not, rather than as raw files."""
    if not isinstance(source, str | PathLike):
        return False
    if is_url(source):
        return True
    path = Path(source)
    if not path.exists():
        return path.suffix == ".zarr" or work_folder(path).exists()
    signs = (*GROUP_FILES, f"mz/{METADATA}")
    return is_zipped_store(path) or any((path / sign).exists() for sign in signs)
