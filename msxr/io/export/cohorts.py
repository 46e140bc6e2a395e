"""Write a cohort's spectra, peaks or covariates for other tools, a few blocks at a time."""

import csv
import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import ROLES, column
from msxr.cohort.history import history
from msxr.cohort.settling import settled
from msxr.cohort.variables import require_peaks
from msxr.errors import DataError, UsageError, listing, suggestion
from msxr.io.export.mzml import SIGNATURE, write_mzml
from msxr.io.export.tables import encoding_for, inert, write_csv
from msxr.runtime import progress
from msxr.runtime.advice import either
from msxr.runtime.blocks import compute, each_block, workers
from msxr.runtime.outputs import Location, Recogniser, check_output, marked, staged
from msxr.runtime.plain import plain

What = Literal["spectra", "peaks", "covariates"]

_HOLDS = {
    ".mzML": ("spectra", "peaks"),
    ".csv": ("spectra", "peaks", "covariates"),
    ".parquet": ("covariates",),
    ".nc": (),
}
_CREATOR = "msxr"
# The headers of spectra, of peaks, and of covariates, whose names all hold an m/z.
_OUR_HEADER = re.compile(
    rb"sample(,-?\d+\.\d+(e-\d+)?)+\r\n"
    rb"|sample,label,mz,height,snr\r\n"
    rb"|sample,label,group,batch(,[^,\d]*\d[^,]*)+\r\n"
)


def export(
    cohort: xr.Dataset | xr.DataArray,
    path: Location,
    *,
    what: What | None = None,
    force: bool = False,
) -> None:
    """Write a cohort in the format that the path's ending names.

    Parameters
    ----------
    cohort
        A cohort, or covariates as a DataArray along `sample` and `feature`.
    path
        The file to write. `.mzML` takes spectra or peaks, `.csv` those or covariates, `.parquet`
        covariates, and `.nc` (netCDF) the whole cohort.
    what
        "spectra", "peaks" or "covariates". The default is the first of these that the cohort
        holds and the format takes.
    force
        Replace a file that msxr exported.
    """
    ending = check_export(path, what=what, force=force)
    data = _exportable(cohort)
    what = _choose(data, ending, what)
    inputs = [data.encoding.get("source"), *_converted_from(data)]
    with staged(path, force=force, inputs=inputs, ours=_recogniser(ending)) as draft:
        if what is None:
            _netcdf(data, draft)
        elif ending == ".mzML":
            spectra = _peak_lists(data) if what == "peaks" else _profiles(data)
            write_mzml(draft, spectra, ids=column(data, "sample"), centroided=what == "peaks")
        elif ending == ".parquet":
            _parquet(data, draft)
        elif what == "peaks":
            _peaks_csv(data, draft)
        elif what == "spectra":
            _wide_csv(data, "intensity", ["sample"], data["mz"].values.tolist(), draft)
        else:
            _wide_csv(data, "covariates", ["sample", *ROLES], _feature_names(data), draft)


def check_export(path: Location, *, what: str | None, force: bool) -> str:
    """Refuse a wrong request before any work is done. Returns the format's ending."""
    suffix = Path(path).suffix
    ending = next((known for known in _HOLDS if known.lower() == suffix.lower()), None)
    if ending is None:
        raise UsageError(f"{path}: the ending chooses the format. {suggestion(suffix, _HOLDS)}")
    if what is not None and what not in _HOLDS[".csv"]:
        raise UsageError(f"'{what}' cannot be exported. {suggestion(what, _HOLDS['.csv'])}")
    if what is not None and what not in _HOLDS[ending]:
        able = listing(known for known, kinds in _HOLDS.items() if what in kinds)
        holds = " or ".join(_HOLDS[ending]) or "the whole cohort"
        raise UsageError(f"{path}: a {ending} file takes {holds}. For {what}, use one of {able}.")
    if ending == ".nc" and not (find_spec("h5netcdf") and find_spec("h5py")):
        raise UsageError("netCDF needs h5netcdf. In the msxr clone: pip install '.[netcdf]'")
    check_output(path, force=force, ours=_recogniser(ending))
    return ending


def _exportable(cohort: xr.Dataset | xr.DataArray) -> xr.Dataset:
    data = cohort.to_dataset(name="covariates") if isinstance(cohort, xr.DataArray) else cohort
    if not isinstance(data, xr.Dataset) or "covariates" not in data or _has_spectra(data):
        return settled(data)
    if data["covariates"].dims != ("sample", "feature"):
        raise UsageError("An array to export needs the dimensions (sample, feature).")
    return data


def _has_spectra(data: xr.Dataset) -> bool:
    return "intensity" in data or "peak_mz" in data


def _choose(data: xr.Dataset, ending: str, what: Any) -> Any:
    if ending == ".nc":
        return None
    needs = {"spectra": "intensity", "peaks": "peak_mz", "covariates": "covariates"}
    what = what or next((kind for kind in _HOLDS[ending] if needs[kind] in data), _HOLDS[ending][0])
    if what == "peaks":
        require_peaks(data, "Exporting peaks")
    if what == "spectra" and "intensity" not in data:
        raise DataError("The cohort holds no profile spectra. Export its peaks or covariates.")
    if what == "covariates" and "covariates" not in data:
        means = either("--model or --recipe", "msxr.extract_covariates")
        raise UsageError(f"The cohort holds no covariates. Make them with {means}.")
    return what


