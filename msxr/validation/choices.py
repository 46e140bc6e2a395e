"""The markers and the panel that one fit chose."""

import numpy as np
import xarray as xr

from msxr.cohort.columns import group_codes
from msxr.features.analytes import common_scale, find_analytes
from msxr.features.panel import select_panel
from msxr.features.relations import SLICES
from msxr.features.visits import sample_subjects
from msxr.kernels.moments import class_moments
from msxr.model.streaming import table_rows
from msxr.runtime.spilling import take_rows

_ROWS_IN_A_FOLD, _CANDIDATES = 2000, 80
_SPARSE_MODEL, _CHOSEN_FROM_DENSE = 100, 20
_SAME_PEAK, _SAME_PEAK_CORRELATION = 0.01, 0.7
_LEADING, _ROWS_FOR_CORRELATION = 200, 500


def choose_panel(table: xr.DataArray, labels: np.ndarray, size: int) -> np.ndarray:
    """Columns for one fold's panel: up to `size` independent, significant markers.

    If none is significant the strongest stands alone, since the fold must predict something.
    """
    if not size:
        return np.empty(0, int)
    codes = np.unique(labels, return_inverse=True)[1]
    rows = sample_subjects(codes, group_codes(table), _ROWS_IN_A_FOLD)
    columns = _peaks_if_any(table, np.arange(table.sizes["feature"]))
    table, codes = table_rows(table, rows).isel(feature=columns), codes[rows]
    promise = class_moments(table.values, codes).f_statistic
    leading = np.sort(np.argsort(-promise, kind="stable")[:_CANDIDATES])
    candidates, scale = table.isel(feature=leading), common_scale(table.values, codes)
    analytes = find_analytes(candidates, codes, scale, searched=len(columns))
    panel = panel_among(candidates, codes, analytes.markers, size)
    if not len(panel):
        panel = np.lexsort((analytes.tests.p, analytes.relation != ""))[:1]
    return columns[leading[panel]]


def panel_among(
    table: xr.DataArray, codes: np.ndarray, markers: np.ndarray, size: int
) -> np.ndarray:
    """Up to `size` of the columns that `markers` allows, which work well together."""
    columns = _peaks_if_any(table, np.flatnonzero(markers))
    if not size or not len(columns):
        return np.empty(0, int)
    return np.sort(columns[select_panel(table.values[:, columns], codes, size)])


def _peaks_if_any(table: xr.DataArray, columns: np.ndarray) -> np.ndarray:
    """An assay can measure a peak, and hardly a slice of one."""
    peaks = columns[~np.isin(table["feature_kind"].values[columns], SLICES)]
    return peaks if len(peaks) else columns


def chosen_mz(table: xr.DataArray, importances: np.ndarray) -> np.ndarray:
    """The markers that a fit chose: all it uses, or the top of a model that uses very many."""
    used = np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)]
    uses_everything = len(used) == len(importances) > _CHOSEN_FROM_DENSE
    if len(used) > _SPARSE_MODEL or uses_everything:
        used = used[:_LEADING]
        totals = np.bincount(_best_slice(table, used), importances[used])
        used = used[np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]]
        used = used[:_CHOSEN_FROM_DENSE]
    return table["feature_mz"].values[used]


def _best_slice(table: xr.DataArray, used: np.ndarray) -> np.ndarray:
    """For each of the columns, which come best first: the place of the best one on its peak."""
    mz = table["feature_mz"].values[used]
    sliced = np.isin(table["feature_kind"].values[used], SLICES)
    rows = np.arange(0, len(table), max(1, len(table) // _ROWS_FOR_CORRELATION))
    x = take_rows(table.values, rows)[:, used]
    x = x - x.mean(axis=0)
    x /= np.maximum(np.linalg.norm(x, axis=0), 1e-30)
    near = np.abs(mz - mz[:, None]) <= _SAME_PEAK * np.abs(mz)
    same = near & (x.T @ x > _SAME_PEAK_CORRELATION) & (sliced | sliced[:, None])
    return (same | np.eye(len(used), dtype=bool)).argmax(axis=1)
