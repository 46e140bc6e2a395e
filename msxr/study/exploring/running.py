"""The job with no labels: from a cohort to its clusters, quality and drift."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msxr.cohort.columns import settle_roles
from msxr.cohort.derived import without
from msxr.cohort.settling import reconcile
from msxr.cohort.variables import validate
from msxr.errors import DataError, UsageError
from msxr.io.ingest.opening import open_cohort
from msxr.model.preprocessing import computed, load_spectrum_recipe
from msxr.recipes.recipe import MzRange, RecipeSource, with_choice, with_validation
from msxr.runtime.advice import option
from msxr.runtime.blocks import serial_blas
from msxr.spectra import assess_quality
from msxr.study.exploring.clustering import cluster
from msxr.study.exploring.gathering import gather
from msxr.study.exploring.result import Exploration
from msxr.study.exploring.sketches import preprocess
from msxr.study.selection import Stage, keep_where, map_classes

_KEPT = ("sketch", "fingerprint", "peak_mz", "peak_height", "peak_count")


def explore(
    cohort: xr.Dataset | str | Path,
    recipe: RecipeSource = "auto",
    *,
    clusters: int | None = None,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
    where: Mapping[str, Any] | None = None,
    drop_outliers: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    seed: int | None = None,
    scratch: str | Path | None = None,
) -> Exploration:
    """Cluster the spectra without labels, check their quality, and look for drift over time.

    An option that is left at None keeps the value that the recipe gives it.

    Parameters
    ----------
    cohort
        A cohort, or the path of a store or of raw files. To read files with a sample sheet, call
        `open_cohort` first. Above 2,000 spectra, that many are clustered and the rest assigned.
    recipe
        A built-in recipe's name, a TOML file, a dictionary or a `Recipe`. Only its spectrum steps
        and its `[study]` apply. Start with the default.
    clusters
        How many clusters to cut the tree into. By default the spectra decide, and a cohort with no
        stable cluster stays whole. Give it if you know the number, or want a finer cut.
    label
        A column to colour a plot by; by default `label`. No column has a say in the clusters.
    group
        The column that names each spectrum's subject; by default `group`. Give it whenever a
        subject has several spectra, so that its replicates cannot pass for a cluster.
    batch
        The column that names the batch, such as the lab or the day; by default `batch`.
    where
        The spectra to keep, as in `{"species": "Escherichia coli", "year": [2017, 2018]}`.
    drop_outliers
        Leave out the spectra that quality control marks. Look at them first: a rare kind of sample
        can be an outlier too. Spectra with no signal are always left out.
    settings
        Keys of the spectrum steps to change, as in `{"spectra.smooth.half_window": 5}`.
    mz_range
        `(low, high)` to trim the spectra to, such as the range that all of them cover.
    seed
        For the sample, the resamples and the shuffles. Do not try several and keep the best.
    scratch
        A folder with room for a large cohort's peaks and bins, which a cluster's workers can reach
        too. By default, the system's temporary folder.

    Returns
    -------
    Exploration
        The clusters with their stability and typical peaks, and the columns that they follow.

    Examples
    --------
    >>> import msxr
    >>> cohort = msxr.simulate(samples=40, points=1500, max_mz=2800, markers=8, effect=6.0)
    >>> msxr.explore(cohort).summary["verdict"]["message"]
    'The 40 spectra fall into 2 clusters, both stable. The clusters follow label.'
    """
    if clusters is not None and not (isinstance(clusters, int | np.integer) and clusters >= 1):
        raise UsageError(f"{option('clusters', clusters)}: give a whole number, 1 or more.")
    loaded = load_spectrum_recipe(recipe, settings, mz_range)
    loaded = with_choice(loaded, label=label, group=group, batch=batch, where=where)
    loaded = with_validation(loaded, drop_outliers=drop_outliers, seed=seed)
    loaded = replace(loaded, description="", features=None, covariates=[], classifier=None)
    if isinstance(cohort, str | Path | list | tuple):
        cohort = open_cohort(cohort)
    validate(cohort)
    choice = loaded.study
    first_label = choice.label[0] if isinstance(choice.label, list) else choice.label
    cohort = reconcile(without(cohort))
    cohort = settle_roles(cohort, label=first_label, group=choice.group, batch=choice.batch)
    everything = Stage.of("all spectra", cohort)
    cohort, conditions = keep_where(cohort, choice.where)
    if choice.map:
        cohort = map_classes(cohort, choice.map)[0]
    _require_two(cohort.sizes["sample"])

    pending, notes = preprocess(cohort, loaded.spectra)
    unwanted = [name for name in pending.data_vars if name not in _KEPT]
    with computed(pending.drop_vars(unwanted), scratch) as spectra, serial_blas():
        spectra = assess_quality(spectra)
        used = ~spectra["qc_outlier" if loaded.validation.drop_outliers else "qc_flat"].values
        _require_two(int(used.sum()))
        selection = [everything, *conditions]
        if not used.all():
            selection.append(Stage.of("passes quality control", spectra, used))
        found = cluster(spectra, used, clusters and int(clusters), loaded.validation.seed)
        return gather(spectra, found, loaded, clusters is not None, selection, notes)


def _require_two(spectra: int) -> None:
    if spectra < 2:
        raise DataError(
            f"Exploring takes two spectra or more that hold a signal, and there "
            f"{'is one' if spectra else 'are none'}. Check the input, and any "
            f"{option('where')} or {option('mz_range')}."
        )
