"""Whether quality or shape changes with the time of measurement."""

import re

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from msxr.cohort.columns import column, sample_columns
from msxr.errors import DataError
from msxr.kernels.moments import class_means
from msxr.study.exploring.clustering import Clustering
from msxr.study.exploring.following import LEVEL
from msxr.study.exploring.sketches import principal_axes
from msxr.study.exploring.stability import one_each
from msxr.study.exploring.summary import Drift, Trend
from msxr.validation.dates import read_days

TITLES = {
    "qc_tic": "total ion current",
    "qc_noise": "noise",
    "peak_count": "number of peaks",
    "align_residual_ppm": "alignment residual",
    "shape_1": "shape (component 1)",
    "shape_2": "shape (component 2)",
    "shape_3": "shape (component 3)",
}
_SHAPES = 3
_FEWEST = 8
_LEAST_CORRELATION = 0.2
_TIME_HEADING = re.compile(
    r"((acquisition|measurement|run)[ _-]?)?(date|time|datetime|timestamp|order)", re.IGNORECASE
)
_HOW = "Give the sheet a column 'acquired' of dates as YYYY-MM-DD, or a column 'order' of numbers."


def find_drift(cohort: xr.Dataset, found: Clustering, seed: int) -> tuple[Drift, pd.DataFrame]:
    """The finding, and the measures of the tree's spectra with their `time`, if that is known."""
    name, times = _times(cohort, found.rows)
    if times is None:
        message = f"Drift was not checked, since no column tells the spectra's times apart. {_HOW}"
        return Drift(status="not-checked", message=message), pd.DataFrame()
    # Species that were measured one after another are no drift, so stable clusters are kept apart.
    stable = np.array([status == "stable" for status in found.cut.statuses])
    labels = found.clusters[found.rows] - 1
    strata = np.unique(np.where(stable[labels], labels, -1), return_inverse=True)[1]
    rest = found.sketches - class_means(found.sketches, strata)[strata]
    shapes = principal_axes(rest, _SHAPES)[0] @ rest.T
    measures = {n: cohort[n].values[found.rows].astype(float) for n in TITLES if n in cohort}
    measures |= {f"shape_{number}": shape for number, shape in enumerate(shapes, 1)}

    subjects, rows = found.subjects.codes[found.rows], np.flatnonzero(times.notna())
    if len(np.unique(subjects[rows])) >= _FEWEST:
        rows = one_each(rows, subjects, np.random.default_rng(seed))
    else:
        # As when one control sample is measured again and again.
        strata = subjects
    ranks = times.rank().to_numpy()
    tested = {
        measure: result
        for measure, values in measures.items()
        if (result := trend(ranks[rows], values[rows], strata[rows]))
    }
    trends = [_trend_row(measure, *result, len(tested)) for measure, result in tested.items()]
    trends.sort(key=lambda one: -abs(one.correlation))
    table = {"sample": column(cohort, "sample")[found.rows], "cluster": labels + 1, "time": times}
    return _finding(name, trends, found.cut.stable > 0), pd.DataFrame(table | measures)


def trend(times: np.ndarray, values: np.ndarray, strata: np.ndarray) -> tuple[float, float] | None:
    """Spearman's correlation within strata, and its p value; None with too little to test."""
    ranks = pd.DataFrame({"time": times, "value": values}).dropna().rank()
    by_stratum = ranks.groupby(strata[ranks.index])
    x, y = (ranks - by_stratum.transform("mean")).to_numpy().T
    freedom = len(ranks) - by_stratum.ngroups - 1
    if freedom < _FEWEST - 2 or not (x.any() and y.any()):
        return None
    correlation = float(np.clip(x @ y / np.sqrt((x @ x) * (y @ y)), -1, 1))
    t = correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-12))
    return correlation, float(2 * stats.t.sf(abs(t), freedom))


def _trend_row(measure: str, correlation: float, p: float, tests: int) -> Trend:
    p = min(1.0, p * tests)
    holds = p <= LEVEL and abs(correlation) >= _LEAST_CORRELATION
    return Trend(measure=measure, title=TITLES[measure], correlation=correlation, p=p, holds=holds)


def _finding(name: str, trends: list[Trend], within: bool) -> Drift:
    if not trends:
        message = f"Drift was not checked, since too few spectra differ in '{name}'."
        return Drift(status="not-checked", message=message, column=name)
    moving = [f"{one.title} {one.correlation:+.2f}" for one in trends if one.holds]
    if not moving:
        scope = "Within the clusters, no" if within else "No"
        message = f"{scope} measure of quality or shape rises or falls steadily with '{name}'."
        return Drift(status="passed", message=message, column=name, trends=trends)
    message = (
        f"The spectra drift over time. Correlation with '{name}': {', '.join(moving)}. Classes "
        "that were measured at different times will differ for that reason alone."
    )
    return Drift(status="raised", message=message, column=name, trends=trends)


def _times(cohort: xr.Dataset, rows: np.ndarray) -> tuple[str, pd.Series | None]:
    """The first column that orders most of the spectra: the files' own, and then the sheet's."""
    headed = [name for name in sample_columns(cohort) if _TIME_HEADING.fullmatch(name)]
    for name in ("file_acquired", "acquired", *headed):
        times = _read(column(cohort, name)[rows])
        if times.count() > len(rows) / 2 and times.nunique() > 1:
            return name, times
    return "", None


def _read(cells: np.ndarray) -> pd.Series:
    text = pd.Series(cells, dtype=object).where(cells != "")
    numbers = pd.to_numeric(text, errors="coerce")
    if numbers.count() == text.count():
        return numbers
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    if times.count() > text.count() / 2:
        return times
    try:
        days = read_days(text.dropna().to_numpy(object), "A column")[0]
    except DataError:
        return times
    return pd.Series(days, text.dropna().index).reindex(text.index)
