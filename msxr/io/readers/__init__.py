"""Spectra from instrument files. Each format has a module, and content decides which reads."""

from msxr.io.readers.discovery import Listing, find_files, read_spectra
from msxr.io.readers.files import SpectrumFile
from msxr.io.readers.spectrum import ReadOptions, Spectrum
from msxr.io.readers.tidying import tidy

__all__ = [
    "Listing",
    "ReadOptions",
    "Spectrum",
    "SpectrumFile",
    "find_files",
    "read_spectra",
    "tidy",
]
