"""Batch correction that is learned on training spectra, and reads no label."""

import warnings
from typing import Any, Literal

import numpy as np
import xarray as xr

from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError, MsxrWarning, listing
from msxr.features.covariate_step import CovariateStep
from msxr.features.registry import fitted_step
from msxr.runtime.advice import option
from msxr.runtime.citations import JOHNSON_2007

_FEWEST_SUBJECTS = 4


@fitted_step("batch correction", citations=[JOHNSON_2007.when(method="combat")])
class CorrectBatches(CovariateStep):
    """Remove each batch's shift (`center`), or its shrunken shift and scale (`combat`).

    ComBat is the parametric empirical Bayes of Johnson, Li and Rabinovic (2007), without labels:
    a correction that protects the classes would need the next patient's label. Where the label
    follows the batch, this removes the classes' difference too.

    Parameters
    ----------
    method
        `combat` suits small batches, whose own means are noisy. `center` is enough for large ones.
    unseen
        What happens to a batch that training did not hold. `keep` passes it unchanged. `center`
        moves its mean to the training mean, without labels. That assumes that it holds the classes
        in about the training shares: a batch of only cases would lose what makes them cases. A
        call then depends on the other spectra of its batch, so predict a whole batch at once.
    """

    method: Literal["center", "combat"] = "combat"
    unseen: Literal["keep", "center"] = "keep"

    @property
    def pools_spectra(self) -> bool:
        """Whether `transform` must be given all spectra of a batch together."""
        return self.unseen == "center"

    def note(self) -> str:
        if self.unseen == "keep":
            return ""
        return (
            "A batch that training did not hold is centred on its own spectra. That is right only "
            "if it holds the classes in about the same shares as training did."
        )

    @property
    def reads_labels(self) -> bool:
        return False

    def _fit(self, covariates: xr.DataArray, codes: Any) -> None:
        batches = column(covariates, "batch")
        self.batches_ = np.unique(batches[batches != ""])
        if not len(self.batches_):
            raise DataError(
                f"correct_batches needs batches. Name their column with {option('batch')}."
            )
        members = [batches == batch for batch in self.batches_]
        sizes = np.array([rows.sum() for rows in members])
        x = covariates.values
        means = np.array([x[rows].mean(axis=0, dtype=float) for rows in members])
        squares = np.array([x[rows].var(axis=0, dtype=float) for rows in members]) * sizes[:, None]
        self.mean_ = sizes @ means / sizes.sum()
        self.shift_, self.scale_ = means - self.mean_, np.ones_like(means)
        spread = np.sqrt(squares.sum(axis=0) / sizes.sum())
        varies = spread > 0
        if self.method == "combat" and varies.sum() > 1:
            spread = spread[varies]
            for b in np.flatnonzero(sizes > 1):
                shift, variance = _shrink(
                    self.shift_[b, varies] / spread, squares[b, varies] / spread**2, sizes[b]
                )
                self.shift_[b, varies], self.scale_[b, varies] = shift * spread, np.sqrt(variance)
        # One spectrum cannot tell its batch's shift from its own signal.
        self.shift_[sizes == 1] = 0

    def _transform(self, covariates: xr.DataArray) -> xr.DataArray:
        batches, x = column(covariates, "batch"), covariates.values.copy()
        for batch, shift, scale in zip(self.batches_, self.shift_, self.scale_, strict=True):
            rows = batches == batch
            x[rows] = (x[rows] - self.mean_ - shift) / scale + self.mean_
        if self.unseen == "center":
            self._centre_unseen(x, batches, group_codes(covariates))
        return covariates.copy(data=x)

    def _centre_unseen(self, x: np.ndarray, batches: np.ndarray, groups: np.ndarray) -> None:
        left = []
        for batch in sorted(set(batches) - set(self.batches_)):
            rows = batches == batch
            if batch and len(np.unique(groups[rows])) >= _FEWEST_SUBJECTS:
                x[rows] += self.mean_ - x[rows].mean(axis=0, dtype=float)
            else:
                left.append(batch or "the spectra without a batch")
        if left:
            warnings.warn(
                f"correct_batches left {listing(left, 3)} uncorrected. To be centred, a new batch "
                f"needs a name from {option('batch')}, and {_FEWEST_SUBJECTS} subjects or more.",
                MsxrWarning,
                stacklevel=4,
            )


def _shrink(shift: np.ndarray, squares: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Posterior shift and variance of one batch, from its standardised mean and sum of squares."""
    variance = squares / (n - 1)
    centre, breadth = shift.mean(), shift.var(ddof=1)
    level, spread = variance.mean(), max(variance.var(ddof=1), 1e-12)
    if level == 0:
        return shift, np.ones_like(shift)
    shape, rate = 2 + level**2 / spread, level + level**3 / spread
    posterior = shift
    for _ in range(200):
        variance = (rate + (squares + n * (shift - posterior) ** 2) / 2) / (n / 2 + shape - 1)
        updated = (n * breadth * shift + variance * centre) / (n * breadth + variance)
        if np.allclose(updated, posterior, rtol=0, atol=1e-9):
            break
        posterior = updated
    return posterior, variance
