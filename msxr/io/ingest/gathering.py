"""From raw files to a lazy cohort over a spool of their points."""

import logging
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort.build import peak_list_axis
from msxr.cohort.columns import ROLES, as_text
from msxr.cohort.spelling import respelled
from msxr.cohort.variables import describe, validate
from msxr.errors import DataError, MsxrWarning, UsageError, listing
from msxr.io.formats.spectrum import Notice, ReadOptions
from msxr.io.ingest import axes
from msxr.io.ingest.annotation import INSTRUMENT_COLUMNS, column_names
from msxr.io.ingest.discovery import find_files
from msxr.io.ingest.files import tell
from msxr.io.ingest.kinds import settle_kind
from msxr.io.ingest.naming import folder_labels, sample_ids
from msxr.io.ingest.repeats import without_exports
from msxr.io.ingest.spool import Haul, Parsed, Spool
from msxr.io.store.chunks import is_url
from msxr.runtime.advice import option
from msxr.runtime.blocks import block_rows, lazy
from msxr.runtime.outputs import Location

_MOST_SOURCES_NAMED = 20
_MOST_NOTICES = 10
_log = logging.getLogger("msxr")


@dataclass(frozen=True)
class Request:
    """Which raw files to read, and how."""

    sources: list[Path]
    sheet: Location | None
    options: ReadOptions
    mz_range: axes.Range | None
    skip_bad: bool


def as_paths(sources: Location | Sequence[Location]) -> list[Path]:
    given = [sources] if isinstance(sources, str | PathLike) else sources
    if not isinstance(given, Sequence) or not all(isinstance(s, str | PathLike) for s in given):
        raise UsageError(f"Give a path or a list of paths, not a {type(sources).__name__}.")
    if urls := [source for source in given if is_url(source)]:
        raise UsageError(f"{urls[0]}: raw files are read from local paths. Download them first.")
    return [Path(source).expanduser() for source in given]


