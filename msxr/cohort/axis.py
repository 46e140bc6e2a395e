"""Points of an m/z axis, and what a selection along it has left."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

SEGMENTS = 16
_HOLE = 2.5
_RUN = 4


def nearest_points(axis: np.ndarray, mz: np.ndarray) -> np.ndarray:
    """For each m/z, the index of the nearest point; the lower one on a tie."""
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, mz)


def holes(axis: np.ndarray) -> np.ndarray:
    """Which gaps between neighbours are far wider than the gap on one side of them."""
    gaps = np.diff(axis)
    beside = np.pad(gaps, 1, constant_values=np.inf)
    return gaps > _HOLE * np.minimum(beside[:-2], beside[2:])


def covered(axis: np.ndarray, mz: np.ndarray) -> np.ndarray:
    """Which m/z lie within the axis, and in none of its holes."""
    inside = (mz >= axis[0]) & (mz <= axis[-1])
    before = np.flatnonzero(holes(axis))
    if len(before):
        opened = np.searchsorted(axis[before], mz, "left")
        closed = np.searchsorted(axis[before + 1], mz, "right")
        inside &= opened == closed
    return inside


def segment_borders(points: int) -> np.ndarray:
    """The first index of each segment, and then the last of the axis."""
    # With an odd length, a sum of bits cannot cancel a change that all the points share.
    length = (points // SEGMENTS) | 1
    return np.append(np.arange(0, points - 1, length)[:SEGMENTS], points - 1)


@dataclass(frozen=True)
class Landmarks:
    """Enough of an axis to know it again, or a part of it: its size, and its segments' borders.

    `runs` holds the few points that follow each border. No selection has a point between those,
    which tells it from an axis that `coarsen` or `interp` has made up.
    """

    points: int
    mz: tuple[float, ...]
    runs: tuple[float, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, axis: np.ndarray) -> Self:
        borders = segment_borders(len(axis))
        runs = np.minimum(borders[:-1, None] + np.arange(1, _RUN + 1), len(axis) - 1)
        return cls(len(axis), tuple(axis[borders].tolist()), tuple(axis[runs].ravel().tolist()))

    def could_give(self, axis: np.ndarray) -> bool:
        """Whether a selection of points could have given this axis."""
        if len(axis) >= self.points or axis[0] < self.mz[0] or axis[-1] > self.mz[-1]:
            return False
        for border, run in zip(self.mz, np.reshape(self.runs, (-1, _RUN)), strict=False):
            among = axis[np.searchsorted(axis, border, "right") : np.searchsorted(axis, run[-1])]
            if not np.isin(among, run).all():
                return False
        return True

    def whole_segments(self, axis: np.ndarray) -> dict[int, slice]:
        """The segments that a selection has kept whole, and where in it they lie."""
        at = nearest_points(axis, np.array(self.mz))
        found = axis[at] == self.mz
        whole = found[:-1] & found[1:] & (np.diff(at) == np.diff(segment_borders(self.points)))
        return {int(k): slice(at[k], at[k + 1]) for k in np.flatnonzero(whole)}

    def is_run(self, axis: np.ndarray) -> bool:
        """Whether a selection has kept every point from its first to its last."""
        first, last = np.interp(axis[[0, -1]], self.mz, segment_borders(self.points))
        spanned = np.count_nonzero((self.mz >= axis[0]) & (self.mz <= axis[-1])) - 1
        enough = len(axis) > 0.75 * (last - first)
        return bool(enough and len(self.whole_segments(axis)) >= spanned and not holes(axis).any())
