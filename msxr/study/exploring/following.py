"""Which columns the clusters follow, and by which the spectra differ at all.

Both are permutation tests on one spectrum of each subject. They hold for rare values and for
replicates, where the chi-squared distribution does not.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array
from scipy.special import xlogy
from scipy.stats import entropy

from msxr.cohort.columns import ROLES, column, sample_columns
from msxr.study.exploring.summary import ColumnRow, Evidence

LEVEL = 0.01
_TECHNICAL = {"batch", "plate", "instrument", "acquired", "mode", "polarity", "calibration"}
_NOT_DESCRIPTIVE = {"sample", "group", "source", "replicates", "seal_broken"}
_FEWEST_SUBJECTS, _MOST_VALUES = 6, 100
_SHUFFLES_AT_ONCE, _ENOUGH_AS_EXTREME = 200, 20
# In a large cohort, differences far too small to matter are significant.
_LEAST_AGREEMENT, _LEAST_VARIANCE = 0.05, 0.01
_WITH_CLOCK = r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ].*"


def cells_of(cohort: xr.Dataset, name: str, rows: np.ndarray) -> np.ndarray:
    """A column's text in these rows, with times cut to their days."""
    cells = pd.Series(column(cohort, name)[rows], dtype=object)
    return cells.str.replace(_WITH_CLOCK, r"\1", regex=True).to_numpy(object)


def compare_columns(
    cohort: xr.Dataset, rows: np.ndarray, clusters: np.ndarray, components: np.ndarray, seed: int
) -> list[ColumnRow]:
    """Test every column that can be tested, in these rows. The strongest comes first."""
    partitions = _partitions(cohort, rows)
    rng, found = np.random.default_rng(seed), []
    for names, codes in partitions:
        known = codes >= 0
        test = partial(_test, codes[known], tests=len(partitions), rng=rng)
        own = np.unique(clusters[rows][known], return_inverse=True)[1]
        scores = components[rows][known] - components[rows][known].mean(axis=0)
        of_clusters = None
        if clusters.max() > 1:
            most = (entropy(np.bincount(own)) + entropy(np.bincount(codes[known]))) / 2
            of_clusters = test(partial(_information, own), most, _LEAST_AGREEMENT)
        found.append(
            ColumnRow(
                column=names[0],
                same_as=names[1:],
                technical=any(name.removeprefix("file_") in _TECHNICAL for name in names),
                quartered=_values(cohort, names[0], rows).dtype.kind == "f",
                values=int(codes.max()) + 1,
                subjects=int(known.sum()),
                clusters=of_clusters,
                spectra=test(partial(_between, scores), (scores**2).sum(), _LEAST_VARIANCE),
            )
        )
    return sorted(found, key=lambda row: -(row.clusters or row.spectra).strength)


def _partitions(cohort: xr.Dataset, rows: np.ndarray) -> list[tuple[list[str], np.ndarray]]:
    """Each way in which columns part the rows, with the columns' names. -1 is an empty cell."""
    names = [
        name
        for name in sample_columns(cohort)
        if name not in _NOT_DESCRIPTIVE
        and not name.startswith(("qc_", "align_", "source_"))
        and not name.endswith("_seal")
    ]
    found: dict[bytes, tuple[list[str], np.ndarray]] = {}
    # A role is a copy of some column, and the user knows that column's name best.
    for name in sorted(names, key=lambda name: (name.startswith("file_"), name in ROLES)):
        codes = _codes(_values(cohort, name, rows))
        sizes = np.bincount(codes[codes >= 0])
        if len(sizes) > 1 and sizes.sum() >= _FEWEST_SUBJECTS and sizes.max() > 1:
            found.setdefault(codes.tobytes(), ([], codes))[0].append(name)
    return list(found.values())


def _values(cohort: xr.Dataset, name: str, rows: np.ndarray) -> pd.Series:
    """Text, or 1 to 4 for the quarters of numbers or times that seldom repeat, such as ages."""
    cells = cells_of(cohort, name, rows)
    if len(set(cells)) == 1:
        cells = column(cohort, name)[rows]  # Within one day, the hours tell.
    values = pd.Series(cells, dtype=object).where(cells != "")
    if name not in ROLES and values.nunique() > max(8, values.count() / 4):
        numbers = pd.to_numeric(values, errors="coerce")
        days = pd.to_datetime(values, format="ISO8601", errors="coerce", utc=True)
        ordered = numbers if numbers.count() >= days.count() else days
        if ordered.count() >= 0.9 * values.count():
            return np.ceil(4 * ordered.rank(pct=True))
    return values


def _codes(values: pd.Series) -> np.ndarray:
    """Number the values. Of very many, the rarest count as one."""
    if values.nunique() > _MOST_VALUES and values.nunique() < values.count():
        common = values.value_counts().index[: _MOST_VALUES - 1]
        values = values.where(values.isin(common) | values.isna(), "")
    return pd.factorize(values)[0]


def _test(
    codes: np.ndarray,
    statistic: Callable[[np.ndarray], np.ndarray],
    most: float,
    least: float,
    *,
    tests: int,
    rng: np.random.Generator,
) -> Evidence:
    """Shuffle until p is plainly large (Besag and Clifford), or small enough for Bonferroni."""
    observed = statistic(codes[None])[0]
    null = np.empty(0)
    as_extreme = 0
    while len(null) < 3 * tests / LEVEL and as_extreme < _ENOUGH_AS_EXTREME:
        shuffled = rng.permuted(np.tile(codes, (_SHUFFLES_AT_ONCE, 1)), axis=1)
        null = np.append(null, statistic(shuffled))
        as_extreme = int((null >= observed - 1e-9 * most).sum())
    p = min(1.0, tests * (1 + as_extreme) / (1 + len(null)))
    strength = float(np.clip((observed - null.mean()) / max(most - null.mean(), 1e-12), 0, 1))
    return Evidence(strength=strength, p=p, holds=p <= LEVEL and strength >= least)


def _sums(values: np.ndarray, shuffles: np.ndarray) -> np.ndarray:
    """(shuffle, code, column): the sum of the rows of `values` that have each code."""
    count, rows = shuffles.shape
    codes = shuffles.max() + 1
    places = (shuffles + codes * np.arange(count)[:, None]).T.ravel()
    members = csr_array(
        (np.ones(places.size), places, count * np.arange(rows + 1)), (rows, count * codes)
    )
    return (members.T @ values).reshape(count, codes, values.shape[1])


def _information(clusters: np.ndarray, shuffles: np.ndarray) -> np.ndarray:
    """The mutual information of the clusters and each shuffle."""
    joint = _sums(np.eye(clusters.max() + 1)[clusters], shuffles) / len(clusters)
    margins = entropy(joint[0].sum(axis=0)) + entropy(joint[0].sum(axis=1))
    return margins + xlogy(joint, joint).sum(axis=(1, 2))


def _between(scores: np.ndarray, shuffles: np.ndarray) -> np.ndarray:
    """The sum of squares of centred scores that lies between the codes of each shuffle."""
    return (_sums(scores, shuffles) ** 2).sum(axis=2) @ (1 / np.bincount(shuffles[0]))
