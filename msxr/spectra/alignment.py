"""Alignment of the mass axes of a cohort's spectra."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from msxr.cohort.columns import column
from msxr.cohort.mapping import assign, map_spectra, pick_variables, spectra
from msxr.errors import MsxrWarning, UsageError
from msxr.kernels import warping
from msxr.runtime.advice import option
from msxr.runtime.blocks import lazy
from msxr.runtime.parameters import NonNegative, Positive, parameter_model
from msxr.spectra.step import Parameters, spectrum_step, spread_rows
from msxr.spectra.widths import Window, peak_window


def _fit_reference(pilot: xr.Dataset, parameters: Parameters) -> Parameters:
    if parameters["reference"] is not None:
        return {}
    settings = (parameters[key] for key in ("warp", "tolerance_ppm", "half_window", "snr"))
    reference = _Aligner.of(pilot, *settings).lazy_reference(pilot).compute()[0]
    if not len(reference):
        warnings.warn(
            "align: the spectra share too few peaks, and are left unwarped. Remove the baseline "
            "first, raise tolerance_ppm, lower snr, or give calibrant masses as reference.",
            MsxrWarning,
            stacklevel=3,
        )
    return {"reference": reference}


def _has_reference(parameters: Parameters) -> bool:
    return parameters.get("reference") is not None


@spectrum_step(
    "alignment by matched peaks",
    profiles=False,
    auto=peak_window,
    fit=_fit_reference,
    profile_options=("half_window", "snr"),
    replayable=_has_reference,
)
def align(
    cohort: xr.Dataset,
    *,
    reference: list[Positive] | None = None,
    warp: Literal["linear", "quadratic", "cubic", "lowess"] = "linear",
    tolerance_ppm: Annotated[float, Field(ge=0.01, le=50_000)] = 2000.0,
    half_window: Window = 20,
    snr: NonNegative = 2.0,
    per_batch: bool = False,
) -> xr.Dataset:
    """Warp each spectrum's masses so that its peaks meet the reference masses.

    The fit ignores false matches, and keeps its shift in ppm constant beyond the outermost true
    ones. Profiles are interpolated back onto the axis; peaks that the cohort holds are moved.

    Parameters
    ----------
    cohort
        Peak lists, or profile spectra with their baseline removed.
    reference
        The masses of calibrants. By default, the strong peaks that half of a few spectra share,
        found lazily.
    warp
        The shape of the correction. "linear" needs 2 matches and suits most drift; "quadratic"
        needs 3, and "cubic" and "lowess" 4. Go higher only if `align_residual_ppm` falls.
    tolerance_ppm
        How far a peak may lie from its reference. It should exceed the drift, and stay below the
        distance between neighbouring peaks.
    half_window
        As in `detect_peaks`, to find the peaks of profiles. "auto" measures the width of the peaks
        at once, on a few spectra.
    snr
        As in `detect_peaks`. Raise it if noise peaks are matched.
    per_batch
        Give all spectra of a `batch` one warp, from the median matches of a few of them. Use it
        when single spectra have too few peaks. A spectrum's result then depends on its batch.

    Returns
    -------
    xarray.Dataset
        The aligned cohort, with `align_matches` and `align_residual_ppm`. A spectrum with too few
        matches is left as it is, with 0 and NaN.

    Examples
    --------
    >>> from msxr import make_cohort
    >>> drifted = make_cohort([[1001, 1501.5, 2002]], [[5, 5, 5]], centroided=True)
    >>> align(drifted, reference=[1000, 2000]).peak_mz.values.round(6)
    array([[1000., 1500., 2000.]])
    """
    aligner = _Aligner.of(cohort, warp, tolerance_ppm, half_window, snr)
    if reference is None:
        shared = aligner.lazy_reference(cohort)
    elif 0 < len(set(reference)) < aligner.fewest:
        raise UsageError(f"align: a {warp} warp needs {aligner.fewest} reference masses or more.")
    else:
        shared = da.from_array(_boxed(np.unique(np.array(reference, float))), -1, name=False)
    sources = _sources(cohort)
    matches = map_spectra(aligner.match, *sources, shape=(), dtype=object, shared=shared)
    batch = [_batch_matches(cohort, aligner, shared, sources[0])] if per_batch else []
    fits = map_spectra(aligner.fit, matches, *batch, shape=(), dtype=object)
    shapes: dict[str, tuple[int, ...]] = {"align_matches": (), "align_residual_ppm": ()}
    changed = pick_variables(fits, shapes)
    if "intensity" in cohort:
        changed["intensity"] = map_spectra(partial(_move_profiles, mz=aligner.mz), *sources, fits)
    if "peak_mz" in cohort:
        masses = lazy(cohort["peak_mz"], sources[0])
        changed["peak_mz"] = map_spectra(_move_peaks, masses, fits, dtype=np.float64)
    stale = cohort.drop_vars(["baseline", "noise", "swt"], errors="ignore")
    return assign(stale.drop_dims("band", errors="ignore"), changed)


def _sources(cohort: xr.Dataset) -> list[da.Array]:
    if "intensity" in cohort:
        return [spectra(cohort)]
    masses = lazy(cohort["peak_mz"])
    return [masses, lazy(cohort["peak_height"], masses)]


def _boxed(*values: object) -> np.ndarray:
    """Dask need not know the length of what lies in an object array."""
    box = np.empty(len(values), object)
    for number, value in enumerate(values):
        box[number] = value
    return box


@dataclass(frozen=True)
class _Aligner:
    mz: np.ndarray
    warp: str
    tolerance: float
    half_window: int
    snr: float

    @classmethod
    def of(
        cls, cohort: xr.Dataset, warp: str, tolerance_ppm: float, half_window: int | str, snr: float
    ) -> "_Aligner":
        fields = parameter_model(align).model_fields
        for name, value in (("half_window", half_window), ("snr", snr)):
            if "intensity" not in cohort and value != fields[name].default:
                raise UsageError(f"align: {name} does not apply to peak lists. Leave it out.")
        mz = cohort["mz"].values
        return cls(mz, warp, tolerance_ppm * 1e-6, min(int(half_window), len(mz)), snr)

    @property
    def fewest(self) -> int:
        return warping.FEWEST_MATCHES[self.warp]

    def lazy_reference(self, cohort: xr.Dataset) -> da.Array:
        rows = spread_rows(cohort.sizes["sample"])
        few = [source[rows].rechunk(-1) for source in _sources(cohort)]
        return _one_cell(map_spectra(self.find_reference, *few, shape=(), dtype=object))

    def find_reference(self, *blocks: np.ndarray) -> np.ndarray:
        reference = warping.fit_reference(self._peaks(*blocks), self.tolerance)
        return _boxed(reference if len(reference) >= self.fewest else np.empty(0))

    def _peaks(self, *blocks: np.ndarray) -> warping.Peaks:
        if len(blocks) == 2:
            return warping.listed_peaks(*blocks)
        return warping.profile_peaks(blocks[0], self.mz, self.half_window, self.snr)

    def match(self, *blocks: np.ndarray) -> dict[str, np.ndarray]:
        """The last argument holds the reference."""
        reference, count = blocks[-1][0], len(blocks[0])
        if len(reference):
            found, weights = warping.match(self._peaks(*blocks[:-1]), reference, self.tolerance)
        else:
            # Masses that nothing matches leave every spectrum unwarped.
            reference = np.arange(1.0, self.fewest + 1)
            found = np.full((count, len(reference)), np.nan)
            weights = np.zeros_like(found)
        return {"reference": reference, "found": found, "weights": weights}

    def pool(self, *blocks: np.ndarray) -> np.ndarray:
        """The median match of each reference mass in a few spectra, and its mean weight."""
        matches = self.match(*blocks)
        weights = matches["weights"]
        middle = warping.weighted_median(matches["found"].T, (weights.T > 0) * 1.0)
        return _boxed(np.stack([middle, weights.mean(axis=0)]))

    def fit(self, matches: dict[str, np.ndarray], pooled: np.ndarray | None = None) -> Parameters:
        reference, found, weights = matches["reference"], matches["found"], matches["weights"]
        basis = (found, weights) if pooled is None else np.stack(list(pooled), axis=1)
        warps = warping.fit_warps(basis[0], basis[1], reference, self.warp, self.tolerance)
        matched = (weights > 0) & warps.warped[:, None]
        distance = 1e6 * abs(found - warps.observed(reference)) / reference
        residual = warping.weighted_median(distance, matched * 1.0)
        return {
            "warps": warps,
            "align_matches": matched.sum(axis=1),
            "align_residual_ppm": np.where(matched.any(axis=1), residual, np.nan),
        }


def _one_cell(boxes: da.Array) -> da.Array:
    return da.Array(boxes.dask, boxes.name, ((1,),), meta=np.empty(0, object))


def _batch_matches(
    cohort: xr.Dataset, aligner: _Aligner, reference: da.Array, like: da.Array
) -> da.Array:
    """For each spectrum, the pooled matches of its batch."""
    names = column(cohort, "batch")
    if (names == "").any():
        raise UsageError(
            "align: per_batch needs a batch for every spectrum. Name the sheet's column with "
            f"{option('batch')}, or give the cohort a 'batch' coordinate."
        )
    codes, batches = pd.factorize(names)
    pooled = []
    for code in range(len(batches)):
        rows = np.flatnonzero(codes == code)
        few = [source[rows[spread_rows(len(rows))]].rechunk(-1) for source in _sources(cohort)]
        boxes = map_spectra(aligner.pool, *few, shape=(), dtype=object, shared=reference)
        pooled.append(_one_cell(boxes))
    return map_spectra(_look_up, lazy(codes, like), dtype=object, shared=da.concatenate(pooled))


def _look_up(codes: np.ndarray, table: np.ndarray) -> np.ndarray:
    return table[codes]


def _move_profiles(block: np.ndarray, fits: Parameters, mz: np.ndarray) -> np.ndarray:
    return warping.warp_profiles(block, mz, fits["warps"])


def _move_peaks(masses: np.ndarray, fits: Parameters) -> np.ndarray:
    return fits["warps"].true(masses)
