"""A spectrum file: hand it to its reader, and hold what comes back to one standard."""

import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from msxr.errors import DataError, MsxrError, MsxrWarning, UsageError
from msxr.io.formats import limits
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import Reader
from msxr.io.formats.spacing import looks_centroided
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum
from msxr.runtime.advice import option

# Stores hold float32, which ends soon after.
_LARGEST = 1e38


def tell(notice: Notice, about: str = "") -> None:
    text = f"{about}: {notice.text}" if about else notice.text
    if notice.doubtful:
        warnings.warn(text, MsxrWarning, stacklevel=3)
    else:
        logging.getLogger("msxr").info(text)


@dataclass(frozen=True)
class SpectrumFile:
    """A file that holds spectra, or has a `problem` and no reader. Threads may read at once."""

    entry: Entry
    reader: Reader | None
    problem: str = ""

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def path(self) -> Path:
        return self.entry.path

    @property
    def size(self) -> int:
        return self.entry.size

    @property
    def mtime(self) -> float:
        """When the file, or its header or binary half, last changed."""
        return max(entry.mtime for entry in (self.entry, *self.entry.beside.values()))

    def read(
        self, options: ReadOptions, hear: Callable[[Notice, str], None] = tell
    ) -> Iterator[Spectrum]:
        """Yield its spectra, and give `hear` each notice with the file's name.

        Every error begins with that name.
        """
        try:
            if self.reader is None:
                raise DataError(self.problem)
            _check_options(self.reader, options)
            spectra = self._parse(self.reader, options, hear)
            first = list(islice(spectra, 2))
            if not first:
                raise DataError("it holds no spectrum. Export it again, or leave it out.")
            if len(first) == 1 and not self.reader.tabular:  # A table's ids are the user's own.
                first[0].metadata.pop("id", None)
            yield from first
            yield from spectra
        except (DataError, UsageError) as error:
            raise type(error)(f"{self.name}: {error}") from error.__cause__

    def _parse(
        self, reader: Reader, options: ReadOptions, hear: Callable[[Notice, str], None]
    ) -> Iterator[Spectrum]:
        try:
            for item in reader.read(self.entry, options):
                if isinstance(item, Notice):
                    hear(item, self.name)
                else:
                    yield self._finish(item, reader, options)
        except (MsxrError, MemoryError, Warning):
            raise
        except Exception as error:
            # A plug-in may meet a damaged file with any error. A fault of ours must not be hidden.
            if reader.read.__module__.startswith("msxr."):
                raise
            raise DataError(
                f"the reader '{reader.name}' failed on it ({type(error).__name__}: {error})."
            ) from error

    def _finish(self, spectrum: Spectrum, reader: Reader, options: ReadOptions) -> Spectrum:
        known = {key: item for key, item in spectrum.metadata.items() if item not in (None, "", {})}
        metadata = {"source": self.name, "format": reader.name, "ms_level": 1, "flags": [], **known}
        mz = np.ascontiguousarray(spectrum.mz, dtype=np.float64)
        intensity = np.asarray(spectrum.intensity)
        if not mz.size:
            metadata["flags"] = [*metadata["flags"], "empty"]
        finished = Spectrum(mz, intensity, metadata)
        _check_points(finished)
        if options.centroided is not None or reader.raw_counts:
            metadata["centroided"] = bool(options.centroided)
        elif "centroided" not in metadata:
            metadata["centroided"] = bool(mz.size) and looks_centroided(mz, intensity)
            metadata["kind_guessed"] = True
        return finished


def _check_options(reader: Reader, options: ReadOptions) -> None:
    if (options.columns or options.decimal) and not reader.tabular:
        given = option("columns" if options.columns else "decimal")
        raise UsageError(f"{given} applies only to text, and this is {reader.name}. Drop it.")
    if reader.raw_counts and options.centroided:
        given = option("centroided", True)
        raise UsageError(f"{given} does not apply to {reader.name} profiles. Drop it.")


def _check_points(spectrum: Spectrum) -> None:
    mz, intensity = spectrum.mz, spectrum.intensity
    which = f"spectrum '{spectrum.metadata['id']}'" if "id" in spectrum.metadata else "it"
    limits.check_points(mz.size)
    if mz.ndim != 1 or mz.shape != intensity.shape:
        raise DataError(
            f"{which} has {mz.size:,} m/z values and {intensity.size:,} intensities. "
            "Export it again."
        )
    for values in (mz, intensity):
        if not -_LARGEST < float(values.min(initial=0)) <= float(values.max(initial=0)) < _LARGEST:
            raise DataError(
                f"{which} holds NaN, infinity or a number past {_LARGEST:g}. Export it again."
            )
