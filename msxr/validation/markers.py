"""The ranked table of markers, the same for every recipe."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from msxr.features.panel import Panel
from msxr.features.statistics import marker_tests

_MOST_MARKERS = 1000
_SIGNIFICANT = 0.05
_SPARSE_MODEL, _CHOSEN_FROM_DENSE = 100, 20
_SAME_MARKER = 0.003
_SAME_PEAK, _SAME_PEAK_CORRELATION = 0.01, 0.7
_SLICES = ("bin", "point")  # Kinds that cut one peak into several covariates.
_ROWS_FOR_CORRELATION = 1000


def marker_table(
    table: xr.DataArray,
    importances: np.ndarray,
    chosen: list[np.ndarray],
    panel: np.ndarray,
    test: Literal["mann_whitney", "welch"],
    searched: int | None,
) -> pd.DataFrame:
    """Significant markers first; then by importance to the classifier, then by p.

    `panel` lists columns of the table.
    """
    tests = marker_tests(table, test=test, searched=searched).reset_index()
    columns, totals = _distinct(table, importances, np.lexsort((tests["p"], -importances)), panel)
    markers = tests.iloc[columns].assign(importance=totals, in_panel=np.isin(columns, panel))
    doubtful = markers["q"] > _SIGNIFICANT
    markers = markers.iloc[np.lexsort((markers["p"], -markers["importance"], doubtful))]
    markers = markers[(np.arange(len(markers)) < _MOST_MARKERS) | markers["in_panel"]]
    mz = markers["mz"].to_numpy()[:, None]
    hits = [(np.abs(mz - picked) <= _SAME_MARKER * np.abs(mz)).any(axis=1) for picked in chosen]
    markers = markers.assign(fold_share=np.mean(hits, axis=0), rank=np.arange(1, len(mz) + 1))
    order = "rank mz kind higher_in importance effect_size auc p q fold_share in_panel feature"
    return markers[order.split()].reset_index(drop=True)


def choose_panel(table: xr.DataArray, labels: np.ndarray, size: int) -> np.ndarray:
    """Columns for a panel: peaks where the table has them, since an assay can measure those."""
    peaks = np.flatnonzero(~np.isin(table["feature_kind"].values, _SLICES))
    if not size:
        return np.empty(0, int)
    if not 0 < len(peaks) < table.sizes["feature"]:
        return Panel(size=size).fit(table, labels).kept_
    return peaks[Panel(size=size).fit(table.isel(feature=peaks), labels).kept_]


def chosen_mz(table: xr.DataArray, importances: np.ndarray) -> np.ndarray:
    """The markers that a fit chose: all it uses, or the top of a model that uses very many."""
    used = np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)]
    if len(used) > _SPARSE_MODEL or len(used) == len(importances) > _CHOSEN_FROM_DENSE:
        columns, totals = _distinct(table, importances, used[:_MOST_MARKERS], np.empty(0, int))
        used = columns[np.argsort(-totals, kind="stable")[:_CHOSEN_FROM_DENSE]]
    return table["feature_mz"].values[used]


def _distinct(
    table: xr.DataArray, importances: np.ndarray, order: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fold the slices of a peak into the best of them, which takes their importance."""
    mz, sliced = table["feature_mz"].values, np.isin(table["feature_kind"].values, _SLICES)
    x = table.values[:: max(1, len(table) // _ROWS_FOR_CORRELATION)]
    x = np.ascontiguousarray((x - x.mean(axis=0)).T)
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-30)
    by_mz, reach = np.argsort(mz), _SAME_PEAK * np.abs(mz)
    starts, stops = (np.searchsorted(mz[by_mz], mz + side * reach) for side in (-1, 1))
    free, kept = sliced.copy(), np.isin(np.arange(len(mz)), keep)
    free[keep] = False
    columns, totals = [], []
    # Peaks go first, since a peak names a marker's m/z better than a slice of it does.
    for j in order[np.argsort(sliced[order] & ~kept[order], kind="stable")]:
        if sliced[j] and not (free[j] or kept[j]):
            continue
        free[j] = False
        near = by_mz[starts[j] : stops[j]]
        near = near[free[near]]
        same = near[x[near] @ x[j] > _SAME_PEAK_CORRELATION]
        free[same] = False
        columns.append(j)
        totals.append(importances[j] + importances[same].sum())
    return np.array(columns, int), np.array(totals)
