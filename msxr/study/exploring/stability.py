"""Which branches of a tree are clusters, and where to cut it.

Any cohort can be cut, and the halves of a smooth drift even come back in every resample. So a
stable cluster has to pass three checks: it holds several subjects, it comes back when the subjects
are resampled, and a gap parts it from the other clusters.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import bdtr
from scipy.stats import false_discovery_control

from msxr.study.exploring.tree import Tree

MOST_CLUSTERS = 50
FEWEST_SUBJECTS = 4
RESAMPLES = 50
STABLE_JACCARD = 0.75  # Hennig's limit
SOME_STRUCTURE = 0.25  # Kaufman and Rousseeuw's limit for the silhouette
_GAP_LEVEL = 0.005
_GAP_DENSITY = 0.5
# Half the width of a cluster's core, as a share of the way to the other cluster.
_CORES = np.array([1 / 4, 1 / 8, 1 / 16])

Status = Literal["stable", "few-subjects", "unstable", "no-gap", "whole"]


@dataclass(frozen=True)
class Cut:
    """One way to cut the tree. The lists have an entry for each cluster, from top to bottom."""

    silhouette: float
    stability: list[float]
    statuses: list[Status]

    @property
    def count(self) -> int:
        return len(self.statuses)

    @property
    def stable(self) -> int:
        return self.statuses.count("stable")


WHOLE = Cut(0.0, [1.0], ["whole"])


def judge_cuts(
    tree: Tree, distances: np.ndarray, subjects: np.ndarray, counts: list[int], seed: int
) -> list[Cut]:
    """Cut the tree into each of these numbers of clusters, and check every cluster."""
    rng = np.random.default_rng(seed)
    cuts = [tree.cut(count) for count in counts]
    members = {branch: tree.members(branch) for cut in cuts for branch in cut}
    if not members:
        return []
    stability = dict(zip(members, _jaccards(distances, subjects, members, rng), strict=True))
    gaps = _Gaps(
        distances, subjects, {b: one_each(rows, subjects, rng) for b, rows in members.items()}
    )

    def status(branch: int, gap: float) -> Status:
        if gaps.size(branch) < FEWEST_SUBJECTS:
            return "few-subjects"
        if stability[branch] < STABLE_JACCARD:
            return "unstable"
        return "stable" if gap <= _GAP_LEVEL else "no-gap"

    widths = silhouettes(distances, subjects, [tree.labels(count) for count in counts])
    return [
        Cut(width, [float(stability[b]) for b in cut], list(map(status, cut, gaps.q_values(cut))))
        for cut, width in zip(cuts, widths, strict=True)
    ]


def best_cut(cuts: list[Cut]) -> Cut:
    """The widest silhouette among the cuts that have a stable cluster; else no cut at all.

    The silhouette lumps two clusters together when a third lies far from both. So the cut is made
    finer for as long as every cluster is then stable.
    """
    best = max((cut for cut in cuts if cut.stable), key=lambda cut: cut.silhouette, default=WHOLE)
    for cut in cuts:
        if cut.stable == cut.count == best.count + 1:
            best = cut
    return best


def one_each(rows: np.ndarray, subjects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One of these rows for each subject, at random, so that replicates never count twice."""
    shuffled = rng.permutation(rows)
    return np.sort(shuffled[np.unique(subjects[shuffled], return_index=True)[1]])


def silhouettes(
    distances: np.ndarray, subjects: np.ndarray, labellings: list[np.ndarray]
) -> list[float]:
    """Rousseeuw's mean width of each labelling, with no spectrum compared to its own subject's.

    A spectrum whose cluster holds no other subject counts 0, as one that is alone does.
    """
    strangers = (subjects[:, None] != subjects).astype(np.float32)
    between = distances.astype(np.float32) * strangers
    widths = []
    for labels in labellings:
        own = labels[:, None] == np.arange(labels.max() + 1)
        counts = strangers @ own.astype(np.float32)
        means = np.where(counts > 0, between @ own.astype(np.float32) / counts.clip(1), np.inf)
        within, beyond = means[own], np.where(own, np.inf, means).min(axis=1)
        larger = np.maximum(within, beyond)
        known = np.isfinite(larger) & (larger > 0)
        widths.append(float(((beyond[known] - within[known]) / larger[known]).sum() / len(labels)))
    return widths


