"""The ranked table of markers, the same for every recipe, and which of its rows may be listed."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from msxr.cohort.columns import column, group_codes
from msxr.features.analytes import Analytes
from msxr.features.class_tests import Test, compare_classes
from msxr.features.relations import FOOT
from msxr.features.statistics import SIGNIFICANT, describe_markers
from msxr.features.visits import Visits, sample_subjects

_MOST_ROWS, _TOP_MARKERS = 1000, 10
_SAME_MARKER = 0.003
_DRAWS, _LEFT_OUT, _TRIED_FOR_STABILITY, _ROWS_FOR_STABILITY = 20, 0.25, 30, 5000
_FIRST_COLUMNS = "rank mz kind higher_in importance effect_size auc p q fold_share in_panel feature"


class Marker(BaseModel):
    """An independent marker that chance does not explain: a row of markers.csv.

    `satellites` are the m/z of its other charge states, adducts and isotopes. An effect is null
    where it is endless, as when the classes do not vary within.
    """

    mz: float
    kind: str
    higher_in: str
    auc: float
    q: float
    fold_share: float
    finding: str = ""
    auc_low: float | None = None
    auc_high: float | None = None
    effect_size: float | None = None
    effect_low: float | None = None
    effect_high: float | None = None
    stability: float | None = None
    satellites: list[float] = []


def listed(markers: pd.DataFrame) -> pd.DataFrame:
    """The rows that may be shown as markers: independent, with q up to 0.05. They rank first."""
    return markers[(markers["relation"] == "") & (markers["q"] <= SIGNIFICANT)]


def top_markers(markers: pd.DataFrame) -> list[Marker]:
    """The first ten of the `listed` rows."""
    top = listed(markers).head(_TOP_MARKERS).replace([np.inf, -np.inf, np.nan], None)
    top = top.assign(satellites=satellites(markers, top["mz"]))
    return [Marker.model_validate(row) for row in top.to_dict("records")]


def satellites(markers: pd.DataFrame, parents: Iterable[float]) -> list[list[float]]:
    """For each parent, the m/z of its other ions, each once though it may fill several rows."""
    is_ion = markers["relation"].isin(["charge", "adduct", "isotope"])
    ions = markers[is_ion & (markers["mz"] == markers["peak"])]
    mz, owners = ions["mz"].to_numpy(), ions["parent"].to_numpy()
    return [np.unique(mz[owners == parent]).tolist() for parent in parents]


def marker_table(
    table: xr.DataArray,
    analytes: Analytes,
    importances: np.ndarray,
    chosen: list[np.ndarray],
    panel: np.ndarray,
    test: Test,
) -> pd.DataFrame:
    """Listed markers, then their satellites, then the rest; each by importance, then by p.

    `chosen` holds the m/z that each fold chose, and `panel` lists columns of the table.
    """
    classes, codes = np.unique(column(table, "label"), return_inverse=True)
    groups, mz = group_codes(table), table["feature_mz"].values
    independent, doubtful = analytes.relation == "", analytes.q > SIGNIFICANT
    # A model spreads an analyte's weight over its flanks and ions.
    apart = (analytes.relation == "normalization") | (abs(mz - mz[analytes.peak]) > FOOT * abs(mz))
    owner = np.where(apart, np.arange(len(mz)), analytes.parent)
    importances = np.where(independent, np.bincount(owner, importances, len(mz)), importances)
    order = np.lexsort((analytes.tests.p, -importances, ~independent, doubtful))
    order = order[~(doubtful & (analytes.relation == "flank"))[order]]
    order = order[(np.arange(len(order)) < _MOST_ROWS) | np.isin(order, panel)]

    tests, q = analytes.tests.select(order), analytes.q[order]
    markers = describe_markers(table.isel(feature=order), Visits(codes, groups), classes, tests, q)
    hits = [
        (np.abs(mz[order, None] - picked) <= _SAME_MARKER * np.abs(mz[order, None])).any(axis=1)
        for picked in chosen
    ]
    tried, stability = order[independent[order]][:_TRIED_FOR_STABILITY], np.full(len(mz), np.nan)
    stability[tried] = _stability(
        table.values[:, tried], codes, groups, analytes.threshold[tried], test
    )
    added = {
        "relation": analytes.relation[order],
        "parent": np.where(analytes.parent[order] == order, np.nan, mz[analytes.parent[order]]),
        "peak": mz[analytes.peak[order]],
        "stability": stability[order],
    }
    markers = markers.reset_index().assign(
        rank=np.arange(1, len(order) + 1),
        importance=importances[order],
        fold_share=np.mean(hits, axis=0),
        in_panel=np.isin(order, panel),
        **added,
    )
    first = [*_FIRST_COLUMNS.split(), *added]
    return markers[[*first, *markers.columns.drop(first)]]


def _stability(
    x: np.ndarray, codes: np.ndarray, groups: np.ndarray, threshold: np.ndarray, test: Test
) -> np.ndarray:
    """How often each column is still significant once a quarter of the subjects are left out.

    A noise peak that tops one training set tops the others, which hold mostly the same subjects.
    But it is significant in none.
    """
    rows = sample_subjects(codes, groups, _ROWS_FOR_STABILITY)
    x, codes, groups = x[rows], codes[rows], groups[rows]
    subjects, first = np.unique(groups, return_index=True)
    by_class = [subjects[codes[first] == code] for code in np.unique(codes[first])]
    rng, passed = np.random.default_rng(0), np.zeros(x.shape[1])
    for _ in range(_DRAWS):
        gone = [rng.permutation(own)[: int(_LEFT_OUT * len(own) + 0.49)] for own in by_class]
        kept = ~np.isin(groups, np.concatenate(gone))
        classes, left = np.unique(codes[kept], return_inverse=True)
        if len(classes) > 1:
            passed += compare_classes(x[kept], Visits(left, groups[kept]), test).p <= threshold
    return passed / _DRAWS
