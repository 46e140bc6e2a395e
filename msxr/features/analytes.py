"""From tested covariates to independent markers: one analyte counts once."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from msxr.cohort.columns import group_codes
from msxr.features.class_tests import ClassTests, Test, compare_classes, is_binary, standard_score
from msxr.features.relations import SLICES, Covariation, find_relations
from msxr.features.statistics import SIGNIFICANT, q_values
from msxr.features.visits import Visits, column_blocks
from msxr.kernels.moments import class_moments

_FEWEST_FOR_A_SCALE, _MOST_FOR_A_SCALE = 15, 300
# Baseline removal keeps a class's shift in scale from being the same all along the axis. A marker
# must outlast a shift that is larger by this share.
_UNEVENNESS = 0.5


@dataclass(frozen=True)
class Analytes:
    """For each column: its tests and q, its `relation` ("" if independent) and its `parent` column.

    `peak` is the column that stands for its own peak, and `threshold` the p that gives a q of 0.05.
    """

    tests: ClassTests
    q: np.ndarray
    relation: np.ndarray
    parent: np.ndarray
    peak: np.ndarray
    threshold: np.ndarray

    @property
    def markers(self) -> np.ndarray:
        """Whether a column is independent, and more than chance would explain."""
        return (self.relation == "") & (self.q <= SIGNIFICANT)


def find_analytes(
    table: xr.DataArray,
    codes: np.ndarray,
    scale: np.ndarray | None,
    *,
    test: Test = "mann_whitney",
    searched: int = 0,
    heights: np.ndarray | None = None,
) -> Analytes:
    """Test a table's columns, and put each under the column that explains it.

    `scale` comes from `common_scale`, and `searched` is as in `marker_tests`. `heights` are the
    values behind a table of 0 and 1, which show correlations better.
    """
    x, groups = table.values, group_codes(table)
    visits, sliced = Visits(codes, groups), np.isin(table["feature_kind"].values, SLICES)
    tests, among = compare_classes(x, visits, test), _tests_paid_for(sliced, searched)
    own_q, evidence = q_values(tests.p, among), tests.p.copy()
    carried = _carried_by_scale(x, visits, tests, scale, test)
    if scale is not None and carried.any():
        evidence[carried] = _p_without_scale(x, carried, codes, visits, tests, scale, test)
    covariation = Covariation.of(x if heights is None else heights, codes, groups, scale)
    mz = table["feature_mz"].values
    relation, parent, peak = find_relations(mz, sliced, standard_score(evidence), covariation)

    # Were a marker's satellites to count as discoveries, each would let in more false ones.
    expected = np.full(len(mz), np.inf)
    np.minimum.at(expected, parent, evidence * among)
    analyte_q = q_values(expected / among, among)[parent]
    # A row keeps its own q, unless it stands for an analyte that only its other rows prove.
    q = np.maximum(analyte_q, np.where((relation == "") & (own_q > SIGNIFICANT), tests.p, own_q))
    found = (relation == "") & (q <= SIGNIFICANT)
    threshold = SIGNIFICANT * max(found.sum(), 1) / among

    artefacts = carried & (own_q <= SIGNIFICANT) & (analyte_q > SIGNIFICANT)
    if artefacts.any():
        causes = _causes(x, codes, tests, found & ~carried)
        relation[artefacts], parent[artefacts] = "normalization", causes[artefacts]
        q[artefacts] = own_q[artefacts]
        relation[artefacts[parent]], parent = "normalization", parent[parent]
    return Analytes(tests, q, relation, parent, peak, threshold)


def common_scale(x: np.ndarray, codes: np.ndarray) -> np.ndarray | None:
    """Each spectrum's median quotient to the typical one, over the tallest quarter of the columns.

    None if too few columns hold intensities. The table must not have been picked by its labels.
    """
    levels = np.zeros(x.shape[1])
    for columns in column_blocks(x):
        block = np.asarray(x[:, columns])
        levels[columns] = np.where(is_binary(block), 0, np.median(block, axis=0))
    usable = int(np.count_nonzero(levels > 0))
    if usable < _FEWEST_FOR_A_SCALE or np.count_nonzero(levels < 0) > usable / 10:
        return None
    count = min(max(usable // 4, 2 * _FEWEST_FOR_A_SCALE), usable)
    tallest = np.sort(np.argsort(-levels, kind="stable")[:count])
    tallest = tallest[:: -(-count // _MOST_FOR_A_SCALE)]
    # A missing peak says nothing of the scale.
    logs = np.ma.log(x[:, tallest] / levels[tallest])
    scale = np.ma.median(logs, axis=1).filled(0)
    # Markers drag the median of one spectrum's noisy quotients, but hardly that of a class's means.
    left = logs - scale[:, None]
    left -= left.mean(axis=0)
    for code in range(codes.max() + 1):
        scale[codes == code] += np.ma.filled(np.ma.median(left[codes == code].mean(axis=0)), 0)
    return np.exp(scale)


def _tests_paid_for(sliced: np.ndarray, searched: int) -> np.ndarray:
    """Peaks and slices get half of the error rate each, so that many slices hide no peak."""
    slices, peaks = sliced.sum(), (~sliced).sum()
    if searched > len(sliced) or not 0 < peaks < slices:
        return np.full(len(sliced), max(searched, len(sliced)))
    return 2 * np.where(sliced, slices, peaks)


def _carried_by_scale(
    x: np.ndarray, visits: Visits, tests: ClassTests, scale: np.ndarray | None, test: Test
) -> np.ndarray:
    """Columns that differ the same way as the scale, where that itself differs between classes."""
    if scale is None:
        return np.zeros(x.shape[1], bool)
    shift = compare_classes(scale[:, None], visits, test)
    same_way = shift.z[:, 0] @ tests.z > 0
    return same_way & (tests.p <= SIGNIFICANT) & (shift.p[0] <= SIGNIFICANT)


def _p_without_scale(
    x: np.ndarray,
    carried: np.ndarray,
    codes: np.ndarray,
    visits: Visits,
    tests: ClassTests,
    scale: np.ndarray,
    test: Test,
) -> np.ndarray:
    """The worse of two p values: as measured, and with the scale divided out."""
    shifts = np.bincount(codes, np.log(scale)) / np.bincount(codes)
    values, scale = x[:, carried], scale * np.exp(_UNEVENNESS * shifts[codes])
    rescaled = np.where(is_binary(values), values, values / scale[:, None].astype(np.float32))
    before, after = tests.select(carried), compare_classes(rescaled, visits, test)
    same_way = (before.z * after.z).sum(axis=0) > 0
    return np.where(same_way, np.maximum(before.p, after.p), 1)


def _causes(x: np.ndarray, codes: np.ndarray, tests: ClassTests, markers: np.ndarray) -> np.ndarray:
    """For each column, the marker whose intensity moves furthest the other way, or else itself."""
    itself = np.arange(x.shape[1])
    if not markers.any():
        return itself
    moments, classes = class_moments(x[:, markers], codes), tests.stands_out
    direction = np.sign(tests.z[classes, itself])
    against = -direction[:, None] * (moments.means - moments.mean)[classes]
    return np.where(
        against.max(axis=1) > 0, np.flatnonzero(markers)[against.argmax(axis=1)], itself
    )
