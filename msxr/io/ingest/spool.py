"""Parse each raw file once, on every core, into scratch files that hold the points as they came.

The cohort's axis is known only when every file has been seen. A part of the spool is named after
the files in it, so a run that was interrupted finds its finished parts again.
"""

import hashlib
import json
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from msxr import __version__
from msxr.errors import DataError
from msxr.io.formats.spectrum import ReadOptions
from msxr.io.ingest.files import SpectrumFile
from msxr.io.ingest.tidying import tidy
from msxr.io.store.chunks import DamageError, pack, unpack
from msxr.runtime import progress
from msxr.runtime.blocks import workers

_FILES_PER_PART = 16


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


@dataclass(frozen=True)
class Spool:
    folder: Path

    def fill(self, files: Sequence[SpectrumFile], options: ReadOptions, *, skip_bad: bool) -> Haul:
        self.folder.mkdir(exist_ok=True)
        starts = range(0, len(files), _FILES_PER_PART)
        groups = [files[start : start + _FILES_PER_PART] for start in starts]
        haul, resumed, stop = Haul(), 0, threading.Event()

        def parse(group: Sequence[SpectrumFile]) -> tuple[Haul, bool]:
            part = _part_number(group, options)
            if earlier := self._recall(part):
                return earlier, True
            return self._parse(part, group, options, skip_bad, stop), False

        pool = ThreadPoolExecutor(workers())
        with progress.task(f"Reading {len(files):,} files", len(files)) as advance:
            try:
                for group, (found, recalled) in zip(groups, pool.map(parse, groups), strict=True):
                    haul.spectra += found.spectra
                    haul.skipped += found.skipped
                    haul.fragments += found.fragments
                    resumed += recalled * len(group)
                    advance(len(group))
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)
        if resumed:
            logging.getLogger("msxr").info(f"Resumed: {resumed:,} files had been read already.")
        return haul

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
            rows, fragments, size = json.loads(self._index(part).read_bytes())
            if self._points(part).stat().st_size != size:
                return None
        except (OSError, ValueError):
            return None
        return Haul([Parsed._make([*row[:-1], Place(*row[-1])]) for row in rows], [], fragments)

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
                kept, fragments = [], 0
                try:
                    for spectrum in file.read(options):
                        if stop.is_set():
                            raise CancelledError
                        if spectrum.metadata["ms_level"] > 1:
                            fragments += 1
                            continue
                        clean = tidy(spectrum)
                        kept.append(writer.add(clean.mz, clean.intensity, clean.metadata))
                except DataError as error:
                    if not skip_bad:
                        raise DataError(f"{error} --skip-bad leaves bad files out.") from error
                    reason = str(error).removeprefix(f"{file.name}: ")
                    haul.skipped.append({"file": file.name, "reason": reason})
                else:
                    haul.spectra += kept
                    haul.fragments += fragments
        # The index marks the part as finished. A file that failed may read well another time.
        if not haul.skipped:
            index = [haul.spectra, haul.fragments, self._points(part).stat().st_size]
            self._index(part).write_text(json.dumps(index, default=str))
        return haul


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
    return int(hashlib.sha256(ascii(facts).encode()).hexdigest()[:15], 16)
