"""The spectra as they are compared: square roots in bins of 2000 ppm, scaled to length 1."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from sklearn.utils.extmath import randomized_svd

from msxr.cohort.mapping import map_spectra
from msxr.errors import MsxrWarning
from msxr.features.bins import Bins
from msxr.features.extraction import extract_covariates
from msxr.model.preprocessing import apply_steps, are_raw, plan, some_rows, steps_done
from msxr.recipes.recipe import Step, load_recipe
from msxr.runtime.blocks import compute, lazy
from msxr.spectra import detect_peaks


def preprocess(cohort: xr.Dataset, steps: list[Step]) -> tuple[xr.Dataset, list[str]]:
    """The lazy spectra with their peaks and sketches, and a note on any step that was left out."""
    notes = []
    if not are_raw(steps_done(cohort)) and _are_the_default(steps):
        steps = [step for step in steps if step.name == "trim" and _limits_range(step)]
        notes.append("The spectra were taken as they had been preprocessed.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "align: the spectra share too few peaks", MsxrWarning)
        planned = plan(cohort, steps).steps
    own_reference = any(step.parameters.get("reference") for step in steps if step.name == "align")
    if not own_reference and _alignment_misleads(cohort, planned):
        planned = [step for step in planned if step.name != "align"]
        notes.append("The spectra share too few peaks to be aligned, so they were not.")
    cohort = apply_steps(cohort, planned)
    if "peak_mz" not in cohort:
        cohort = detect_peaks(cohort, half_window="auto")
    return with_sketches(cohort), notes


def _are_the_default(steps: list[Step]) -> bool:
    default = load_recipe("auto").spectra
    return [s for s in steps if s.name != "trim"] == [s for s in default if s.name != "trim"]


def _limits_range(trim: Step) -> bool:
    return any(isinstance(trim.parameters.get(side), int | float) for side in ("min_mz", "max_mz"))


def _alignment_misleads(cohort: xr.Dataset, steps: list[Step]) -> bool:
    """Whether a tenth of the spectra lack half of the reference's peaks.

    Alignment takes it that all spectra share their strong peaks. In a cohort of unrelated kinds
    it matches peaks that are not the same, and blurs the very clusters that are sought.
    """
    names = [step.name for step in steps]
    if "align" not in names:
        return False
    last = names.index("align")
    pilot = cohort.isel(sample=some_rows(np.arange(cohort.sizes["sample"])))
    aligned = apply_steps(pilot, steps[: last + 1])
    matches, flat = compute(aligned["align_matches"].data, aligned["qc_flat"].data)
    needed = len(steps[last].parameters["reference"]) / 2
    return bool(flat.all() or np.quantile(matches[~flat], 0.1) <= needed)


def with_sketches(cohort: xr.Dataset) -> xr.Dataset:
    """Add the lazy (sample, bin) `sketch`. The product of two rows is their cosine similarity."""
    bins = Bins().fit(cohort)
    centres = np.sqrt(bins.edges_[:-1] * bins.edges_[1:])
    if "intensity" in cohort:
        binned = extract_covariates(cohort, bins)["covariates"].data
    else:
        masses = lazy(cohort["peak_mz"])
        heights = lazy(cohort["peak_height"], masses)
        binned = map_spectra(partial(_shared_out, centres), masses, heights, shape=centres.shape)
    rooted = any(step.name == "transform_intensity" for step in steps_done(cohort))
    sketch = map_spectra(partial(_scaled, rooted), binned, shape=centres.shape)
    return cohort.assign(sketch=(("sample", "bin"), sketch)).assign_coords(bin=centres)


def _shared_out(centres: np.ndarray, masses: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Share each peak between its two nearest bins.

    A peak on the border of two plain bins would fall now in one and now in the other, and part
    the cohort in two.
    """
    rows, columns = np.nonzero((masses > 0) & (heights > 0))
    places = np.interp(masses[rows, columns], centres, np.arange(len(centres)))
    below, heights = places.astype(int), heights[rows, columns]
    binned = np.zeros((len(masses), len(centres) + 1), np.float32)
    np.add.at(binned, (rows, below), heights * (below + 1 - places))
    np.add.at(binned, (rows, below + 1), heights * (places - below))
    return binned[:, :-1]


def _scaled(rooted: bool, binned: np.ndarray) -> np.ndarray:
    values = np.maximum(binned, 0, dtype=np.float64)
    return unit_length(values if rooted else np.sqrt(values)).astype(np.float32)


def unit_length(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def principal_axes(rows: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The (axis, bin) directions in which the rows vary most, and their shares of the variance."""
    centred = rows - rows.mean(axis=0, dtype=np.float64)
    _, lengths, axes = randomized_svd(centred, min(most, *rows.shape), n_iter=7, random_state=0)
    real = lengths > 1e-6
    return axes[real], lengths[real] ** 2 / max((centred**2).sum(), 1e-30)
