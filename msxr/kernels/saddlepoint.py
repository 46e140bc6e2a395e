"""Permutation p values of a sum of scores, far into the tail, without drawing a permutation.

A false discovery rate over thousands of covariates turns on p values near 1e-5. Drawn permutations
cannot reach those in time. The normal curve misses them by orders of magnitude once a class is
small and the scores are tied or skewed. Skovgaard's (1987) double saddlepoint keeps a small
relative error, and SciPy has none.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr

# Within this many standard deviations the normal curve serves, and a saddlepoint is unstable.
_CENTRE = 1.5
_MOST_STEPS = 60
_CLOSE_ENOUGH = 1e-6


@dataclass(frozen=True)
class RandomSums:
    """Many sums. Each takes `drawn` of its `pool` without replacement, and one from each block.

    `pool` is (sum, score), sorted and centred. `blocks` is (sum, block, place), centred in each
    block, and `filled` (block, place) tells the scores from the padding, which is 0. `step` is the
    largest gap that a sum's distribution has.
    """

    pool: np.ndarray
    drawn: np.ndarray
    blocks: np.ndarray
    filled: np.ndarray
    step: np.ndarray

    def select(self, sums: np.ndarray) -> "RandomSums":
        return RandomSums(
            self.pool[sums], self.drawn[sums], self.blocks[sums], self.filled, self.step[sums]
        )

    def negated(self) -> "RandomSums":
        return RandomSums(-self.pool[:, ::-1], self.drawn, -self.blocks, self.filled, self.step)

    def largest(self) -> np.ndarray:
        size = self.pool.shape[1]
        top = np.arange(size) >= size - self.drawn[:, None]
        return (self.pool * top).sum(axis=1) + self.blocks.max(axis=2, initial=0).sum(axis=1)

    def least_chance(self) -> np.ndarray:
        """The chance of any one arrangement, which no tail can fall below."""
        size = self.pool.shape[1]
        pool = gammaln(size + 1) - gammaln(self.drawn + 1) - gammaln(size - self.drawn + 1)
        blocks = self.blocks.any(axis=2) @ np.log(self.filled.sum(axis=1))
        return np.exp(-pool * self.pool.any(axis=1) - blocks)


def normal_p(distance: np.ndarray, deviation: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Two-sided p of a sum at `distance` from its mean, corrected for continuity."""
    corrected = np.maximum(distance - step / 2, 0)
    return 2 * ndtr(-corrected / np.where(deviation > 0, deviation, np.inf))


def in_the_tail(p: np.ndarray) -> np.ndarray:
    """Which normal p values are small enough to need `saddlepoint_p`."""
    return p < 2 * ndtr(-_CENTRE)


def saddlepoint_p(sums: RandomSums, distance: np.ndarray) -> np.ndarray:
    """The chance that each sum lies `distance` or further from its mean of 0, on either side."""
    p = np.zeros(len(distance))
    for side in (sums, sums.negated()):
        reached = np.flatnonzero(side.largest() >= distance * (1 - 1e-9))
        p[reached] += _upper_tail(side.select(reached), distance[reached])
    return np.minimum(p, 1)


def _upper_tail(sums: RandomSums, least: np.ndarray) -> np.ndarray:
    # Half a step back corrects for continuity: exactly on a lattice, and cautiously off one.
    target = least - sums.step / 2
    tilt, rate, curvature = _solve(sums, target)
    root = np.sqrt(2 * rate)
    half = np.clip(tilt * sums.step / 2, 1e-12, 300)
    wald = tilt * np.sinh(half) / half * np.sqrt(curvature)
    tail = ndtr(-(root + np.log(np.maximum(wald, 1e-300) / root) / root))
    return np.maximum(tail, sums.least_chance())


def _solve(sums: RandomSums, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tilt the draws until the sum's mean is `target`, by Newton's method with halved steps.

    Gives the tilt, the log likelihood ratio, and the curvature relative to no tilt.
    """
    share = sums.drawn / sums.pool.shape[1]
    log_odds = np.log(share / (1 - share))
    point, move = np.zeros((2, len(target), 2))
    rate, curvature = np.full(len(target), -np.inf), np.ones(len(target))
    open_ = np.arange(len(target))
    for _ in range(_MOST_STEPS):
        part, trial = sums.select(open_), point[open_] + move[open_]
        tilt, lift = trial.T
        pooled, slope, hessian = _tilted_pool(part.pool, tilt, lift + log_odds[open_])
        blocked, mean, variance = _tilted_blocks(part.blocks, part.filled, tilt)
        untilted = -part.pool.shape[1] * np.log1p(-share[open_])
        reached = tilt * target[open_] + lift * part.drawn - (pooled - untilted) - blocked
        by_tilt, by_lift = target[open_] - slope[0] - mean, part.drawn - slope[1]
        tilts, mixed, lifts = hessian[0] + variance, hessian[1], hessian[2]
        determinant = np.maximum(tilts * lifts - mixed**2, 1e-100)
        newton = np.column_stack(
            [lifts * by_tilt - mixed * by_lift, tilts * by_lift - mixed * by_tilt]
        )
        newton /= determinant[:, None]
        better = reached >= rate[open_]
        taken = open_[better]
        point[taken], rate[taken] = trial[better], reached[better]
        curvature[taken] = (determinant / (part.drawn * (1 - share[open_])))[better]
        move[open_] = np.where(better[:, None], _limited(newton, part), move[open_] / 2)
        left_to_gain = newton[:, 0] * by_tilt + newton[:, 1] * by_lift
        open_ = open_[~better | (left_to_gain > _CLOSE_ENOUGH)]
        if not len(open_):
            break
    return point[:, 0], rate, curvature


def _limited(move: np.ndarray, sums: RandomSums) -> np.ndarray:
    """A leap in the odds of a rare draw would land where the curvature has underflowed."""
    reach = np.abs(move[:, 0]) * sums.step + np.abs(move[:, 1]) / 4
    return move / np.maximum(reach / 4, 1)[:, None]


def _tilted_pool(
    pool: np.ndarray, tilt: np.ndarray, log_odds: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """The cumulant function of independent draws, and its first and second derivatives."""
    linear = pool * tilt[:, None] + log_odds[:, None]
    small = np.exp(-np.abs(linear))
    likelier = 1 / (1 + small)
    value = np.maximum(linear, 0).sum(axis=1) - np.log(likelier).sum(axis=1)
    rarer = small * likelier
    chance, variance = np.where(linear > 0, likelier, rarer), likelier * rarer
    weighted = variance * pool
    slope = [np.einsum("ij,ij->i", chance, pool), chance.sum(axis=1)]
    hessian = [np.einsum("ij,ij->i", weighted, pool), weighted.sum(axis=1), variance.sum(axis=1)]
    return value, slope, hessian


def _tilted_blocks(
    blocks: np.ndarray, filled: np.ndarray, tilt: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cumulant function of one draw from each block, and the tilted mean and variance."""
    if not blocks.size:
        return np.zeros(len(tilt)), np.zeros(len(tilt)), np.zeros(len(tilt))
    linear = blocks * tilt[:, None, None]
    top = linear.max(axis=2, keepdims=True)
    weights = np.exp(linear - top) * filled
    total = weights.sum(axis=2, keepdims=True)
    weights /= total
    mean = (weights * blocks).sum(axis=2, keepdims=True)
    value = top + np.log(total / filled.sum(axis=1, keepdims=True))
    variance = weights * (blocks - mean) ** 2
    return value.sum(axis=(1, 2)), mean.sum(axis=(1, 2)), variance.sum(axis=(1, 2))
