"""Sites from the complete-linkage clustering of a cohort's peaks on log m/z."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from msxr.errors import DataError
from msxr.features.windows import read_peaks
from msxr.kernels.contrasts import silence_neighbours
from msxr.kernels.jit import operand
from msxr.kernels.linkage import complete_linkage
from msxr.runtime.blocks import each_block, sum_rows

# Rounding must not put the outermost peak of a cluster outside its window.
_SLACK = 1e-12


@dataclass(frozen=True)
class PeakRows:
    """A cohort's peaks of positive m/z and height. Within `combine` (in log m/z) of a taller peak
    of the same spectrum, a peak is taken to be part of that one."""

    cohort: xr.Dataset
    combine: float = 0.0

    def cluster(self, width: float) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's midpoint on the log scale, and its peaks' height-weighted mean m/z."""
        peaks = self.cohort["peak_mz"], self.cohort["peak_height"]
        # Tasks must not refer to `self`, or each would carry the whole cohort to a cluster.
        kept = partial(_kept, self.combine)
        found = each_block(lambda mz, heights: np.unique(mz[kept(mz, heights) > 0]), *peaks)
        low, high = complete_linkage(np.log(_distinct(found)), width)
        if not len(low):
            raise DataError(
                "No spectrum has a peak of positive height. Widen the mass range, or detect peaks "
                "with a lower snr."
            )
        borders = np.exp((high[:-1] + low[1:]) / 2)

        def weigh(mz: np.ndarray, heights: np.ndarray) -> np.ndarray:
            heights = kept(mz, heights)
            mz, heights = mz[heights > 0], heights[heights > 0]
            cluster = np.searchsorted(borders, mz)
            return np.array([np.bincount(cluster, w, len(low)) for w in (heights * mz, heights)])

        moment, weight = sum_rows(weigh, *peaks)
        return np.exp((low + high) / 2), moment / weight

    def heights(self, sites: np.ndarray, tolerance: float) -> np.ndarray:
        """(spectrum, site): the tallest peak within `tolerance` of the site in log m/z, or 0."""
        low, high = windows(sites, tolerance)
        kept = partial(_kept, self.combine)
        table, filled = np.empty((self.cohort.sizes["sample"], len(sites)), np.float32), 0
        for part in each_block(
            lambda mz, heights: read_peaks(mz, kept(mz, heights), low, high),
            self.cohort["peak_mz"],
            self.cohort["peak_height"],
        ):
            table[filled : filled + len(part)] = part
            filled += len(part)
        return table


def _distinct(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Peaks detected on one axis repeat, so merging as they come holds no more than its points."""
    held: list[np.ndarray] = [np.empty(0)]
    waiting = 0
    for part in parts:
        held.append(part)
        waiting += len(part)
        if waiting > len(held[0]):
            held, waiting = [np.unique(np.concatenate(held))], 0
    return np.concatenate(held)


def _kept(combine: float, mz: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The heights, with 0 for padding and for peaks that do not count."""
    usable = operand(np.where((mz > 0) & (heights > 0), heights, 0), np.float32)
    kept = usable.copy()
    silence_neighbours(operand(mz, np.float64), usable, float(np.exp(combine)), kept)
    return kept


def windows(sites: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    ratio = np.exp(tolerance + _SLACK)
    return sites / ratio, sites * ratio


def most_clusters(mz: np.ndarray, width: float) -> int:
    """Two neighbouring clusters span more than `width`, which bounds their number on an axis."""
    return min(len(mz), int(2 * np.log(max(mz[-1], 2) / max(mz[0], 1)) / width) + 2)
