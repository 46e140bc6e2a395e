"""What a marker test counts: visits, and not spectra."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy import sparse

_BLOCK_CELLS = 2**19


class Visits:
    """A visit is all the spectra that one subject has in one class.

    Parameters
    ----------
    codes
        The class number of each spectrum, from 0. Spectra with a negative number are left out.
    groups
        The subject of each spectrum.

    Attributes
    ----------
    codes, subjects
        The class and the subject number of each visit, in order of subject.
    sizes
        The number of visits in each class.
    paired
        Whether a visit's subject has another.
    """

    def __init__(self, codes: np.ndarray, groups: np.ndarray) -> None:
        rows, classes = np.flatnonzero(codes >= 0), codes.max() + 1
        subjects = np.unique(groups[rows], return_inverse=True)[1]
        cells, visit, self._spectra = np.unique(
            subjects * classes + codes[rows], return_inverse=True, return_counts=True
        )
        self.subjects, self.codes = np.divmod(cells, classes)
        self.sizes = np.bincount(self.codes)
        self.paired = np.bincount(self.subjects)[self.subjects] > 1
        entries = (np.ones(len(rows)), (visit, rows))
        self._add_up = sparse.csr_array(entries, (len(cells), len(codes)))

    @property
    def design(self) -> Literal["independent", "paired", "partly paired"]:
        """Whether no subject, every subject, or only some have spectra in several classes."""
        if not self.paired.any():
            return "independent"
        return "paired" if self.paired.all() else "partly paired"

    def means(self, x: np.ndarray) -> np.ndarray:
        """(visit, column) means of a (spectrum, column) table."""
        return self._add_up @ x / self._spectra[:, None]


def column_blocks(x: np.ndarray, copies: int = 1) -> Iterator[slice]:
    """Runs of columns that are small enough to hold `copies` times over in float64."""
    width = max(1, _BLOCK_CELLS // (len(x) * copies))
    return (slice(start, start + width) for start in range(0, x.shape[1], width))


def sample_subjects(codes: np.ndarray, groups: np.ndarray, most: int) -> np.ndarray:
    """About `most` rows: a fixed sample of whole subjects, which thins the largest classes only."""
    if len(codes) <= most:
        return np.arange(len(codes))
    subjects = np.unique(groups, return_inverse=True)[1]
    turn = np.random.default_rng(0).permutation(subjects.max() + 1)[subjects]
    place = np.empty(len(codes), int)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        place[rows] = np.searchsorted(np.sort(turn[rows]), turn[rows])
    last_place = np.partition(place, most - 1)[most - 1]
    return np.flatnonzero(np.isin(subjects, subjects[place <= last_place]))
