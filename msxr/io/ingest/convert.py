"""Raw files to a store."""

import logging
from collections.abc import Sequence

import xarray as xr

from msxr.cohort.columns import column
from msxr.cohort.history import record
from msxr.errors import UsageError
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.annotation import annotate, read_labelling
from msxr.io.ingest.axes import Range
from msxr.io.ingest.gathering import Request, as_paths, gather
from msxr.io.ingest.spool import Spool
from msxr.io.ingest.updating import append_files
from msxr.io.store.cohorts import open_store
from msxr.io.store.writing import write_store
from msxr.runtime.advice import option
from msxr.runtime.outputs import Location, resume_folder, staged


def convert(
    sources: Location | Sequence[Location],
    output: Location,
    *,
    sheet: Location | None = None,
    label: str | Sequence[str] | None = None,
    group: str | None = None,
    batch: str | None = None,
    key: str | None = None,
    worksheet: str | None = None,
    no_value: str | Sequence[str] | None = None,
    mz_range: Range | None = None,
    skip_bad: bool = False,
    columns: tuple[str | int, str | int] | None = None,
    centroided: bool | None = None,
    decimal: str | None = None,
    append: bool = False,
    id_prefix: str = "",
    force: bool = False,
) -> xr.Dataset:
    """Read raw files, folders and archives into a store, and return it opened.

    The store appears or changes whole, or not at all. After Ctrl-C or a kill, the same call goes
    on from the files that it had read.

    Parameters
    ----------
    sources
        Files, folders and archives of spectra: one path or a list.
    output
        The store to write, such as `study.zarr`.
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
    skip_bad
        Leave out the files that cannot be read, and list them in the history.
    columns
        The m/z and the intensity column of text files, each by header or by number from 1, if
        the headers do not tell.
    centroided
        Whether the files hold peak lists (True) or profiles (False), if that is detected wrongly.
    decimal
        The decimal mark of text files, "." or ",", if they leave it open.
    append
        Add to the store that `output` names, on its axis.
    id_prefix
        Text to put before each new sample id, for appended files whose names are taken.
    force
        Replace a store that msxr wrote.

    Returns
    -------
    xarray.Dataset
        The store, opened lazily.
    """
    if append and (force or mz_range is not None):
        raise UsageError(
            f"{option('append', True)} keeps the store and its axis. "
            f"Drop {option('force')} and {option('mz_range')}."
        )
    options = ReadOptions(columns=columns, centroided=centroided, decimal=decimal)
    request = Request(as_paths(sources), sheet, options, mz_range, skip_bad)
    labelling = read_labelling(
        sheet, label=label, group=group, batch=batch,
        key=key, worksheet=worksheet, no_value=no_value,
    )  # fmt: skip
    if append:
        append_files(output, request, labelling, id_prefix)
    else:
        with staged(output, force=force, inputs=[*request.sources, sheet]) as draft:
            cohort, facts = gather(request, Spool(resume_folder(output)))
            cohort, noted = annotate(cohort, labelling)
            if id_prefix:
                cohort = cohort.assign_coords(sample=id_prefix + column(cohort, "sample"))
            cohort = record(cohort, "convert", facts | noted)
            write_store(cohort, draft, description=f"Writing {draft.name}")
    stored = open_store(output)
    unlabelled = int((column(stored, "label") == "").sum())
    if sheet is not None and unlabelled == stored.sizes["sample"]:
        logging.getLogger("msxr").info(
            f"The spectra have no label yet. Name a column with {option('label')} when you run."
        )
    elif unlabelled:
        logging.getLogger("msxr").info(
            f"{unlabelled:,} of {stored.sizes['sample']:,} spectra have no label. They are "
            "stored, and left out of training; `msxr sheet` gives a store a new sheet."
        )
    return stored
