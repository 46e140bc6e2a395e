"""A fitted features step's covariates, as a lazy variable of the cohort."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort import seals
from msxr.cohort.columns import settle_roles
from msxr.cohort.derived import without
from msxr.cohort.mapping import map_spectra
from msxr.cohort.settling import settled
from msxr.cohort.variables import describe
from msxr.errors import UsageError
from msxr.features.base import Extractor
from msxr.runtime.blocks import lazy


def extract_covariates(cohort: xr.Dataset, features: Extractor) -> xr.Dataset:
    """Add lazy (sample, feature) `covariates`, read from each block of spectra as it comes.

    Parameters
    ----------
    cohort
        Spectra that were preprocessed as those that `features` was fitted on. There may be many
        more of them than memory holds.
    features
        A fitted step of `msxr.features` that reads spectra, such as `CommonPeaks`. The covariates
        record it. If it read labels, `run` refuses them, since it must refit that in each fold.

    Returns
    -------
    xarray.Dataset
        The cohort with `covariates`, and with `feature`, `feature_mz` and `feature_kind`.

    Examples
    --------
    >>> from msxr import features, make_cohort
    >>> cohort = make_cohort([1, 2, 3, 4], [[1, 3, 5, 7]])
    >>> extract_covariates(cohort, features.Bins(width_da=2).fit(cohort)).covariates.values
    array([[2., 6.]], dtype=float32)
    """
    if not isinstance(features, Extractor):
        raise UsageError(
            f"extract_covariates needs a fitted features step, and got {features!r:.60}. Give one "
            "such as msxr.features.CommonPeaks().fit(cohort), or a model's pipeline.features."
        )
    if not any(name.endswith("_") for name in vars(features)):
        raise UsageError(
            f"{type(features).__name__} is not fitted yet. Call its fit(cohort) first."
        )
    cohort = settle_roles(settled(without(cohort, ["covariates"])))
    wanted = ("sample", "group", "batch", *features.needs)
    read = {name: cohort.variables[name] for name in wanted if name in cohort.variables}
    shared = {n: v for n, v in cohort.coords.variables.items() if "sample" not in v.dims}
    # Refitting the step must not change covariates that are still to be computed.
    features = deepcopy(features)
    blank = {name: _blank(variable) for name, variable in read.items()}
    columns = features.transform(xr.Dataset(blank, shared))

    largest = max(read.values(), key=lambda variable: variable.size)
    leader = lazy(largest.data if largest.chunks else largest.values)
    arrays = [lazy(v.data if v.chunks else v.values, leader) for v in read.values()]
    extract = partial(_extract, features, {n: v.dims for n, v in read.items()}, shared)
    values = map_spectra(extract, *arrays, shape=(columns.sizes["feature"],))
    labels = {n: v for n, v in columns.coords.variables.items() if v.dims == ("feature",)}
    cohort = cohort.drop_dims("feature", errors="ignore").assign_coords(labels)
    cohort = cohort.assign(covariates=(("sample", "feature"), values, columns.attrs))
    return describe(seals.renewed(cohort))


def _blank(variable: xr.Variable) -> xr.Variable:
    """One spectrum with no signal, which gives the table's columns and finds a mismatch early."""
    if not variable.chunks and variable.ndim == 1:
        return variable[:1]
    nothing = np.nan if "peak" in variable.dims else 0
    return xr.Variable(variable.dims, np.full((1, *variable.shape[1:]), nothing, variable.dtype))


def _extract(
    features: Extractor, dims: dict[str, Any], shared: dict[Any, xr.Variable], *blocks: np.ndarray
) -> np.ndarray:
    data = {name: (dims[name], block) for name, block in zip(dims, blocks, strict=True)}
    return features._values(xr.Dataset(data, shared)).astype(np.float32, copy=False)
