"""Parse each raw file once, on every core or on a cluster, into scratch files of its points.

The cohort's axis is known only when every file has been seen. A part of the spool is named after
the files in it, so a run that was interrupted finds its finished parts again.
"""

import hashlib
import json
import logging
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from msxr import __version__
from msxr.errors import DataError
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum
from msxr.io.ingest.files import SpectrumFile
from msxr.io.ingest.tidying import tidy
from msxr.io.store.chunks import DamageError, pack, unpack
from msxr.runtime import progress
from msxr.runtime.advice import is_command, on_command_line, option
from msxr.runtime.blocks import workers
from msxr.runtime.jobs import active_client, run_jobs

_FILES_PER_PART = 16
_log = logging.getLogger("msxr")


class Place(NamedTuple):
    """Where in the spool a spectrum's two arrays lie."""

    part: int
    points: int
    mz_start: int
    mz_bytes: int
    intensity_start: int
    intensity_bytes: int


class Parsed(NamedTuple):
    """All of a spectrum but its points. Equal axes have equal digests."""

    metadata: dict[str, Any]
    digest: str
    low: float
    high: float
    place: Place


@dataclass
class Haul:
    spectra: list[Parsed] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    fragments: int = 0
    # Each with the name of its file.
    notices: list[tuple[Notice, str]] = field(default_factory=list)
    resumed_files: int = 0

    def add(self, other: "Haul") -> None:
        self.spectra += other.spectra
        self.skipped += other.skipped
        self.fragments += other.fragments
        self.notices += other.notices
        self.resumed_files += other.resumed_files


