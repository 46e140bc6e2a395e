"""The markers and the panel that one fit chose."""

import numpy as np
import xarray as xr

from msxr.features.panel import Panel

_MOST_MARKERS = 1000
_SPARSE_MODEL, _CHOSEN_FROM_DENSE = 100, 20
_SAME_PEAK, _SAME_PEAK_CORRELATION = 0.01, 0.7
_SLICES = ("bin", "point")  # Kinds that cut one peak into several covariates.
_ROWS_FOR_CORRELATION = 1000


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
        columns, totals = distinct(table, importances, used[:_MOST_MARKERS], np.empty(0, int))
        used = columns[np.argsort(-totals, kind="stable")[:_CHOSEN_FROM_DENSE]]
    return table["feature_mz"].values[used]


def distinct(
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
