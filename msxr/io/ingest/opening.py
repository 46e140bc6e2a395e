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

from msxr.cohort.history import record
from msxr.errors import DataError, UsageError
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.annotation import annotate, inherited, read_labelling
from msxr.io.ingest.axes import Range
from msxr.io.ingest.gathering import Request, as_paths, gather
from msxr.io.ingest.spool import Spool
from msxr.io.store.cohorts import is_store, open_store
from msxr.runtime.advice import either, option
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

    Raw files give what `convert` would store. They are parsed at once, into a temporary folder
    that lasts as long as the cohort's arrays. On a store, the sheet and the roles change only the
    Dataset that is returned, and the options for raw files are refused.

    Parameters
    ----------
    source
        A store; or files, folders and archives of spectra, as one path or a list.
    sheet
        A sample sheet: CSV, TSV, xlsx, xls or ods. With none, sub-folders name the labels.
    label, group, batch
        The columns that hold the class, the subject and the batch. The default is the column of
        that very name. Give `group` whenever a subject has several spectra. `label` can be a list
        of outcomes, which may be empty columns: the first is the label, and all stay columns.
    key
        The sheet's column that names the spectra. Needed only where two columns could.
    worksheet
        The worksheet to read. The default is those that name the spectra.
    no_value
        The words that mean no value in a label, group or batch, in place of `-`, `n/a`, `NA`,
        `NaN`, `?` and Excel's errors. Give `[]` if one of those is a real value. The cohort and
        its store remember the list.
    mz_range
        The lowest and highest m/z to keep of raw files; either can be None.
    mz
        An axis to put raw spectra on, such as a model's, with zeros where they were not measured.
    skip_bad
        Leave out the files that cannot be read, and list them in the history.
    columns
        The m/z and the intensity column of text files, each by header or by number from 1, if
        the headers do not tell.
    centroided
        Whether the files hold peak lists (True) or profiles (False), if that is detected wrongly.
    decimal
        The decimal mark of text files, "." or ",", if they leave it open.

    Returns
    -------
    xarray.Dataset
        The cohort, with its spectra lazy.
    """
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    labelling = read_labelling(
        sheet, label=label, group=group, batch=batch,
        key=key, worksheet=worksheet, no_value=no_value,
    )  # fmt: skip
    axis = None if mz is None else _axis(mz)
    if isinstance(source, str | os.PathLike) and is_store(source):
        raw_only = {"mz_range": mz_range, "skip_bad": skip_bad or None, "columns": columns}
        for name, value in (raw_only | {"centroided": centroided, "decimal": decimal}).items():
            if value is not None:
                remedy = "Use msxr.trim" if name == "mz_range" else "Leave it out"
                given = either("--profile", "centroided=") if value is False else option(name)
                raise UsageError(f"{given} applies to raw files; {source} is a store. {remedy}.")
        cohort = open_store(source)
        cohort, _ = annotate(cohort, inherited(cohort, labelling))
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
        cohort, noted = annotate(cohort, labelling)
        cohort = record(cohort, "convert", facts | noted)
    if axis is not None and not np.array_equal(axis, cohort["mz"].values):
        raise UsageError(
            f"mz applies to raw profile spectra, and {source} is a store. "
            "Leave it out; msxr.resample puts a store's spectra on another axis."
        )
    return cohort


def _axis(mz: ArrayLike) -> np.ndarray:
    axis = np.array(mz, np.float64)
    if not (axis.ndim == 1 and axis.size and np.isfinite(axis).all() and (np.diff(axis) > 0).all()):
        raise UsageError("mz must hold finite, strictly rising values. Sort it.")
    return axis


def _discard(folder: Path, owner: int) -> None:
    # A forked child inherits this duty, and must not carry it out.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
