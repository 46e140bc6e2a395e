"""Change a store: add spectra, or replace its sheet.

The changed store is built aside, sharing the old one's chunks through hard links, and one rename
commits it.
"""

import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort import derived, seals
from msxr.cohort.build import spanning_grid
from msxr.cohort.columns import ROLES, column, sample_columns
from msxr.cohort.history import history, record
from msxr.cohort.spelling import respelled, words_besides
from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.io.ingest import axes
from msxr.io.ingest.annotation import (
    RECORDED_BY_FILES,
    Labelling,
    annotate,
    inherited,
    read_labelling,
    sheet_columns,
)
from msxr.io.ingest.gathering import Request, gather
from msxr.io.ingest.spool import Spool
from msxr.io.store.layout import read_layout
from msxr.io.store.places import METADATA, is_url
from msxr.io.store.reading import UPDATES, open_store
from msxr.io.store.writing import Base, link_file, write_store
from msxr.runtime.advice import option
from msxr.runtime.blocks import lazy
from msxr.runtime.outputs import Location, replacing, resume_folder

_RAW_STEPS = ("convert", "simulate", "concat", *UPDATES)
_ZARR_FILES = (METADATA, ".zgroup", ".zattrs", ".zmetadata")


def replace_sheet(
    store: Location,
    sheet: Location,
    *,
    label: str | Sequence[str] | None = None,
    group: str | None = None,
    batch: str | None = None,
    key: str | None = None,
    worksheet: str | None = None,
    no_value: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Put a new sheet in place of a store's old one. The spectra are not written again.

    Parameters
    ----------
    store
        The store's folder, on this machine.
    sheet
        The new sample sheet: CSV, TSV, xlsx, xls or ods.
    label, group, batch
        The columns that hold the class, the subject and the batch. The default is the column that
        was chosen for the old sheet, or else the column of that very name.
    key
        The sheet's column that names the spectra. Needed only where two columns could.
    worksheet
        The worksheet to read. The default is those that name the spectra.
    no_value
        The words that mean no value in a label, group or batch, as for `convert`.

    Returns
    -------
    xarray.Dataset
        The store, opened lazily.
    """
    labelling = read_labelling(
        sheet, label=label, group=group, batch=batch,
        key=key, worksheet=worksheet, no_value=no_value,
    )  # fmt: skip
    with _changing(store) as (old, draft):
        earlier = sheet_columns(old) & set(sample_columns(old))
        restored = {
            f"file_{name}": name
            for name in map(str.lower, earlier)
            if name in RECORDED_BY_FILES and f"file_{name}" in old
        }
        bare = old.drop_vars(earlier).rename_vars(restored).assign_attrs(history=[])
        cohort, noted = annotate(bare, inherited(old, labelling, sample_columns(bare)))
        if lost := [role for role in ROLES if role in old and role not in cohort]:
            _warn(f"The sheet gives no {' and no '.join(lost)}, which the store had until now.")
        cohort = _without(cohort, _outdated(old, cohort), "the sheet changed")
        _write(
            record(cohort.assign_attrs(history=old.attrs["history"]), "sheet", noted), old, draft
        )
    return open_store(store)


def _outdated(old: xr.Dataset, new: xr.Dataset) -> list[str]:
    """The derived variables that may have read a column which the new sheet changes."""
    stale = derived.outdated(new)
    if all(np.array_equal(column(old, role), column(new, role)) for role in ROLES):
        return stale
    if "density" in new and "members" not in new["density"].attrs:
        stale.append("density")
    if "covariates" in new:
        # The steps after the extractor may read the batch.
        steps = derived.makers(new["covariates"]) or []
        if len(steps) != 1 or steps[0]["reads_labels"]:
            stale.append("covariates")
    return stale


def _without(cohort: xr.Dataset, names: Iterable[str], reason: str) -> xr.Dataset:
    if held := [name for name in names if name in cohort]:
        _warn(f"Removed the store's {' and '.join(held)}, since {reason}. Compute that again.")
    return derived.without(cohort, held)


def append_files(store: Location, request: Request, labelling: Labelling, id_prefix: str) -> None:
    with _changing(store) as (old, draft):
        if steps := [entry["step"] for entry in history(old) if entry["step"] not in _RAW_STEPS]:
            raise DataError(
                f"{store} holds processed spectra ({listing(steps)}), which raw ones would not "
                "match. Append to the store of raw spectra, and process that again."
            )
        axis = old["mz"].values if "intensity" in old else None
        new, facts = gather(request, Spool(resume_folder(store)), axis=axis)
        new, noted = annotate(new, _like_store(old, inherited(old, labelling, sample_columns(new))))
        new = new.assign_coords(sample=id_prefix + column(new, "sample"))
        _check_fit(old, new, store)
        old = _without(old, derived.DERIVED, "spectra were added")
        new = _sealed_like(old, new)
        if facts["resampled"]:
            _warn(f"{facts['resampled']:,} new spectra were resampled to the store's m/z axis.")
        joined = _joined(old, new, set(noted.get("sheet_columns", ())))
        if labelling.no_value is not None:
            joined = joined.assign_attrs(no_value=new.attrs["no_value"])
        _write(record(joined, "append", facts | noted), old, draft)


def _sealed_like(old: xr.Dataset, new: xr.Dataset) -> xr.Dataset:
    new = seals.stamp(new) if seals.sealed_axis(old) else seals.unsealed(new)
    return seals.with_broken(new, None) if seals.BROKEN in old else new


def _like_store(old: xr.Dataset, labelling: Labelling) -> Labelling:
    """New spectra may still lack their labels, or have only the `-` of a store's `+` and `-`."""
    no_value = labelling.no_value
    if no_value is None:
        no_value = old.attrs.get("no_value", words_besides(set(column(old, "label"))))
    return replace(labelling, no_value=no_value, may_be_empty=ROLES)


@contextmanager
def _changing(store: Location) -> Iterator[tuple[xr.Dataset, Path]]:
    if is_url(store):
        raise UsageError(f"{store}: only a local store can be changed. Download it first.")
    if Path(store).is_file():
        raise UsageError(f"{store} is a file, and only a store's folder can be changed. Unzip it.")
    with replacing(store) as draft:
        old = open_store(store)
        yield old.set_coords(sample_columns(old)), draft


def _write(cohort: xr.Dataset, old: xr.Dataset, draft: Path) -> None:
    root = Path(old.encoding["source"])
    base = Base(root, read_layout(str(root)).arrays, old.sizes["sample"])
    write_store(cohort, draft, description=f"Writing {root.name}", base=base)
    own = {*_ZARR_FILES, *(array.name for array in base.arrays.values())}
    own.update(entry.name for entry in draft.iterdir())
    for extra in root.iterdir():
        if extra.name in own:
            continue
        if extra.is_dir():
            shutil.copytree(extra, draft / extra.name, copy_function=link_file)
        else:
            link_file(extra, draft / extra.name)


def _check_fit(old: xr.Dataset, new: xr.Dataset, store: Location) -> None:
    bookkeeping = (*derived.DERIVED, *seals.SEALED, seals.BROKEN)
    held, given = ([n for n in part.data_vars if n not in bookkeeping] for part in (old, new))
    if set(held) != set(given):
        raise DataError(
            f"{store} holds {listing(held)}, and the files give {listing(given)}. "
            "Convert them to a store of their own."
        )
    ids = column(new, "sample")
    if len(taken := ids[new.indexes["sample"].isin(old.indexes["sample"])]):
        raise DataError(
            f"{store} already holds {len(taken):,} of these {len(ids):,} sample ids: "
            f"{listing(taken)}. Nothing was added. Name only the new files; or, if these are "
            f"other spectra under the same names, give {option('id_prefix')}."
        )
    if "intensity" in old:
        _check_ranges(old, new, store)
    for name in ("mode", "polarity"):
        known = set(column(old, name)) - {""}
        if known and len(odd := ids[~np.isin(column(new, name), ["", *known])]):
            _warn(f"The store's {name} is {listing(known)}, unlike that of {listing(odd)}.")


def _check_ranges(old: xr.Dataset, new: xr.Dataset, store: Location) -> None:
    cuts = [entry["parameters"].get("mz_range") for entry in history(old)]
    limits = axes.bounds(next(filter(None, cuts), None))
    mz, names = old["mz"].values, ("source_min_mz", "source_max_mz")
    lows, highs = (new[name].values for name in names)
    known = [
        np.append(np.clip(old[name].values, *limits) if name in old else [], end)
        for name, end in zip(names, mz[[0, -1]], strict=True)
    ]
    odd = np.flatnonzero(axes.unlike(lows.clip(*limits), highs.clip(*limits), *known))
    if odd.size:
        ids = column(new, "sample")
        named = listing(f"{ids[row]} ({lows[row]:.6g} to {highs[row]:.6g})" for row in odd)
        raise DataError(
            f"{store} covers m/z {mz[0]:.6g} to {mz[-1]:.6g}, and {odd.size:,} new spectra have "
            f"another mass range: {named}. Nothing was added. Leave them out, or convert all the "
            "files together."
        )


def _joined(old: xr.Dataset, new: xr.Dataset, from_sheet: set[str]) -> xr.Dataset:
    data = {}
    for name, variable in old.data_vars.items():
        parts = [lazy(variable), lazy(new[name])]
        if "peak" in variable.dims:
            width = max(part.shape[1] for part in parts)
            room = [((0, 0), (0, width - part.shape[1])) for part in parts]
            parts = [da.pad(p, r, constant_values=np.nan) for p, r in zip(parts, room, strict=True)]
        data[name] = xr.Variable(variable.dims, da.concatenate(parts), variable.attrs)
    coords: dict[Any, Any] = {
        n: c.variable for n, c in old.coords.items() if "sample" not in c.dims
    }
    if "intensity" not in old:
        coords["mz"] = spanning_grid([old["mz"].values, new["mz"].values])
    spelled = {name.lower(): name for name in sample_columns(old)}
    displaced = sheet_columns(old).intersection(RECORDED_BY_FILES) - from_sheet
    new = new.rename_vars({name: f"file_{name}" for name in displaced if name in new})
    new = new.rename_vars({n: spelled.get(n.lower(), n) for n in sample_columns(new)})
    for name in dict.fromkeys([*sample_columns(old), *sample_columns(new)]):
        coords[name] = ("sample", _joined_column(old, new, name))
    joined = xr.Dataset(data, coords, old.attrs)
    if "peak_seal" in joined:
        # The seals stay, and note the axis, which has grown.
        joined["peak_seal"].attrs = seals.stamp(joined)["peak_seal"].attrs
    return joined


def _joined_column(old: xr.Dataset, new: xr.Dataset, name: str) -> np.ndarray:
    if all(part[name].dtype.kind in "iuf" for part in (old, new) if name in part):
        return np.concatenate(
            [
                p[name].values if name in p else np.full(p.sizes["sample"], np.nan)
                for p in (old, new)
            ]
        )
    before, added = column(old, name), column(new, name)
    if name in ROLES:
        if before.any() and not added.any():
            _warn(f"The store has a {name}, and the new spectra have none. Use `msxr sheet`.")
        added = respelled(added, name, known=before)
    return np.concatenate([before, added])


def _warn(message: str) -> None:
    warnings.warn(message, MsxrWarning, stacklevel=3)
