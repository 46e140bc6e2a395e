"""A training set as plain arrays, and the parts of it that a classifier tunes itself on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from msxr.errors import DataError
from msxr.kernels.folds import inner_splits
from msxr.runtime.spilling import take_rows

_RARE = 2

Found = TypeVar("Found")


@dataclass(frozen=True)
class Refit:
    """Redoes the fitted steps before the classifier on some rows, giving covariates for all."""

    covariates: Callable[[np.ndarray], np.ndarray]
    cheap: bool


@dataclass(frozen=True)
class Training:
    """What a classifier learns from.

    Parameters
    ----------
    x
        The (spectrum, covariate) table, in float32. It may be read-only, and lie on disk.
    codes
        Each spectrum's class, as an index into the classifier's `classes_`.
    groups
        A number for each spectrum's subject. Whatever is held out must be whole groups.
    refit
        How `splits` redoes the earlier steps, if those read labels.
    shared
        Where fits of this same table under other labels keep what `without_labels` finds.
    """

    x: np.ndarray
    codes: np.ndarray
    groups: np.ndarray
    refit: Refit | None = None
    shared: dict[Any, Any] | None = None

    @cached_property
    def subjects(self) -> np.ndarray:
        """The number of groups in each class."""
        classes = int(self.codes.max()) + 1
        return np.bincount(np.unique(self.groups.astype(np.int64) * classes + self.codes) % classes)

    @property
    def has_rare_class(self) -> bool:
        """Whether one class has over twice the spectra, or the subjects, of another."""
        counts = np.bincount(self.codes), self.subjects
        return any(count.max() > _RARE * count.min() for count in counts)

    @property
    def can_hold_out(self) -> np.ndarray:
        """Whether each spectrum's group can be held out and leave every class behind."""
        needed = self.groups[self.subjects[self.codes] == 1]
        return ~np.isin(self.groups, needed)

    def without_labels(self, work: Callable[..., Found], *arguments: Any) -> Found:
        """`work(x, *arguments)`, done once for all the shuffles of a permutation test.

        Parameters
        ----------
        work
            A function of the table. Its result must not be changed afterwards.
        *arguments
            Hashable, and independent of the labels.

        Returns
        -------
        object
        """
        if self.shared is None:
            return work(self.x, *arguments)
        if (work, arguments) not in self.shared:
            self.shared[work, arguments] = work(self.x, *arguments)
        return self.shared[work, arguments]

    def rows(self, rows: np.ndarray) -> "Training":
        """A copy of some spectra.

        Parameters
        ----------
        rows
            Their positions.

        Returns
        -------
        Training
        """
        x = take_rows(self.x, rows)
        if self.refit is None:
            return Training(x, self.codes[rows], self.groups[rows])
        whole = self.refit.covariates
        refit = Refit(lambda inner: whole(rows[inner])[rows], self.refit.cheap)
        return Training(x, self.codes[rows], self.groups[rows], refit)

    def sample(self, most: int, seed: int) -> "Training":
        """A copy of a sample in which rare classes are kept whole; itself, if it is small enough.

        Parameters
        ----------
        most
            The most spectra to keep.
        seed
            Settles the draw.

        Returns
        -------
        Training
        """
        return self if len(self.x) <= most else self.rows(even_sample(self.codes, most, seed))

    def splits(
        self, folds: int, repeats: int = 1, seed: int = 0
    ) -> Iterator[tuple["Training", "Training"]]:
        """Training and test parts for tuning, with groups kept together.

        Earlier steps that read labels are refitted on each training part, so the columns can
        differ from split to split.

        Parameters
        ----------
        folds
            How many parts to make. A small training set gets fewer.
        repeats
            How often to draw the parts anew. A large training set gets fewer.
        seed
            Settles the draw.

        Returns
        -------
        iterator of (Training, Training)
            There may be none when a class has one subject.
        """
        if self.refit and not self.refit.cheap:
            repeats = 1
        for train, test in inner_splits(self.codes, self.groups, folds, repeats, seed):
            try:
                x = self.refit.covariates(train) if self.refit else self.x
            except DataError:
                continue  # This part is too small to give any covariate; the others decide.
            whole = Training(x, self.codes, self.groups)
            yield whole.rows(train), whole.rows(test)


def even_sample(codes: np.ndarray, most: int, seed: int) -> np.ndarray:
    """About `most` rows, in order, with the classes as even as their sizes allow.

    >>> codes = np.repeat([0, 1, 2], [100, 5, 50])
    >>> np.bincount(codes[even_sample(codes, 45, seed=0)])
    array([20,  5, 20])
    """
    if len(codes) <= most:
        return np.arange(len(codes))
    sizes, chosen, rng = np.bincount(codes), [], np.random.default_rng(seed)
    for done, k in enumerate(np.argsort(sizes, kind="stable")):
        share = min(sizes[k], max(1, most // (len(sizes) - done)))
        chosen.append(rng.choice(np.flatnonzero(codes == k), share, replace=False))
        most -= share
    return np.sort(np.concatenate(chosen))
