"""A spectrum file: hand it to its reader, and hold what comes back to one standard."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from msxr.errors import DataError, UsageError
from msxr.io.formats import limits
from msxr.io.formats.bruker import read_bruker
from msxr.io.formats.ciphergen import read_ciphergen
from msxr.io.formats.entries import Entry
from msxr.io.formats.imzml import read_imzml
from msxr.io.formats.markup import parseable
from msxr.io.formats.msd import read_msd
from msxr.io.formats.mzml import read_mzml
from msxr.io.formats.mzxml import read_mzxml
from msxr.io.formats.spacing import is_peak_list
from msxr.io.formats.spectrum import ReadOptions, Spectrum
from msxr.io.formats.text import read_text

_XML_READERS = {
    "ciphergen": read_ciphergen,
    "msd": read_msd,
    "mzml": read_mzml,
    "mzxml": read_mzxml,
}
# Stores hold float32, which ends soon after.
_LARGEST = 1e38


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
            spectra = (self._finish(spectrum, options) for spectrum in self._parse(options))
            first = list(islice(spectra, 2))
            if not first:
                raise DataError("it holds no spectrum. Export it again, or leave it out.")
            if len(first) == 1 and self.kind != "text":  # A table's ids are the user's own.
                first[0].metadata.pop("id", None)
            yield from first
            yield from spectra
        except (DataError, UsageError) as error:
            raise type(error)(f"{self.name}: {error}") from error.__cause__

    def _parse(self, options: ReadOptions) -> Iterator[Spectrum]:
        if self.problem:
            raise DataError(self.problem)
        if self.kind == "text":
            return read_text(self.entry, options)
        if options.columns or options.decimal:
            option = "--columns" if options.columns else "--decimal"
            raise UsageError(f"{option} applies only to text, and this is {self.kind}. Drop it.")
        if self.kind in ("bruker", "ciphergen") and options.centroided:
            raise UsageError(f"--centroided does not apply to {self.kind} profiles. Drop it.")
        if self.kind == "bruker":
            return read_bruker(self.entry, self.companion)
        if self.kind == "imzml":
            return read_imzml(parseable(self.entry), self.companion)
        return _XML_READERS[self.kind](parseable(self.entry))

    def _finish(self, spectrum: Spectrum, options: ReadOptions) -> Spectrum:
        known = {key: item for key, item in spectrum.metadata.items() if item not in (None, "", {})}
        metadata = {"source": self.name, "ms_level": 1, "flags": [], **known}
        _check_points(spectrum)
        mz = np.ascontiguousarray(spectrum.mz, dtype=np.float64)
        if not mz.size:
            metadata["flags"] = [*metadata["flags"], "empty"]
        if options.centroided is not None:
            metadata["centroided"] = options.centroided
        elif "centroided" not in metadata:
            metadata["centroided"] = bool(mz.size) and is_peak_list(mz)
        return Spectrum(mz, spectrum.intensity, metadata)


def _check_points(spectrum: Spectrum) -> None:
    mz, intensity = spectrum.mz, spectrum.intensity
    which = f"spectrum '{spectrum.metadata['id']}'" if "id" in spectrum.metadata else "it"
    limits.check_points(mz.size)
    if mz.size != intensity.size:
        raise DataError(
            f"{which} has {mz.size:,} m/z values and {intensity.size:,} intensities. "
            "Export it again."
        )
    for values in (mz, intensity):
        if not -_LARGEST < float(values.min(initial=0)) <= float(values.max(initial=0)) < _LARGEST:
            raise DataError(
                f"{which} holds NaN, infinity or a number past {_LARGEST:g}. Export it again."
            )
