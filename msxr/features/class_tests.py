"""Does a covariate differ between the classes? Permutation tests that follow the design.

Subjects with one visit may swap labels with each other, and a subject with several may swap its
own. For two classes that gives the tests of Mann and Whitney and of Fisher, and for pairs those of
Wilcoxon and of McNemar.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special, stats

from msxr.features.visits import Visits, column_blocks
from msxr.kernels.contrasts import small_classes
from msxr.kernels.moments import reciprocal
from msxr.kernels.saddlepoint import RandomSums, in_the_tail, normal_p, saddlepoint_p

Test = Literal["mann_whitney", "welch"]

# With this many on both sides and few ties, a rank sum's tails are lighter than the normal's.
_LARGE_CLASS, _FEW_TIES = 30, 0.05
# How many subjects' worth of doubt there is that pairing removes any variance.
_PAIRING_DOUBT = 2
_SMALLEST_P = 1e-300


@dataclass(frozen=True)
class ClassTests:
    """`p` tests that no class differs. `class_p` and `z` are (class, column), each class against
    the rest: a p that has paid for the number of classes, and the signed standard score."""

    p: np.ndarray
    class_p: np.ndarray
    z: np.ndarray

    @property
    def stands_out(self) -> np.ndarray:
        """The class with the best evidence; of two that mirror each other, the higher."""
        return np.lexsort((-self.z, -np.abs(self.z), self.class_p), axis=0)[0]

    def select(self, columns: np.ndarray) -> "ClassTests":
        return ClassTests(self.p[columns], self.class_p[:, columns], self.z[:, columns])


def compare_classes(x: np.ndarray, visits: Visits, test: Test) -> ClassTests:
    """Test every column of a (spectrum, column) table, a block of columns at a time."""
    parts = []
    for columns in column_blocks(x, len(visits.sizes) - 1):
        block = np.asarray(x[:, columns])
        parts.append(_all_classes(visits.means(block), is_binary(block), visits, test))
    return ClassTests(
        np.maximum(np.concatenate([part.p for part in parts]), _SMALLEST_P),
        np.hstack([part.class_p for part in parts]),
        np.hstack([part.z for part in parts]),
    )


def is_binary(x: np.ndarray) -> np.ndarray:
    return ((x == 0) | (x == 1)).all(axis=0)


def standard_score(p: np.ndarray) -> np.ndarray:
    """The number of standard deviations that gives this two-sided p."""
    return np.abs(special.ndtri(np.clip(p, _SMALLEST_P, 1) / 2))


def _all_classes(x: np.ndarray, binary: np.ndarray, visits: Visits, test: Test) -> ClassTests:
    """Small classes are tested apart, on their share of the error rate, and cost others little."""
    small = small_classes(visits.sizes)
    if not small.any():
        return _omnibus(x, binary, visits, test)
    rows = ~small[visits.codes]
    renumbered = np.cumsum(~small)[visits.codes[rows]] - 1
    large = _omnibus(x[rows], binary, Visits(renumbered, visits.subjects[rows]), test)
    class_p, z = np.zeros((2, len(small), x.shape[1]))
    class_p[small], z[small] = _against_the_rest(x, binary, visits, np.flatnonzero(small), test)
    class_p[~small], z[~small] = large.class_p, large.z
    class_p /= np.where(small, visits.sizes / len(x), rows.mean())[:, None]
    p = np.minimum(large.p / rows.mean(), class_p[small].min(axis=0))
    return ClassTests(np.minimum(p, 1), class_p, z)


def _omnibus(x: np.ndarray, binary: np.ndarray, visits: Visits, test: Test) -> ClassTests:
    """The better of two tests, doubled: that one class differs much, or that many do a little."""
    classes = len(visits.sizes)
    if classes == 2:
        p, z = _against_the_rest(x, binary, visits, np.array([1]), test)
        return ClassTests(p[0], np.vstack([p, p]), np.vstack([-z, z]))
    p, z = _against_the_rest(x, binary, visits, np.arange(classes), test)
    # Kruskal and Wallis's sum, in which no class counts for more than its exact p allows.
    squares = np.minimum(np.abs(z), standard_score(p)) ** 2
    together = special.chdtrc(classes - 1, (1 - visits.sizes / len(x)) @ squares)
    return ClassTests(np.minimum(2 * np.minimum(classes * p.min(0), together), 1), classes * p, z)


def _against_the_rest(
    x: np.ndarray, binary: np.ndarray, visits: Visits, classes: np.ndarray, test: Test
) -> tuple[np.ndarray, np.ndarray]:
    """(class, column) two-sided p values and standard scores."""
    members = visits.codes == classes[:, None]
    if visits.paired.any():
        return _permutation_test(x, visits, members, test)
    p, z = np.zeros((2, len(classes), x.shape[1]))
    if binary.any():
        p[:, binary], z[:, binary] = _fisher(x[:, binary] > 0.5, members)
    if not binary.all():
        p[:, ~binary], z[:, ~binary] = _permutation_test(x[:, ~binary], visits, members, test)
        if test == "welch":
            # Welch's test allows for unequal spreads, and the permutation test for skew.
            p[:, ~binary] = np.maximum(p[:, ~binary], [_welch(x[:, ~binary], k) for k in members])
    return p, z


def _fisher(present: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SciPy's test, for all columns at once."""
    total, carriers = len(present), present.sum(axis=0)
    log_factorial = special.gammaln(np.arange(total + 1) + 1.0)

    def log_choose(n: np.ndarray, k: np.ndarray) -> np.ndarray:
        valid = np.clip(k, 0, n)
        ways = log_factorial[n] - log_factorial[valid] - log_factorial[n - valid]
        return np.where(k == valid, ways, -np.inf)

    p, z = np.zeros((2, len(members), present.shape[1]))
    for k, inside in enumerate(members):
        size, seen = inside.sum(), present[inside].sum(axis=0)
        counts = np.arange(min(size, carriers.max()) + 1)[:, None]
        ways = log_choose(carriers, counts) + log_choose(total - carriers, size - counts)
        chances = np.exp(ways - log_choose(np.array(total), size))
        own = chances[seen, np.arange(len(seen))]
        p[k] = np.where(chances <= own * (1 + 1e-7), chances, 0).sum(axis=0)
        share = carriers / total
        variance = share * (1 - share) * size * (total - size) / (total - 1)
        z[k] = (seen - size * share) * reciprocal(np.sqrt(variance))
    return np.minimum(p, 1), z