def gather(
    request: Request, spool: Spool, *, axis: np.ndarray | None = None
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Read the files, onto `axis` if there is one. Also returns what the history records."""
    low, high = axes.bounds(request.mz_range)
    ignore = [] if request.sheet is None else [Path(request.sheet)]
    with find_files(request.sources, ignore=ignore) as found:
        haul = spool.fill(found.files, request.options, skip_bad=request.skip_bad)
        haul.spectra = without_exports(haul.spectra)

        def read_as_lists(names: set[str]) -> Haul:
            files = [file for file in found.files if file.name in names]
            return spool.fill(files, replace(request.options, centroided=True), skip_bad=False)

        centroided = settle_kind(haul, spool, read_as_lists, skip_bad=request.skip_bad)
    _tell(haul, found.strays)
    spectra = haul.spectra
    ids = sample_ids([spectrum.metadata for spectrum in spectra])
    _warn_of_modes(spectra, ids)
    places = np.array([spectrum.place for spectrum in spectra], np.int64)
    resampled: set[str] = set()
    if centroided:
        axis, data = _peak_lists(spool, places, low, high)
    else:
        axis = axes.common_axis(spectra, ids, spool, request.mz_range) if axis is None else axis
        distinct = {s.digest: s.place for s in spectra if s.place.points}
        resampled = {d for d, at in distinct.items() if not axes.stretch(axis, spool.axis(at))}
        rows = da.from_array(places, (block_rows(len(axis)), -1), name=False)
        profiles = _by_block(partial(_load_profiles, spool, axis), rows, len(axis), np.float32)
        data = {"intensity": (("sample", "mz"), profiles)}

    columns = _columns(spectra, ids, resampled)
    if not centroided:
        columns["source_min_mz"] = np.array([spectrum.low for spectrum in spectra])
        columns["source_max_mz"] = np.array([spectrum.high for spectrum in spectra])
    if request.sheet is None and "label" not in columns:
        packed = len(request.sources) == 1 and request.sources[0].is_file()
        labels = folder_labels(columns["source"].tolist(), packed=packed)
        columns |= {"label": as_text(labels)} if any(labels) else {}
    columns |= {role: respelled(columns[role], role) for role in ROLES if role in columns}
    coords = {"mz": axis, **{name: ("sample", values) for name, values in columns.items()}}
    cohort = describe(xr.Dataset(data, coords, {"history": []}))
    validate(cohort)
    return cohort, {
        "sources": _recorded_sources(request.sources),
        **asdict(request.options),
        "mz_range": request.mz_range,
        "skip_bad": request.skip_bad,
        "spectra": len(spectra),
        "resampled": sum(spectrum.digest in resampled for spectrum in spectra),
        "ms2_left_out": haul.fragments,
        "strays": len(found.strays),
        "skipped": haul.skipped,
    }


def _recorded_sources(sources: list[Path]) -> list[str]:
    """The sources or, of many, the folder that they share on each drive."""
    paths = [path.resolve() for path in sources]
    if len(paths) <= _MOST_SOURCES_NAMED:
        return list(map(str, paths))
    drives = dict.fromkeys(path.anchor for path in paths)
    return [os.path.commonpath([p for p in paths if p.anchor == drive]) for drive in drives]


def _tell(haul: Haul, strays: list[str]) -> None:
    reasons = listing((f"{s['file']} ({s['reason'].rstrip('.')})" for s in haul.skipped), 5)
    if not haul.spectra:
        why = f"Skipped: {reasons}" if haul.skipped else "They hold only MS2 scans"
        raise DataError(f"The files gave no MS1 spectrum. {why}. Check how they were exported.")
    if strays:
        _log.info(f"Passed over {len(strays):,} file(s) without spectra: {listing(strays, 4)}.")
    files_of: dict[Notice, dict[str, None]] = defaultdict(dict)
    for notice, name in haul.notices:
        files_of[notice][name] = None
    # Every file can have a wording of its own. The doubtful ones come first.
    notices = sorted(files_of, key=lambda notice: not notice.doubtful)
    for notice in notices[:_MOST_NOTICES]:
        tell(notice, listing(files_of[notice], 2))
    if rest := notices[_MOST_NOTICES:]:
        names = dict.fromkeys(name for notice in rest for name in files_of[notice])
        text = "more such notices, which msxr.read_spectra gives for each file."
        tell(Notice(text, rest[0].doubtful), listing(names, 2))
    if haul.fragments:
        _log.info(f"Left out {haul.fragments:,} MS2 scan(s).")
    if haul.skipped:
        _warn(f"Skipped {len(haul.skipped):,} bad file(s): {reasons}. The history lists them all.")
    flags = Counter(flag for spectrum in haul.spectra for flag in spectrum.metadata["flags"])
    for flag, count in flags.items():
        files = dict.fromkeys(
            s.metadata["source"] for s in haul.spectra if flag in s.metadata["flags"]
        )
        message = f"{count:,} spectra have '{flag}' in source_flags: {listing(files, 4)}."
        (_log.info if flag in ("sorted", "merged", "zeros-restored") else _warn)(message)


def _warn_of_modes(spectra: list[Parsed], ids: list[str]) -> None:
    for name in ("mode", "polarity"):
        values = [spectrum.metadata.get(name) for spectrum in spectra]
        kinds = [kind for kind, _ in Counter(filter(None, values)).most_common()]
        for kind in kinds[1:]:
            odd = [sample for sample, value in zip(ids, values, strict=True) if value == kind]
            _warn(
                f"The spectra differ in {name}: {len(odd):,} are {kind} among {kinds[0]} ones "
                f"({listing(odd)}). They are hardly comparable, so analyse each kind apart."
            )


def _warn(message: str) -> None:
    warnings.warn(message, MsxrWarning, stacklevel=3)


def _columns(spectra: list[Parsed], ids: list[str], resampled: set[str]) -> dict[str, np.ndarray]:
    described = [spectrum.metadata for spectrum in spectra]
    columns = {"sample": ids, "source": [metadata["source"] for metadata in described]}
    columns["source_flags"] = [
        ";".join([*s.metadata["flags"], *["resampled"] * (s.digest in resampled)]) for s in spectra
    ]
    attached = [metadata.get("columns", {}) for metadata in described]
    headings = dict.fromkeys(heading for own in attached for heading in own)
    for heading, name in column_names(headings, "file_").items():
        columns[name] = [own.get(heading, "") for own in attached]
    for name in INSTRUMENT_COLUMNS:
        if any(name in metadata for metadata in described):
            columns[name] = [metadata.get(name, "") for metadata in described]
    return {name: as_text(values) for name, values in columns.items()}


def _by_block(load: Callable[..., np.ndarray], rows: da.Array, width: int, dtype: type) -> da.Array:
    return rows.map_blocks(load, chunks=(rows.chunks[0], (width,)), meta=np.empty((0, 0), dtype))


def _load_profiles(spool: Spool, axis: np.ndarray, places: np.ndarray) -> np.ndarray:
    block = np.empty((len(places), len(axis)), np.float32)
    for row, (mz, intensity) in zip(block, spool.read(places), strict=True):
        row[:] = axes.onto(axis, mz, intensity)
    return block


def _peak_lists(
    spool: Spool, places: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, dict[str, Any]]:
    counts, lightest, heaviest = np.zeros(len(places), np.int32), np.inf, -np.inf
    for row, (mz, _) in enumerate(spool.read(places)):
        if (kept := mz[(mz >= low) & (mz <= high)]).size:
            counts[row] = kept.size
            lightest, heaviest = min(lightest, kept[0]), max(heaviest, kept[-1])
    if not counts.any():
        raise UsageError(f"No peak lies in {option('mz_range')}. Give a wider range.")
    width = int(counts.max())
    rows = da.from_array(places, (block_rows(width), -1), name=False)
    masses, heights = (
        _by_block(partial(_load_peaks, spool, low, high, width, which), rows, width, dtype)
        for which, dtype in enumerate((np.float64, np.float32))
    )
    return peak_list_axis(lightest, heaviest), {
        "peak_mz": (("sample", "peak"), masses),
        "peak_height": (("sample", "peak"), heights),
        "peak_snr": (("sample", "peak"), da.full_like(heights, np.nan)),
        "peak_count": ("sample", lazy(counts, rows)),
    }


def _load_peaks(
    spool: Spool, low: float, high: float, width: int, which: int, places: np.ndarray
) -> np.ndarray:
    block = np.full((len(places), width), np.nan, np.float32 if which else np.float64)
    for row, arrays in zip(block, spool.read(places), strict=True):
        kept = arrays[which][(arrays[0] >= low) & (arrays[0] <= high)]
        row[: len(kept)] = kept
    return block
