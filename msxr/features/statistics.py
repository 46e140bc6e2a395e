"""Tests of single markers, which count subjects and not replicates."""

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse, stats

from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError
from msxr.runtime.parameters import Count, check_parameters

_COLUMNS_AT_ONCE = 64


def marker_tests(
    covariates: xr.DataArray,
    *,
    test: Literal["mann_whitney", "welch"] = "mann_whitney",
    searched: Count | None = None,
) -> pd.DataFrame:
    """For each feature: `mz`, `kind`, `higher_in`, `effect_size`, `auc`, `p` and `q`.

    A subject's replicates are averaged first. Features of 0 and 1 get Fisher's exact test, on
    whether most of a subject's spectra have the peak; the others get `test`. The effect size is
    Hedges' g. With more than two classes, the class that stands out most is set against the rest,
    and p is multiplied by their number. `q` is Benjamini-Hochberg's; if the features were picked
    by their labels, give the number `searched`, so that the search is paid for.
    """
    check_parameters(marker_tests, {"test": test, "searched": searched}, "marker_tests")
    labels = column(covariates, "label")
    rows = np.flatnonzero(labels != "")
    classes, codes = np.unique(labels[rows], return_inverse=True)
    if len(classes) < 2:
        raise DataError("marker_tests needs a 'label' coordinate with two classes or more.")
    cells, unit, size = np.unique(
        group_codes(covariates)[rows] * len(classes) + codes,
        return_inverse=True,
        return_counts=True,
    )
    x = covariates.values
    add_up = sparse.csr_array((np.ones(len(rows)), (unit, rows)), (len(cells), len(x)))
    parts = []
    for start in range(0, x.shape[1], _COLUMNS_AT_ONCE):
        block = x[:, start : start + _COLUMNS_AT_ONCE]
        binary = ((block == 0) | (block == 1)).all(axis=0)
        subjects = add_up @ block / size[:, None]
        parts.append(_contrast(subjects, cells % len(classes), binary, test))
    higher, effect, auc, p = np.hstack(parts)
    unseen = np.ones(max(0, (searched or 0) - len(p)))
    return pd.DataFrame(
        {
            "mz": covariates["feature_mz"].values,
            "kind": covariates["feature_kind"].values,
            "higher_in": classes[higher.astype(int)],
            "effect_size": effect,
            "auc": auc,
            "p": p,
            "q": stats.false_discovery_control(np.concatenate([p, unseen]))[: len(p)],
        },
        pd.Index(covariates["feature"].values, name="feature"),
    )


def _contrast(x: np.ndarray, codes: np.ndarray, binary: np.ndarray, test: str) -> np.ndarray:
    """Rows of the higher class, effect size, AUC and p, for (subject, feature) values."""
    members = codes == np.arange(codes.max() + 1)[:, None]
    sizes = members.sum(axis=1, keepdims=True)
    u = members @ stats.rankdata(x, axis=0) - sizes * (sizes + 1) / 2
    aucs = u / (sizes * (len(x) - sizes))
    higher = aucs.argmax(axis=0)
    effect, p = np.zeros(x.shape[1]), np.ones(x.shape[1])
    varies = np.ptp(x, axis=0) > 0
    for k, inside in enumerate(members):
        own = (higher == k) & varies
        effect[own] = _hedges_g(x[inside][:, own], x[~inside][:, own])
        if (graded := own & ~binary).any():
            p[graded] = _two_sample_p(x[inside][:, graded], x[~inside][:, graded], test)
        for j in np.flatnonzero(own & binary):
            has = x[:, j] > 0.5
            p[j] = _fisher(has[inside].sum(), inside.sum(), has[~inside].sum(), (~inside).sum())
    tries = len(members) if len(members) > 2 else 1
    return np.array([higher, effect, aucs.max(axis=0), np.minimum(1, p * tries)])


def _hedges_g(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    freedom = max(len(a) + len(b) - 2, 1)
    spread = np.sqrt((len(a) * a.var(axis=0) + len(b) * b.var(axis=0)) / freedom)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (a.mean(axis=0) - b.mean(axis=0)) / spread * (1 - 3 / (4 * freedom - 1))


def _two_sample_p(a: np.ndarray, b: np.ndarray, test: str) -> np.ndarray:
    if test == "mann_whitney":
        return stats.mannwhitneyu(a, b).pvalue
    if min(len(a), len(b)) < 2:
        return np.ones(a.shape[1])
    first, second = ((v.mean(axis=0), v.std(axis=0, ddof=1), len(v)) for v in (a, b))
    return stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue


@lru_cache(maxsize=4096)
def _fisher(a: int, of_a: int, b: int, of_b: int) -> float:
    return float(stats.fisher_exact([[a, of_a - a], [b, of_b - b]]).pvalue)