def _welch(x: np.ndarray, inside: np.ndarray) -> np.ndarray:
    p, varies = np.ones(x.shape[1]), np.ptp(x, axis=0) > 0
    sides = x[inside][:, varies], x[~inside][:, varies]
    if min(map(len, sides)) > 1:
        first, second = ((v.mean(axis=0), v.std(axis=0, ddof=1), len(v)) for v in sides)
        p[varies] = stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue
    return p


def _permutation_test(
    x: np.ndarray, visits: Visits, members: np.ndarray, test: Test
) -> tuple[np.ndarray, np.ndarray]:
    """How far each class's sum of scores lies from what swapped labels would give."""
    single, places = ~visits.paired, _places(visits)
    filled = places >= 0
    scores = _scores(x, visits, places, test)
    # An empty pool would need a case of its own, and two scores of 0 add nothing.
    pool = np.sort(scores[single].T, axis=1) if single.any() else np.zeros((x.shape[1], 2))
    blocks = scores.T[:, places] * filled
    size, drawn = pool.shape[1], members[:, single].sum(axis=1)
    pool_counts, block_counts = (drawn > 0) & (drawn < size), (members[:, places] & filled).any(2)

    pool_variance = np.outer(drawn * (size - drawn) / max(size - 1, 1), (pool**2).mean(axis=1))
    block_variance = block_counts @ ((blocks**2).sum(axis=2) / filled.sum(axis=1)).T
    deviation = np.sqrt(pool_variance + block_variance)
    widest_gap = np.diff(pool, axis=1).max(axis=1, initial=0)
    step = np.maximum(np.outer(pool_counts, widest_gap), _narrowest_block(blocks))
    observed = members @ scores

    p = normal_p(np.abs(observed), deviation, step)
    refine = in_the_tail(p)
    if test == "mann_whitney" and single.all():
        large = np.minimum(drawn, size - drawn) >= _LARGE_CLASS
        refine &= ~np.outer(large, widest_gap <= _FEW_TIES * np.ptp(pool, axis=1))
    k, j = np.nonzero(refine)
    if len(k):
        own_pool, own_blocks = pool[j] * pool_counts[k, None], blocks[j] * block_counts[k, :, None]
        # A pool that does not count is all 0, and any share of it may be drawn.
        own_drawn = np.where(pool_counts, drawn, size / 2)[k]
        sums = RandomSums(own_pool, own_drawn, own_blocks, filled, step[k, j])
        p[k, j] = saddlepoint_p(sums, np.abs(observed[k, j]))
    return p, observed * reciprocal(deviation)


def _places(visits: Visits) -> np.ndarray:
    """(subject, place): the visits of each subject that has several, padded with -1."""
    rows = np.flatnonzero(visits.paired)
    _, first, block = np.unique(visits.subjects[rows], return_index=True, return_inverse=True)
    place = np.arange(len(rows)) - first[block]
    places = np.full((len(first), place.max(initial=0) + 1), -1)
    places[block, place] = rows
    return places


def _narrowest_block(blocks: np.ndarray) -> np.ndarray:
    """The least that a sum moves when one subject swaps its labels; 0 if none can move it."""
    ranges = np.ptp(blocks, axis=2)
    narrowest = np.where(ranges > 0, ranges, np.inf).min(axis=1, initial=np.inf)
    return np.where(np.isfinite(narrowest), narrowest, 0)


def _scores(x: np.ndarray, visits: Visits, places: np.ndarray, test: Test) -> np.ndarray:
    """Ranks or values, centred among the visits that may swap labels.

    In a partly paired design the paired visits weigh as much more as pairing shrinks the spread.
    No label enters that weight, so the test stays exact.
    """
    single, paired, ranked = ~visits.paired, visits.paired, test == "mann_whitney"
    scores = np.zeros(x.shape)
    if single.any():
        values = stats.rankdata(x[single], axis=0) if ranked else x[single] - x[single][0]
        scores[single] = _unit_spread(values - values.mean(axis=0))
    if paired.any():
        counts = (places >= 0).sum(axis=1)

        def centred(values: np.ndarray) -> np.ndarray:
            means = np.add.reduceat(values, np.cumsum(counts) - counts) / counts[:, None]
            return values - np.repeat(means, counts, axis=0)

        changes = values = centred(x[paired])
        if ranked:
            # Single precision lets a pair's two halves tie, and then these are Wilcoxon's ranks.
            ranks = stats.rankdata(np.abs(changes).astype(np.float32), axis=0)
            values = centred(np.sign(changes) * (ranks + 0.5))
        freedom, overall = len(changes) - len(counts), x.var(axis=0)
        within = ((changes**2).sum(axis=0) + _PAIRING_DOUBT * overall) / (freedom + _PAIRING_DOUBT)
        weight = np.sqrt(freedom / len(changes) * overall * reciprocal(within))
        scores[paired] = _unit_spread(values) * weight
    return scores


def _unit_spread(centred: np.ndarray) -> np.ndarray:
    return centred * reciprocal(np.sqrt((centred**2).mean(axis=0)))