def _jaccards(
    distances: np.ndarray,
    subjects: np.ndarray,
    members: dict[int, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Each branch's mean overlap with the most similar branch in trees of resampled subjects.

    Any branch may match, since an outlier that is drawn or not would shift every cut by one.
    """
    inside = np.zeros((len(subjects), len(members)), bool)
    for number, rows in enumerate(members.values()):
        inside[rows, number] = True
    names = np.unique(subjects)
    sums, draws = np.zeros((2, len(members)))
    for _ in range(RESAMPLES):
        rows = np.flatnonzero(np.isin(subjects, rng.choice(names, len(names))))
        if len(rows) < 2:
            continue
        again = Tree.of(distances[np.ix_(rows, rows)])
        running = np.pad(inside[rows[again.order]].cumsum(axis=0), ((1, 0), (0, 0)))
        shared, drawn = running[again.starts + again.sizes] - running[again.starts], running[-1]
        sums += (shared / (again.sizes[:, None] + drawn - shared)).max(axis=0)
        draws += drawn > 0
    return sums / draws.clip(1)


class _Gaps:
    """Whether the subjects thin out between two branches, each given as one row a subject."""

    def __init__(
        self, distances: np.ndarray, subjects: np.ndarray, rows: dict[int, np.ndarray]
    ) -> None:
        self._rows = rows
        self._p: dict[tuple[int, int], float] = {}
        # A spectrum would pull its own cluster's centre toward itself, and so make a gap.
        strangers, squares = subjects[:, None] != subjects, distances**2
        self._squares = {
            branch: (squares[own] * strangers[own]).sum(axis=0) / strangers[own].sum(axis=0).clip(1)
            for branch, own in rows.items()
        }

    def size(self, branch: int) -> int:
        return len(self._rows[branch])

    def q_values(self, cut: list[int]) -> np.ndarray:
        """Benjamini and Hochberg allow for this: of many clusters, one has a gap by chance."""
        large = [branch for branch in cut if self.size(branch) >= FEWEST_SUBJECTS]
        p = [self._weakest(branch, large) if branch in large else 1.0 for branch in cut]
        return false_discovery_control(p)

    def _weakest(self, branch: int, large: list[int]) -> float:
        """A small cluster cannot prove a gap, so it counts only if it is the nearest."""
        others = [other for other in large if other != branch]
        if not others:
            return 1.0
        nearest = min(others, key=lambda other: self._squares[other][self._rows[branch]].mean())
        rivals = [b for b in others if b == nearest or self.size(b) >= self.size(branch)]
        return max(self._between(*sorted((branch, rival))) for rival in rivals)

    def _between(self, first: int, second: int) -> float:
        if (first, second) not in self._p:
            # The difference of two mean squared distances is the place along the line between.
            places = self._squares[first] - self._squares[second]
            self._p[first, second] = gap_p(places[self._rows[first]], places[self._rows[second]])
        return self._p[first, second]


def gap_p(first: np.ndarray, second: np.ndarray) -> float:
    """The p value of a gap between two sets of places on a line; 1 if there is no deep gap.

    With a single mode, the stretch between two cores is at least as dense as the thinner core.
    A binomial test compares their counts. It is tried with wide and with narrow cores.
    """
    low, high = np.median(first), np.median(second)
    if high <= low:
        return 1.0
    places = (np.concatenate([first, second])[:, None] - low) / (high - low)
    between = ((places > _CORES) & (places < 1 - _CORES)).sum(axis=0)
    core = np.minimum(*((abs(places - centre) <= _CORES).sum(axis=0) for centre in (0, 1)))
    # A core is centred on one of its own subjects, which therefore proves nothing.
    core = np.maximum(core - 1, 0)
    deep = (core > 0) & (between / (1 - 2 * _CORES) <= _GAP_DENSITY * core / (2 * _CORES))
    return float(np.where(deep, bdtr(between, between + core, 1 - 2 * _CORES), 1).min())
