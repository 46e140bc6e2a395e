"""Steps that change the scale of the intensities."""

import logging
import warnings
from functools import partial
from typing import Annotated, Literal

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.mapping import assign, map_spectra, spectra
from msxr.cohort.variables import require_profiles
from msxr.errors import DataError, MsxrWarning, UsageError
from msxr.kernels.jit import operand
from msxr.kernels.ranks import quantile
from msxr.kernels.totals import positive_totals
from msxr.runtime.blocks import lazy
from msxr.runtime.citations import DIETERLE_2006
from msxr.spectra.step import Parameters, spectrum_step, spread_rows, with_intensity

Percent = Annotated[float, Field(ge=0, le=100)]
Intensity = Annotated[float, Field(ge=-1e38, le=1e38)]

_OPTIONS = {"lower": ("percentile",), "upper": ("percentile",), "reference": ("pqn",)}
_LOG_BASES = {"log": np.e, "log2": 2.0, "log10": 10.0}


@spectrum_step("transformation of the intensities", profiles=False)
def transform_intensity(
    cohort: xr.Dataset, *, method: Literal["sqrt", "log", "log2", "log10"] = "sqrt"
) -> xr.Dataset:
    """Even out the variance with the square root of x, or a logarithm of 1 + x.

    Negative intensities become 0, and a notice is logged when the first is met. In a cohort of
    peak lists the heights are transformed.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists.
    method
        "sqrt" suits counts of ions. The logarithms "log", "log2" and "log10" differ only in scale,
        and weigh small peaks still more.

    Returns
    -------
    xarray.Dataset
        The cohort with its intensities transformed.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> transform_intensity(make_cohort([1, 2, 3], [[-1, 4, 9]])).intensity.values
    array([[0., 2., 3.]], dtype=float32)
    """
    notices = ["transform_intensity: negative intensities were set to 0."]
    transform = partial(_transform, method=method, notices=notices)
    if "intensity" in cohort:
        return with_intensity(cohort, map_spectra(transform, spectra(cohort)))
    return assign(cohort, {"peak_height": map_spectra(transform, _heights(cohort))})


def _transform(block: np.ndarray, method: str, notices: list[str]) -> np.ndarray:
    if not block.min(initial=0) >= 0:
        if (block < 0).any():
            for notice in notices:
                logging.getLogger("msxr").info(notice)
            notices.clear()
        block = np.maximum(block, 0)
    if method == "sqrt":
        return np.sqrt(block)
    out = np.log1p(block)
    out /= np.float32(np.log(_LOG_BASES[method]))
    return out


def _fit_reference(pilot: xr.Dataset, parameters: Parameters) -> Parameters:
    if parameters["method"] != "pqn" or parameters["reference"] is not None:
        return {}
    require_profiles(pilot, "normalize with method 'pqn'")
    return {"reference": _median_spectrum(pilot).compute()}


def _has_reference(parameters: Parameters) -> bool:
    return parameters.get("method") != "pqn" or parameters.get("reference") is not None


@spectrum_step(
    "normalisation",
    profiles=False,
    options=_OPTIONS,
    fit=_fit_reference,
    citations=[DIETERLE_2006.when(method="pqn")],
    replayable=_has_reference,
)
def normalize(
    cohort: xr.Dataset,
    *,
    method: Literal["tic", "tic_sum", "minmax", "percentile", "median", "rms", "pqn"] = "tic",
    lower: Percent = 10.0,
    upper: Percent = 90.0,
    reference: list[Intensity] | None = None,
) -> xr.Dataset:
    """Put the spectra on one scale.

    A spectrum whose divisor is not positive stays undivided: `qc_flat` marks it if it has no
    signal, and otherwise there is a warning when it is computed.

    Peak lists are scaled by their heights: `tic` is their sum, and nothing is subtracted, so that
    `minmax` and `percentile` map the tallest and the `upper` percentile to 1.

    Parameters
    ----------
    cohort
        Peak lists, or profile spectra with their baseline removed.
    method
        "tic", the usual choice, divides by the area under the spectrum, and "tic_sum" by the sum of
        its points; negative points add nothing to either. "median" and "rms" divide by those.
        "minmax" maps the extremes to 0 and 1, and "percentile" maps `lower` and `upper` there.
        "pqn" (Dieterle et al. 2006) follows "tic" with division by the median quotient to
        `reference`; choose it when a few large peaks rule the total.
    lower, upper
        For "percentile". Keep them clear of the noise's troughs and of the tallest peaks.
    reference
        For "pqn": a typical spectrum, with one value for each point. By default the median of a few
        spectra, fitted lazily.

    Returns
    -------
    xarray.Dataset
        The scaled cohort, with `qc_flat`.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> normalize(make_cohort([1, 2, 3], [[1, 2, 1]]), method="tic_sum").intensity.values
    array([[0.25, 0.5 , 0.25]], dtype=float32)
    """
    if lower >= upper:
        raise UsageError(f"normalize: lower ({lower:g}) must lie below upper ({upper:g}).")
    if method == "pqn":
        require_profiles(cohort, "normalize with method 'pqn'")
    if "intensity" not in cohort:
        values = map_spectra(partial(_scale_heights, method=method, upper=upper), _heights(cohort))
        result, flat = assign(cohort, {"peak_height": values}), _peakless
    else:
        values = _scale_profiles(cohort, method, (lower, upper), reference)
        result, flat = with_intensity(cohort, values), _flat
    if "qc_flat" in cohort.coords:
        return result
    return assign(result, {"qc_flat": map_spectra(flat, values, shape=(), dtype=bool)})


