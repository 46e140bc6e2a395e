"""From a clustering to the tables and the summary of an exploration."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import ROLES, column, sample_columns
from msxr.model.streaming import in_memory
from msxr.recipes.recipe import Recipe
from msxr.runtime.advice import option
from msxr.study.exploring import verdict
from msxr.study.exploring.clustering import Clustering
from msxr.study.exploring.drift import find_drift
from msxr.study.exploring.following import cells_of, compare_columns
from msxr.study.exploring.peaks import typical_peaks
from msxr.study.exploring.result import Exploration
from msxr.study.exploring.stability import one_each
from msxr.study.exploring.summary import (
    ClusterRow,
    ColumnRow,
    CommonValue,
    CutRow,
    ExplorationSummary,
)
from msxr.study.selection import Stage

_PEAKS_NAMED = 5


def gather(
    cohort: xr.Dataset,
    found: Clustering,
    recipe: Recipe,
    given: bool,
    selection: list[Stage],
    notes: list[str],
) -> Exploration:
    """`given` says that the user chose the number of clusters."""
    seed, ids, used = recipe.validation.seed, column(cohort, "sample"), found.clusters > 0
    independent = one_each(found.rows, found.subjects.codes, np.random.default_rng(seed))
    columns = compare_columns(cohort, independent, found.clusters, found.components, seed)
    drift, over_time = find_drift(cohort, found, seed)
    in_tree = in_memory(
        cohort[["peak_mz", "peak_height", "peak_count", "mz"]].isel(sample=found.rows)
    )
    peaks = typical_peaks(in_tree, found.clusters[found.rows])
    rows = [_cluster_row(cohort, found, index, columns, peaks) for index in range(found.cut.count)]
    spectra, subjects = int(used.sum()), len(np.unique(found.subjects.codes[used]))
    summary = ExplorationSummary(
        verdict=verdict.outline(found.cut, given, spectra, subjects, columns),
        recipe=recipe.name,
        spectra=spectra,
        subjects=subjects,
        in_tree=len(found.rows),
        left_out=len(ids) - spectra,
        outliers=int(cohort["qc_outlier"].values.sum()),
        mz_range=tuple(cohort["mz"].values[[0, -1]]),
        selection=selection,
        clusters_given=given,
        clusters=rows,
        cuts=[
            CutRow(clusters=c.count, silhouette=c.silhouette, stable=c.stable) for c in found.cuts
        ],
        columns=columns,
        drift=drift,
        variance=found.shares.tolist(),
        warnings=verdict.cautions(columns, drift, found.subjects),
        notes=notes + _notes(found),
    )
    scores = {f"component_{n}": values for n, values in enumerate(found.components.T, 1)}
    coords = {"sample": ids[found.rows], "mz": cohort["bin"].values}
    return Exploration(
        summary=summary.model_dump(mode="json"),
        clusters=_clusters_table(ids, found, rows),
        peaks=peaks,
        quality=_quality_table(cohort, found),
        components=pd.DataFrame({"sample": ids, **scores}),
        drift=over_time,
        sketches=xr.DataArray(found.sketches, coords, ("sample", "mz"), "sketch"),
        linkage=found.tree.merges,
        recipe=recipe,
    )


def _cluster_row(
    cohort: xr.Dataset, found: Clustering, index: int, columns: list[ColumnRow], peaks: pd.DataFrame
) -> ClusterRow:
    own, alone = np.flatnonzero(found.clusters == index + 1), found.cut.count == 1
    others = found.centres @ found.centres[index]
    others[index] = -1
    mostly = {}
    for row in verdict.foremost([row for row in verdict.followed(columns) if not row.quartered]):
        shares = pd.Series(cells_of(cohort, row.column, own)).value_counts(normalize=True)
        mostly[row.column] = CommonValue(value=shares.index[0], share=shares.iloc[0])
    return ClusterRow(
        cluster=index + 1,
        spectra=len(own),
        subjects=len(np.unique(found.subjects.codes[own])),
        representative=column(cohort, "sample")[own[found.similarity[own].argmax()]],
        status=found.cut.statuses[index],
        stability=None if alone else found.cut.stability[index],
        similarity=np.median(found.similarity[own]),
        nearest=None if alone else int(others.argmax()) + 1,
        nearest_similarity=None if alone else min(others.max(), 1),
        mostly=mostly,
        peaks=peaks["mz"][peaks["cluster"] == index + 1].head(_PEAKS_NAMED).tolist(),
    )


def _clusters_table(ids: np.ndarray, found: Clustering, rows: list[ClusterRow]) -> pd.DataFrame:
    representatives = np.array(["", *(row.representative for row in rows)], object)
    stable = np.array([False, *(row.status == "stable" for row in rows)])
    return pd.DataFrame(
        {
            "sample": ids,
            "cluster": found.clusters,
            "representative": representatives[found.clusters],
            "stable": stable[found.clusters],
            "similarity": found.similarity.round(6),
            "in_tree": np.isin(np.arange(len(ids)), found.rows),
        }
    )


def _quality_table(cohort: xr.Dataset, found: Clustering) -> pd.DataFrame:
    measures = [name for name in sample_columns(cohort) if name.startswith(("qc_", "align_"))]
    table = {"sample": column(cohort, "sample"), "cluster": found.clusters}
    table |= {role: column(cohort, role) for role in ROLES}
    return pd.DataFrame(table | {name: cohort[name].values for name in (*measures, "peak_count")})


def _notes(found: Clustering) -> list[str]:
    notes, subjects = [], found.subjects
    if rest := int((found.clusters > 0).sum()) - len(found.rows):
        notes.append(
            f"The tree, the tests and the typical peaks are of {len(found.rows):,} spectra drawn "
            f"at random. The other {rest:,} went to the nearest cluster."
        )
    if left_out := int((found.clusters == 0).sum()):
        notes.append(f"Left out by quality control, and listed as cluster 0: {left_out:,}.")
    if subjects.named and subjects.presumed:
        notes.append("Some subjects hold exact copies of one spectrum, and were counted as one.")
    if found.cut.stable and not (subjects.named or subjects.presumed):
        notes.append(
            "No subjects were named, so each spectrum counts as one. Many replicates of one "
            f"subject would pass for a cluster: if there are any, use {option('group')}."
        )
    return notes
