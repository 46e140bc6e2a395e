"""Tests of single markers, which count subjects and not replicates."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError
from msxr.features.class_tests import ClassTests, compare_classes, is_binary
from msxr.features.effects import effects
from msxr.features.visits import Visits, column_blocks
from msxr.runtime.parameters import Count, check_parameters

SIGNIFICANT = 0.05
_CLEAR_OF_THE_TYPICAL_CLASS = 2.0


def marker_tests(
    covariates: xr.DataArray,
    *,
    test: Literal["mann_whitney", "welch"] = "mann_whitney",
    searched: Count | None = None,
) -> pd.DataFrame:
    """Test each covariate for a difference between the classes.

    A subject's replicates are averaged first, and a subject with spectra in several classes is
    compared with itself. The p values hold for ties, rare peaks and small classes. With more than
    two classes, p tests that none differs.

    Parameters
    ----------
    covariates
        A (sample, feature) table with a `label` coordinate, and `group` if subjects have several
        spectra. Spectra without a label are left out.
    test
        `"mann_whitney"` compares ranks, and suits intensities, which are skewed. `"welch"` compares
        means. Covariates of 0 and 1 get Fisher's exact test either way.
    searched
        If these covariates were picked by their labels, the number that they were picked from, so
        that `q` pays for the search.

    Returns
    -------
    pandas.DataFrame
        A row for each feature, with Benjamini and Hochberg's `q`. `effect_size` (Hedges' g) and
        `auc` set the class that `stands_out` against the rest, and have 95% intervals. The page on
        markers explains every column.
    """
    check_parameters(marker_tests, {"test": test, "searched": searched}, "marker_tests")
    labels = column(covariates, "label")
    classes = np.unique(labels[labels != ""])
    if len(classes) < 2:
        raise DataError("marker_tests needs a 'label' coordinate with two classes or more.")
    codes = np.where(labels == "", -1, np.searchsorted(classes, labels))
    covariates = covariates.transpose("sample", "feature")
    visits = Visits(codes, group_codes(covariates))
    tests = compare_classes(covariates.values, visits, test)
    q = q_values(tests.p, max(searched or 0, len(tests.p)))
    return describe_markers(covariates, visits, classes, tests, q)


def q_values(p: np.ndarray, among: np.ndarray | int) -> np.ndarray:
    """Benjamini and Hochberg's, where each p was one `among` so many tests."""
    expected = p * among
    order = np.argsort(-expected, kind="stable")
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(expected[order] / np.arange(len(p), 0, -1))
    return np.clip(q, p, 1)


def describe_markers(
    covariates: xr.DataArray, visits: Visits, classes: np.ndarray, tests: ClassTests, q: np.ndarray
) -> pd.DataFrame:
    """Which way and how much each tested covariate differs."""
    x, stands_out = covariates.values, tests.stands_out
    columns = np.arange(x.shape[1])
    lower = tests.z[stands_out, columns] < 0
    parts = [
        _measures(np.asarray(x[:, block]), visits, classes, stands_out[block])
        for block in column_blocks(x)
    ]
    measures = pd.DataFrame({key: np.concatenate([p[key] for p in parts]) for key in parts[0]})
    # An AUC says how well a marker tells the class from the rest, whichever way it differs.
    mirrored = 1 - measures[["auc", "auc_high", "auc_low"]].to_numpy()
    measures.loc[lower, ["auc", "auc_low", "auc_high"]] = mirrored[lower]
    presence = measures.pop("binary").to_numpy() & (covariates["feature_kind"].values != "split")
    up = np.where(presence, "more often in ", "higher in ")
    down = np.where(presence, "less often in ", "lower in ")
    differs = _classes_that_differ(tests, visits) & (q <= SIGNIFICANT)
    described = pd.DataFrame(
        {
            "mz": covariates["feature_mz"].values,
            "kind": covariates["feature_kind"].values,
            "higher_in": classes[np.where(lower, tests.z.argmax(axis=0), stands_out)],
            "effect_size": measures.pop("effect_size"),
            "auc": measures.pop("auc"),
            "p": tests.p,
            "q": q,
            "finding": np.where(lower, down, up).astype(object) + classes[stands_out],
            "stands_out": classes[stands_out],
            "up_in": ["; ".join(classes[own]) for own in (differs & (tests.z > 0)).T],
            "down_in": ["; ".join(classes[own]) for own in (differs & (tests.z < 0)).T],
        }
    )
    return described.join(measures).set_index(
        pd.Index(covariates["feature"].values, name="feature")
    )


def _measures(
    block: np.ndarray, visits: Visits, classes: np.ndarray, stands_out: np.ndarray
) -> dict[str, np.ndarray]:
    means, present = visits.means(block), visits.means(block != 0)
    measures = effects(means, visits, stands_out) | {"binary": is_binary(block)}
    for code, name in enumerate(classes):
        measures[f"median_{name}"] = np.median(means[visits.codes == code], axis=0)
    for code, name in enumerate(classes):
        measures[f"frequency_{name}"] = present[visits.codes == code].mean(axis=0)
    return measures


def _classes_that_differ(tests: ClassTests, visits: Visits) -> np.ndarray:
    """(class, column). When one class is high the others lie below the rest, but are not low."""
    differs = tests.class_p <= SIGNIFICANT
    if len(visits.sizes) > 2:
        sizes = visits.sizes[:, None]
        levels = tests.z * np.sqrt(1 / sizes - 1 / sizes.sum())
        typical = np.quantile(levels, 0.5, axis=0, weights=visits.sizes, method="inverted_cdf")
        apart = (levels - typical) * np.sqrt(sizes) * np.sign(tests.z)
        differs &= apart > _CLEAR_OF_THE_TYPICAL_CLASS
    differs[tests.stands_out, np.arange(len(tests.p))] |= ~differs.any(axis=0)
    return differs
