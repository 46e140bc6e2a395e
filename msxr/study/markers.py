"""The ranked table of markers, the same for every recipe."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from msxr.features.statistics import marker_tests
from msxr.validation.choices import distinct

_MOST_MARKERS = 1000
_SIGNIFICANT = 0.05
_SAME_MARKER = 0.003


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
    columns, totals = distinct(table, importances, np.lexsort((tests["p"], -importances)), panel)
    markers = tests.iloc[columns].assign(importance=totals, in_panel=np.isin(columns, panel))
    doubtful = markers["q"] > _SIGNIFICANT
    markers = markers.iloc[np.lexsort((markers["p"], -markers["importance"], doubtful))]
    markers = markers[(np.arange(len(markers)) < _MOST_MARKERS) | markers["in_panel"]]
    mz = markers["mz"].to_numpy()[:, None]
    hits = [(np.abs(mz - picked) <= _SAME_MARKER * np.abs(mz)).any(axis=1) for picked in chosen]
    markers = markers.assign(fold_share=np.mean(hits, axis=0), rank=np.arange(1, len(mz) + 1))
    order = "rank mz kind higher_in importance effect_size auc p q fold_share in_panel feature"
    return markers[order.split()].reset_index(drop=True)