def _heights(cohort: xr.Dataset) -> da.Array:
    return lazy(cohort["peak_height"]).astype(np.float32)


def _flat(block: np.ndarray) -> np.ndarray:
    return block.min(axis=1) == block.max(axis=1)


def _peakless(block: np.ndarray) -> np.ndarray:
    return np.count_nonzero(block > 0, axis=1) == 0


def _scale_profiles(
    cohort: xr.Dataset, method: str, percents: tuple[float, float], reference: list[float] | None
) -> da.Array:
    mz = cohort["mz"].values
    if method in ("tic", "tic_sum"):
        widths = _trapezoid_widths(mz) if method == "tic" else np.ones(len(mz), np.float32)
        return map_spectra(partial(_by_total, widths=widths), spectra(cohort))
    if method != "pqn":
        return map_spectra(partial(_scale, method=method, percents=percents), spectra(cohort))
    if reference is not None and len(reference) != len(mz):
        raise DataError(
            f"normalize: the reference has {len(reference):,} points and the spectra {len(mz):,}. "
            "Resample the spectra onto the reference's axis."
        )
    typical = _median_spectrum(cohort) if reference is None else np.array(reference, np.float32)
    by_quotient = partial(_by_quotient, widths=_trapezoid_widths(mz))
    return map_spectra(by_quotient, spectra(cohort), shared=typical)


def _trapezoid_widths(mz: np.ndarray) -> np.ndarray:
    padded = np.pad(mz, 1, "edge")
    return ((padded[2:] - padded[:-2]) / 2).astype(np.float32)


def _divisor(scale: np.ndarray, block: np.ndarray | None = None) -> np.ndarray:
    """1 where the scale is not positive, with a warning if such a row of `block` has signal."""
    usable = scale > np.finfo(np.float32).tiny
    if block is not None and not _flat(block[~usable]).all():
        warnings.warn(
            "normalize: some spectra have signal, but this method's divisor is not positive for "
            "them, so they stay undivided. Choose another method, such as 'rms'.",
            MsxrWarning,
            stacklevel=2,
        )
    return np.where(usable, scale, 1).astype(np.float32)[:, None]


def _by_total(block: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return block / _divisor(positive_totals(block, operand(widths, np.float32)), block)


def _scale(block: np.ndarray, method: str, percents: tuple[float, float]) -> np.ndarray:
    if method == "median":
        return block / _divisor(quantile(block, 0.5), block)
    if method == "rms":
        return block / _divisor(np.sqrt(np.square(block, dtype=np.float64).mean(axis=1)))
    if method == "minmax":
        low, high = block.min(axis=1), block.max(axis=1)
    else:
        low, high = (quantile(block, percent / 100) for percent in percents)
    out = block - low[:, None]
    out /= _divisor(high - low, block)
    return out


def _median_spectrum(cohort: xr.Dataset) -> da.Array:
    few = spectra(cohort)[spread_rows(cohort.sizes["sample"])].rechunk(-1)
    median = partial(_median_of_scaled, widths=_trapezoid_widths(cohort["mz"].values))
    return few.map_blocks(median, drop_axis=0, meta=np.empty(0, np.float32))


def _median_of_scaled(block: np.ndarray, widths: np.ndarray) -> np.ndarray:
    live = block[~_flat(block)]
    return np.median(_by_total(np.ascontiguousarray(live if len(live) else block), widths), axis=0)


def _by_quotient(block: np.ndarray, reference: np.ndarray, widths: np.ndarray) -> np.ndarray:
    out, usable = _by_total(block, widths), reference > 0
    if usable.any():
        out /= _divisor(quantile(out.compress(usable, axis=1) / reference[usable], 0.5), block)
    return out


def _scale_heights(heights: np.ndarray, method: str, upper: float) -> np.ndarray:
    scale = np.zeros(len(heights))
    for row, padded in enumerate(heights):
        values = padded[padded > 0].astype(np.float64)
        if not len(values):
            continue
        if method in ("tic", "tic_sum"):
            scale[row] = values.sum()
        elif method == "rms":
            scale[row] = np.sqrt(np.mean(values**2))
        else:
            scale[row] = np.percentile(values, {"median": 50, "minmax": 100}.get(method, upper))
    return heights / _divisor(scale)