def _converted_from(data: xr.Dataset) -> list[str]:
    """The raw files and sheets behind a store, which an export may well resemble."""
    given = [entry["parameters"] for entry in history(data)]
    return [name for p in given for name in (*p.get("sources", ()), p.get("sheet")) if name]


def _recogniser(ending: str) -> Recogniser:
    return {
        ".mzML": marked(SIGNATURE.encode()),
        ".csv": _is_our_csv,
        ".parquet": _is_our_parquet,
        ".nc": _is_our_netcdf,
    }[ending]


def _is_our_csv(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_OUR_HEADER.fullmatch(file.readline(2**28).removeprefix(BOM_UTF8)))


def _is_our_parquet(path: Path) -> bool:
    from pyarrow.parquet import read_schema

    try:
        return (read_schema(path).metadata or {}).get(b"creator") == _CREATOR.encode()
    except (OSError, ValueError):
        return False


def _is_our_netcdf(path: Path) -> bool:
    import h5netcdf

    try:
        with h5netcdf.File(path, "r") as file:
            return file.attrs.get("creator") == _CREATOR
    except (OSError, ValueError):
        return False


def _blocks(data: xr.Dataset, *names: str) -> Iterator[tuple[slice, tuple[np.ndarray, ...]]]:
    start = 0
    with progress.task("Exporting", data.sizes["sample"]) as advance:
        for parts in each_block(_together, *(data[name] for name in names), batch=4 * workers()):
            yield slice(start, start + len(parts[0])), parts
            start += len(parts[0])
            advance(len(parts[0]))


def _together(*blocks: np.ndarray) -> tuple[np.ndarray, ...]:
    return blocks


def _profiles(data: xr.Dataset) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    mz = data["mz"].values
    for _, (block,) in _blocks(data, "intensity"):
        yield from ((mz, row) for row in block)


def _peak_lists(data: xr.Dataset) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for _, (masses, heights) in _blocks(data, "peak_mz", "peak_height"):
        for mz, height, used in zip(masses, heights, ~np.isnan(masses), strict=True):
            yield mz[used], height[used]


def _peaks_csv(data: xr.Dataset, path: Path) -> None:
    ids, labels = column(data, "sample"), column(data, "label")
    with path.open("w", encoding=encoding_for([*ids, *labels]), newline="") as file:
        for rows, (mz, height, snr) in _blocks(data, "peak_mz", "peak_height", "peak_snr"):
            used = ~np.isnan(mz)
            owner = np.nonzero(used)[0] + rows.start
            table = {"sample": ids[owner], "label": labels[owner], "mz": mz[used]}
            table |= {"height": height[used], "snr": snr[used]}
            write_csv(pd.DataFrame(table), file, header=rows.start == 0)


def _feature_names(data: xr.Dataset) -> list[str]:
    return [str(name) for name in data["feature"].values]


def _wide_csv(data: xr.Dataset, name: str, leading: list[str], rest: list[Any], path: Path) -> None:
    """One row per spectrum. Arrow prints numbers many times faster than pandas does."""
    import pyarrow as pa
    from pyarrow.compute import binary_join

    texts = np.column_stack([column(data, heading) for heading in leading])
    with path.open("w", encoding=encoding_for([*texts.ravel(), *rest]), newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*leading, *map(inert, rest)])
        for rows, (block,) in _blocks(data, name):
            starts = np.arange(len(block) + 1, dtype=np.int32) * block.shape[1]
            numbers = pa.ListArray.from_arrays(starts, pa.array(block.ravel()).cast(pa.string()))
            for cells, line in zip(texts[rows], binary_join(numbers, ","), strict=True):
                quoted = ",".join(_quoted(inert(cell)) for cell in cells)
                file.write(f"{quoted},{line.as_py()}\r\n")


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',"\r\n') else cell


def _parquet(data: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    texts = {name: column(data, name) for name in ("sample", *ROLES)}
    number = pa.from_numpy_dtype(data["covariates"].dtype)
    fields = [(name, pa.string()) for name in texts]
    fields += [(name, number) for name in _feature_names(data)]
    schema = pa.schema(fields, {"creator": _CREATOR})
    with ParquetWriter(path, schema) as writer:
        for rows, (block,) in _blocks(data, "covariates"):
            cells = [*(text[rows] for text in texts.values()), *np.ascontiguousarray(block.T)]
            writer.write_table(pa.Table.from_arrays(cells, schema=schema))


def _netcdf(data: xr.Dataset, path: Path) -> None:
    # netCDF has no nested attributes, and its list of coordinates is split at spaces.
    attrs = {k: v if isinstance(v, str) else json.dumps(plain(v)) for k, v in data.attrs.items()}
    spaced = [name for name in data.coords if len(str(name).split()) > 1]
    texts = {n: v.compute() for n, v in data.variables.items() if v.chunks and v.dtype == object}
    flat = (
        data.assign(texts)
        .reset_coords(spaced)
        .drop_encoding()
        .assign_attrs(attrs, creator=_CREATOR)
    )
    compute(flat.to_netcdf(path, engine="h5netcdf", compute=False), description="Exporting")
