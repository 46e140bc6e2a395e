"""Which spectra are of one subject, so that replicates never pass for a cluster."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes
from msxr.study.exploring.stability import SOME_STRUCTURE, silhouettes
from msxr.study.exploring.tree import Tree
from msxr.validation.design import linked

MOST_REPLICATES = 8
_CUTS_TRIED = 12


@dataclass(frozen=True)
class Subjects:
    """`codes` has a number for each spectrum. `presumed` counts the replicates nobody named."""

    codes: np.ndarray
    named: bool
    presumed: int


def find_subjects(
    cohort: xr.Dataset, rows: np.ndarray, tree: Tree, distances: np.ndarray
) -> Subjects:
    """Join the named subjects that hold exact copies. The tree and distances are of `rows`.

    If most spectra have no subject, those of one spot or in one tight knot are joined too.
    """
    groups = group_codes(cohort)
    named = bool((column(cohort, "group") != "").mean() > 0.5)
    alike = [(distances == 0).argmax(axis=1)]
    if not named:
        alike += [_first_on_spot(cohort, rows), _first_in_knot(tree, distances)]
    own = groups[rows]
    joined = linked(groups.max() + 1, np.tile(own, len(alike)), own[np.concatenate(alike)])
    codes = joined[groups]
    presumed = np.bincount(joined)[codes] > 1
    return Subjects(codes, named, int(presumed.sum()))


def _first_on_spot(cohort: xr.Dataset, rows: np.ndarray) -> np.ndarray:
    """Plates are washed and used again, so a spot is the same only on the same day."""
    plates, spots, times = (column(cohort, name)[rows] for name in ("plate", "spot", "acquired"))
    places = pd.MultiIndex.from_arrays([plates, spots, [time[:10] for time in times]])
    return np.where((plates == "") | (spots == ""), np.arange(len(rows)), _first(places))


def _first_in_knot(tree: Tree, distances: np.ndarray) -> np.ndarray:
    """Replicates show as a good cut into very many clusters, of a few spectra each."""
    alone = np.arange(tree.leaves)
    if tree.leaves < 4:
        return alone
    fewest = max(2, tree.leaves // MOST_REPLICATES)
    counts = np.unique(np.geomspace(fewest, tree.leaves // 2, _CUTS_TRIED).round().astype(int))
    labellings = [tree.labels(count) for count in counts]
    widths = silhouettes(distances, alone, labellings)
    if max(widths) < SOME_STRUCTURE:
        return alone
    knots = labellings[np.argmax(widths)]
    return np.where(np.bincount(knots)[knots] <= MOST_REPLICATES, _first(knots), alone)


def _first(values: np.ndarray | pd.Index) -> np.ndarray:
    codes = pd.factorize(values)[0]
    return np.unique(codes, return_index=True)[1][codes]
