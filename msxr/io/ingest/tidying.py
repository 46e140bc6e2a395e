"""From the points in a file to a strictly rising axis without gaps."""

import numpy as np

from msxr.errors import DataError
from msxr.io.formats import limits
from msxr.io.formats.reader import READERS
from msxr.io.formats.spacing import missing_points
from msxr.io.formats.spectrum import Spectrum
from msxr.runtime.advice import option


def tidy(spectrum: Spectrum) -> Spectrum:
    """Sort by m/z, merge repeated m/z, and restore zeros that were left out of a profile.

    Repeats are averaged in a profile and added in a peak list. The flags `sorted`, `merged` and
    `zeros-restored` record what was done. A spectrum that needs nothing comes back itself.

    >>> tidy(Spectrum(np.array([2.0, 1.0, 2.0]), np.array([4.0, 5.0, 8.0]))).intensity
    array([5., 6.])
    """
    mz, intensity, metadata = spectrum.mz, spectrum.intensity, spectrum.metadata
    flags = []
    if not (mz[1:] > mz[:-1]).all():
        if (mz[1:] < mz[:-1]).any():
            flags.append("sorted")
        mz, place, repeats = np.unique(mz, return_inverse=True, return_counts=True)
        intensity = np.bincount(place, weights=intensity)
        if mz.size < place.size:
            flags.append("merged")
            if not metadata.get("centroided"):
                intensity = intensity / repeats
    reader = READERS.get(metadata.get("format", ""))
    if not metadata.get("centroided") and not (reader and reader.raw_counts):
        missing = missing_points(mz)
        if missing is not None:
            try:
                limits.check_points(mz.size + missing.sum())
            except DataError as error:
                raise DataError(
                    f"{metadata.get('source')}: its m/z values leave gaps too wide for a profile. "
                    f"If it is a peak list, give {option('centroided', True)}."
                ) from error
            place = np.arange(mz.size) + np.concatenate([[0], np.cumsum(missing, dtype=np.int64)])
            filled = np.zeros(place[-1] + 1)
            filled[place] = intensity
            mz, intensity = np.interp(np.arange(filled.size), place, mz), filled
            flags.append("zeros-restored")
    if not flags:
        return spectrum
    return Spectrum(mz, intensity, metadata | {"flags": [*metadata.get("flags", ()), *flags]})
