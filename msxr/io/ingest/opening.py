"""Open a store or raw files as a lazy cohort."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from msxr.cohort.columns import settle_roles
from msxr.cohort.history import record
from msxr.errors import DataError, UsageError
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.annotation import annotate, inherited
from msxr.io.ingest.axes import Range
from msxr.io.ingest.gathering import Request, as_paths, gather
from msxr.io.ingest.sheets import read_sheet
from msxr.io.ingest.spool import Spool
from msxr.io.store.cohorts import is_store, open_store
from msxr.runtime.outputs import Location


def open_cohort(
    source: Location | Sequence[Location],
    *,
    sheet: Location | None = None,
    label: str | Sequence[str] | None = None,
    group: str | None = None,
    batch: str | None = None,
    key: str | None = None,
    worksheet: str | None = None,
    no_value: str | Sequence[str] | None = None,
    mz_range: Range | None = None,
    mz: ArrayLike | None = None,
    skip_bad: bool = False,
    columns: tuple[str | int, str | int] | None = None,
    centroided: bool | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Open a store, by path or fsspec URL, or raw files, folders and archives.

    Raw files give what `convert` would store, and take its options. They are parsed at once, into
    a temporary folder that lasts as long as the cohort's arrays. `mz` is an axis to put them on,
    with zeros where they were not measured. On a store, `sheet`, `label`, `group` and `batch`
    change only the Dataset that is returned.
    """

    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    label = label if label is None or isinstance(label, str) else label[0]
    roles = {"label": label, "group": group, "batch": batch}
    table = None if sheet is None else read_sheet(Path(sheet))
    axis = None if mz is None else _axis(mz)
    if isinstance(source, str | os.PathLike) and is_store(source):
        raw_only = {"mz_range": mz_range, "skip_bad": skip_bad or None, "columns": columns}
        for name, value in (raw_only | {"centroided": centroided, "decimal": decimal}).items():
            if value is not None:
                remedy = "Use msxr.trim" if name == "mz_range" else "Leave it out"
                raise UsageError(f"{name} applies to raw files, and {source} is a store. {remedy}.")
        cohort = open_store(source)
        if table is not None or any(roles.values()):
            chosen = roles if table is None else inherited(cohort, roles, table.columns)
            cohort = annotate(cohort, table, chosen)[0]
    else:
        if axis is not None and mz_range is not None:
            raise UsageError("Give mz or mz_range, not both: mz fixes the range.")
        options = ReadOptions(columns=columns, centroided=centroided, decimal=decimal)
        request = Request(as_paths(source), sheet, options, mz_range, skip_bad)
        scratch = dask.config.get("temporary-directory", None)
        spool = Spool(Path(tempfile.mkdtemp(prefix="msxr-", dir=scratch)))
        weakref.finalize(spool, _discard, spool.folder, os.getpid())
        cohort, facts = gather(request, spool, axis=axis)
        if axis is not None and "intensity" not in cohort:
            raise DataError(
                f"{source} holds peak lists, which cannot go on the axis of profile spectra. "
                "Give the profiles that they were picked from."
            )
        cohort, noted = annotate(cohort, table, roles)
        cohort = record(cohort, "convert", facts | noted)
    if axis is not None and not np.array_equal(axis, cohort["mz"].values):
        raise UsageError(
            f"mz applies to raw profile spectra, and {source} is a store. "
            "Leave it out; msxr.resample puts a store's spectra on another axis."
        )
    return settle_roles(cohort, no_value=no_value)


def _axis(mz: ArrayLike) -> np.ndarray:
    axis = np.array(mz, np.float64)
    if not (axis.ndim == 1 and axis.size and np.isfinite(axis).all() and (np.diff(axis) > 0).all()):
        raise UsageError("mz must hold finite, strictly rising values. Sort it.")
    return axis


def _discard(folder: Path, owner: int) -> None:
    # A forked child inherits this duty, and must not carry it out.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
