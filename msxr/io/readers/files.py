"""A spectrum file: hand it to its reader, and hold what comes back to one standard."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from msxr.errors import DataError, UsageError
from msxr.io.readers import limits
from msxr.io.readers.bruker import read_bruker
from msxr.io.readers.entries import Entry
from msxr.io.readers.spacing import is_peak_list
from msxr.io.readers.spectrum import ReadOptions, Spectrum
from msxr.io.readers.text import read_text


@dataclass(frozen=True)
class SpectrumFile:
    """A file that holds spectra, or should. Several threads may read at once."""

    entry: Entry
    kind: str
    companion: Entry | None = None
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
        return max(self.entry.mtime, self.companion.mtime if self.companion else 0.0)

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        """Yield its spectra. Every error begins with the file's name."""
        try:
            count = 0
            for spectrum in self._parse(options):
                count += 1
                yield self._finish(spectrum, options)
            if not count:
                raise DataError("it holds no spectrum. Export it again, or leave it out.")
        except (DataError, UsageError) as error:
            raise type(error)(f"{self.name}: {error}") from error.__cause__

    def _parse(self, options: ReadOptions) -> Iterator[Spectrum]:
        if self.problem:
            raise DataError(self.problem)
        if self.kind == "text":
            return read_text(self.entry, options)
        for option in ("columns", "decimal"):
            if getattr(options, option) is not None:
                raise UsageError(
                    f"{option} applies only to text, and this is {self.kind}. Drop it."
                )
        if self.kind in ("bruker", "ciphergen") and options.centroided:
            raise UsageError(
                f"centroided does not apply: {self.kind} files hold profiles. Drop it."
            )
        return read_bruker(self.entry, self.companion)

    def _finish(self, spectrum: Spectrum, options: ReadOptions) -> Spectrum:
        mz, intensity = spectrum.mz, spectrum.intensity
        known = {
            key: value for key, value in spectrum.metadata.items() if value not in (None, "", {})
        }
        metadata = {"source": self.name, "ms_level": 1, "flags": [], **known}
        limits.check_points(mz.size)
        if self.kind != "bruker" and not (
            np.abs(mz).max(initial=0) < 1e30 > np.abs(intensity).max(initial=0)
        ):
            which = f"spectrum '{metadata['id']}'" if "id" in metadata else "it"
            raise DataError(f"{which} holds NaN, infinity or numbers past 1e30. Export it again.")
        if not mz.size:
            metadata["flags"] = [*metadata["flags"], "empty"]
        if options.centroided is not None:
            metadata["centroided"] = options.centroided
        elif "centroided" not in metadata:
            metadata["centroided"] = bool(mz.size) and is_peak_list(mz)
        return Spectrum(mz, intensity, metadata)
