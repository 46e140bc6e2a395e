"""The stationary wavelet transform, and the baseline and noise removal built on it."""

from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.history import history
from msxr.cohort.mapping import assign, map_spectra, spectra
from msxr.errors import DataError
from msxr.kernels.robust_baseline import robust_baseline
from msxr.kernels.wavelets import FilterBank, filter_bank, noise_level
from msxr.runtime.blocks import lazy
from msxr.runtime.citations import MONTAZERY_2008, RUCKSTUHL_2001
from msxr.runtime.parameters import NonNegative, Share
from msxr.spectra.step import spectrum_step, with_intensity

Levels = Annotated[int, Field(ge=1, le=12)]

# The baseline is fitted on about this many points per half window; it is smooth between them.
_KNOTS = 25


@spectrum_step("the stationary wavelet transform", keeps_raw=True)
def swt(cohort: xr.Dataset, *, wavelet: str = "db4", levels: Levels = 6) -> xr.Dataset:
    """Add `swt`, the stationary wavelet coefficients (sample, band, mz), for an axis of any length.

    Bands are the details `d1` (finest) to `d6`, then the approximation `a6`. A coefficient lies at
    the m/z that it describes, and spectra are mirrored at their ends.

    Parameters
    ----------
    cohort
        Profile spectra.
    wavelet
        An orthogonal wavelet of PyWavelets. Short ones, such as "db4" or "sym4", suit narrow peaks.
    levels
        The number of detail bands. Level j sees shapes about 2 ** j points wide, so go up to the
        widest peaks.

    Returns
    -------
    xarray.Dataset
        The cohort with `swt` and its `band`.

    Examples
    --------
    >>> from msxr import simulate
    >>> swt(simulate(samples=2, points=1001), levels=3)["swt"]["band"].values.tolist()
    ['d1', 'd2', 'd3', 'a3']
    """
    bank = filter_bank(wavelet, levels)
    shape = (levels + 1, cohort.sizes["mz"])
    bands = map_spectra(partial(_swt, bank), spectra(cohort), shape=shape)
    cohort = assign(cohort.drop_dims("band", errors="ignore"), {"swt": bands})
    return cohort.assign_coords(band=np.array(bank.names, object))


def _swt(bank: FilterBank, block: np.ndarray) -> np.ndarray:
    bands = np.empty((len(block), bank.levels + 1, block.shape[1]), np.float32)
    for out, spectrum in zip(bands, block, strict=True):
        out[:] = bank.transform(spectrum)
    return bands


@spectrum_step("the inverse stationary wavelet transform", profiles=False)
def inverse_swt(cohort: xr.Dataset) -> xr.Dataset:
    """Replace the spectra by those that `swt` describes, as after editing its coefficients.

    A model cannot repeat an edit made by hand. To train on the result, make the edit a step with
    `msxr.extend`.

    Parameters
    ----------
    cohort
        A cohort with every band that `swt` gave. To leave a band out, set it to 0.

    Returns
    -------
    xarray.Dataset
        The cohort with new `intensity`, and without `swt`.
    """
    if "swt" not in cohort:
        raise DataError("inverse_swt needs wavelet coefficients. Add the step swt before it.")
    made = [entry for entry in history(cohort) if entry["step"] == "swt"]
    if not made or made[-1]["parameters"]["levels"] + 1 != cohort.sizes["band"]:
        raise DataError(
            "inverse_swt needs every band that swt gave, and the cohort's history. "
            "To leave a band out, set it to 0."
        )
    bank = filter_bank(**made[-1]["parameters"])
    bands = lazy(cohort["swt"]).astype(np.float32)
    intensity = map_spectra(partial(_inverse_swt, bank), bands, shape=(cohort.sizes["mz"],))
    return with_intensity(cohort.drop_vars("swt"), intensity)


def _inverse_swt(bank: FilterBank, block: np.ndarray) -> np.ndarray:
    return np.array([bank.invert(bands) for bands in block])


@spectrum_step(
    "wavelet denoising with a robust baseline", citations=[MONTAZERY_2008, RUCKSTUHL_2001]
)
def denoise_wavelet(
    cohort: xr.Dataset,
    *,
    wavelet: str = "db4",
    levels: Levels = 6,
    threshold: NonNegative = 1.0,
    baseline_span: Share = 0.1,
) -> xr.Dataset:
    """Remove noise and baseline in the stationary wavelet domain (Montazery-Kordy et al. 2008).

    The details are soft-thresholded. The baseline is a robust local regression (Ruckstuhl et al.
    2001) of the approximation.

    Parameters
    ----------
    cohort
        Profile spectra.
    wavelet
        An orthogonal wavelet of PyWavelets. Short ones, such as "db4" or "sym4", suit narrow peaks.
    levels
        The number of detail bands. Level j sees shapes about 2 ** j points wide, so go up to the
        widest peaks.
    threshold
        A multiple of the universal threshold `sigma sqrt(2 ln n)`, with sigma from the finest band.
        Go below 1 if faint peaks vanish.
    baseline_span
        The share of the axis in each local fit. Keep it several times wider than any group of
        peaks. 0 leaves the baseline in.

    Returns
    -------
    xarray.Dataset
        The cleaned cohort, which can dip below 0.
    """
    function = partial(_denoise_wavelet, filter_bank(wavelet, levels), threshold, baseline_span)
    return with_intensity(cohort, map_spectra(function, spectra(cohort)))


def _denoise_wavelet(
    bank: FilterBank, threshold: float, span: float, block: np.ndarray
) -> np.ndarray:
    points = block.shape[1]
    count = min(points, round(2 * _KNOTS / span) + 1) if span else 0
    knots, axis = np.linspace(0, points - 1, count), np.arange(points)
    # An approximation coefficient is a mean around its filter's centre of mass, not of energy.
    atom = bank.atoms[-1]
    means_at = axis + np.average(np.arange(len(atom)), weights=atom) - bank.centres[-1]
    out, smooth = np.empty_like(block), np.empty((len(block), count))
    for row, spectrum in enumerate(block):
        # Taking off a constant first keeps a flat spectrum exactly flat.
        floor = spectrum.min()
        bands = bank.analyse(spectrum - floor)
        limit = threshold * noise_level(bank.crop(bands[0])) * float(np.sqrt(2 * np.log(points)))
        bands[:-1] -= np.clip(bands[:-1], -limit, limit)
        out[row] = bank.crop(bank.synthesise(bands)) + (0 if span else floor)
        smooth[row] = np.interp(knots, means_at, bank.crop(bands[-1])) / atom.sum()
    if span:
        baselines = robust_baseline(smooth, max(2, round(span * (count - 1) / 2)))
        for spectrum, baseline in zip(out, baselines, strict=True):
            spectrum -= np.interp(axis, knots, baseline)
    return out
