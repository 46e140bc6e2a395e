"""Raw files to a store."""

import logging
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from msxr.cohort.columns import column, settle_roles
from msxr.cohort.history import record
from msxr.errors import UsageError
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.annotation import annotate
from msxr.io.ingest.axes import Range
from msxr.io.ingest.gathering import Request, as_paths, gather
from msxr.io.ingest.sheets import read_sheet
from msxr.io.ingest.spool import Spool
from msxr.io.ingest.updating import append_files
from msxr.io.store.cohorts import open_store
from msxr.io.store.writing import write_store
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
    sheet
        A sample sheet. With none, the names of sub-folders are the labels.
    label, group, batch
        The columns that play these roles. The default is the column of that very name.
    mz_range
        The lowest and highest m/z to keep; either can be None.
    skip_bad
        Leave out the files that cannot be read, and list them in the history.
    columns, centroided, decimal
        As in `read_spectra`.
    append
        Add to the store that `output` names, on its axis.
    id_prefix
        Text to put before each new sample id, for appended files whose names are taken.
    force
        Replace a store that msxr wrote.
    """
    if append and (force or mz_range is not None):
        raise UsageError("--append keeps the store and its axis. Drop --force and --mz-range.")
    options = ReadOptions(columns=columns, centroided=centroided, decimal=decimal)
    request = Request(as_paths(sources), sheet, options, mz_range, skip_bad)
    label = label if label is None or isinstance(label, str) else label[0]
    roles = {"label": label, "group": group, "batch": batch}
    table = None if sheet is None else read_sheet(Path(sheet))
    if append:
        append_files(output, request, table, roles, id_prefix)
    else:
        with staged(output, force=force, inputs=[*request.sources, sheet]) as draft:
            cohort, facts = gather(request, Spool(resume_folder(output)))
            cohort, noted = annotate(cohort, table, roles)
            cohort = settle_roles(cohort, no_value=no_value)
            if id_prefix:
                cohort = cohort.assign_coords(sample=id_prefix + column(cohort, "sample"))
            cohort = record(cohort, "convert", facts | noted)
            write_store(cohort, draft, description=f"Writing {draft.name}")
    stored = open_store(output)
    if unlabelled := int((column(stored, "label") == "").sum()):
        logging.getLogger("msxr").info(
            f"{unlabelled:,} of {stored.sizes['sample']:,} spectra have no label. They are "
            "stored, and left out of training; `msxr sheet` gives a store a new sheet."
        )
    return stored