@dataclass(frozen=True)
class Spool:
    folder: Path

    def fill(self, files: Sequence[SpectrumFile], options: ReadOptions, *, skip_bad: bool) -> Haul:
        self.folder.mkdir(exist_ok=True)
        starts = range(0, len(files), _FILES_PER_PART)
        groups = [files[start : start + _FILES_PER_PART] for start in starts]
        parts: list[Haul | None] = [None] * len(groups)
        if active_client():
            order = _Order(self.folder.absolute(), options, skip_bad, is_command())
            description = f"Reading {len(files):,} files on the cluster"
            parts = run_jobs(_on_worker, order, groups, threads=1, description=description)
            if None in parts:
                _log.info("The cluster's workers cannot open some files, so those are read here.")
        left = [group for group, part in zip(groups, parts, strict=True) if part is None]
        here = iter(self._on_threads(left, options, skip_bad) if left else ())
        haul = Haul()
        for part in parts:
            haul.add(next(here) if part is None else part)
        if haul.resumed_files:
            _log.info(f"Resumed: {haul.resumed_files:,} files had been read already.")
        return haul

    def _on_threads(
        self, groups: list[Sequence[SpectrumFile]], options: ReadOptions, skip_bad: bool
    ) -> list[Haul]:
        # Unlike run_jobs, this waits for its threads, which would write into a discarded folder.
        stop, pool = threading.Event(), ThreadPoolExecutor(workers())
        parse = partial(self.part, options=options, skip_bad=skip_bad, stop=stop)
        parts, count = [], sum(map(len, groups))
        files_named = "1 file" if count == 1 else f"{count:,} files"
        with progress.task(f"Reading {files_named}", count) as advance:
            try:
                for group, part in zip(groups, pool.map(parse, groups), strict=True):
                    parts.append(part)
                    advance(len(group))
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)
        return parts

    def part(
        self,
        files: Sequence[SpectrumFile],
        options: ReadOptions,
        skip_bad: bool,
        stop: threading.Event,
    ) -> Haul:
        """Parse some files into one part, unless that is there already."""
        part = _part_number(files, options)
        if earlier := self._recall(part):
            return replace(earlier, resumed_files=len(files))
        return self._parse(part, files, options, skip_bad, stop)

    def keep(self, spectra: Iterable[Spectrum]) -> list[Parsed]:
        """Spool spectra that come from no file of their own. Each call replaces the last one's."""
        with self._points(0).open("wb") as out:
            writer = _PartWriter(0, out)
            return [writer.add(one.mz, one.intensity, one.metadata) for one in spectra]

    def axis(self, place: Place) -> np.ndarray:
        with self._points(place.part).open("rb") as file:
            return _get(file, place.mz_start, place.mz_bytes, place.points, np.float64)

    def read(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The m/z and intensity for each row of `Place` values."""
        known, mz = None, np.empty(0)
        for at in map(Place._make, places.tolist()):
            if known != (at.part, at.mz_start):
                known, mz = (at.part, at.mz_start), self.axis(at)
            with self._points(at.part).open("rb") as file:
                yield mz, _get(file, at.intensity_start, at.intensity_bytes, at.points, np.float32)

    def _points(self, part: int) -> Path:
        return self.folder / f"{part:x}.points"

    def _index(self, part: int) -> Path:
        return self.folder / f"{part:x}.json"

    def _recall(self, part: int) -> Haul | None:
        try:
            rows, fragments, notices, size = json.loads(self._index(part).read_bytes())
            if self._points(part).stat().st_size != size:
                return None
        except (OSError, ValueError):
            return None
        spectra = [Parsed._make([*row[:-1], Place(*row[-1])]) for row in rows]
        return Haul(spectra, [], fragments, [(Notice(*notice), name) for notice, name in notices])

    def _parse(
        self,
        part: int,
        files: Sequence[SpectrumFile],
        options: ReadOptions,
        skip_bad: bool,
        stop: threading.Event,
    ) -> Haul:
        haul = Haul()
        with self._points(part).open("wb") as out:
            writer = _PartWriter(part, out)
            for file in files:
                try:
                    haul.add(_parse_file(file, options, writer, stop))
                except DataError as error:
                    if not skip_bad:
                        advice = f"{option('skip_bad', True)} leaves bad files out."
                        raise DataError(f"{error} {advice}") from error
                    reason = str(error).removeprefix(f"{file.name}: ")
                    haul.skipped.append({"file": file.name, "reason": reason})
        # The index marks the part as finished. A file that failed may read well another time.
        if not haul.skipped:
            index = [haul.spectra, haul.fragments, haul.notices, self._points(part).stat().st_size]
            self._index(part).write_text(json.dumps(index, default=str))
        return haul


class _Order(NamedTuple):
    """What a worker needs besides its files."""

    folder: Path
    options: ReadOptions
    skip_bad: bool
    from_command: bool


def _on_worker(order: _Order, files: Sequence[SpectrumFile]) -> Haul | None:
    """None if this machine cannot open the files or the spool. The client then tries."""
    try:
        for file in files:
            if file.reader:
                file.entry.head(1)
    except DataError:
        return None
    if not order.folder.is_dir():
        return None
    with on_command_line() if order.from_command else nullcontext():
        return Spool(order.folder).part(files, order.options, order.skip_bad, threading.Event())


def _parse_file(
    file: SpectrumFile, options: ReadOptions, writer: "_PartWriter", stop: threading.Event
) -> Haul:
    haul = Haul()
    for spectrum in file.read(options, lambda notice, name: haul.notices.append((notice, name))):
        if stop.is_set():
            raise CancelledError
        if spectrum.metadata["ms_level"] > 1:
            haul.fragments += 1
        else:
            clean = _tidied(spectrum)
            haul.spectra.append(writer.add(clean.mz, clean.intensity, clean.metadata))
    return haul


def _tidied(spectrum: Spectrum) -> Spectrum:
    try:
        return tidy(spectrum)
    except DataError:
        if not spectrum.metadata.get("kind_guessed"):
            raise
    # Its gaps are too wide for the profile that it was taken for.
    return tidy(replace(spectrum, metadata=spectrum.metadata | {"centroided": True}))


class _PartWriter:
    """Writes a run of spectra that share an axis with one copy of it."""

    def __init__(self, part: int, file: BinaryIO) -> None:
        self.part, self.file = part, file
        self.mz: np.ndarray | None = None
        self.digest, self.extent = "", (0, 0)

    def add(self, mz: np.ndarray, intensity: np.ndarray, metadata: dict[str, Any]) -> Parsed:
        if mz is not self.mz and (self.mz is None or not np.array_equal(mz, self.mz)):
            exact = np.ascontiguousarray(mz, np.float64)
            self.mz, self.extent = mz, self._put(exact)
            self.digest = hashlib.sha256(exact.data).hexdigest()[:24]
        place = Place(self.part, len(mz), *self.extent, *self._put(intensity.astype(np.float32)))
        low, high = (float(mz[0]), float(mz[-1])) if len(mz) else (np.nan, np.nan)
        return Parsed(metadata, self.digest, low, high, place)

    def _put(self, values: np.ndarray) -> tuple[int, int]:
        start = self.file.tell()
        if values.size:
            self.file.writelines(pack(values))
        return start, self.file.tell() - start


def _get(file: BinaryIO, start: int, size: int, points: int, dtype: type) -> np.ndarray:
    if not points:
        return np.empty(0, dtype)
    file.seek(start)
    try:
        return unpack(file.read(size), (points,), np.dtype(dtype))
    except DamageError as error:
        raise DataError(f"The scratch file {file.name} {error}. Run the command again.") from None


def _part_number(files: Sequence[SpectrumFile], options: ReadOptions) -> int:
    facts = [__version__, options, [(f.path, f.name, f.size, f.mtime) for f in files]]
    facts.append([file.reader and file.reader.name for file in files])
    return int(hashlib.sha256(ascii(facts).encode()).hexdigest()[:15], 16)
