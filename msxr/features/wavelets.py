"""Markers found through the stationary wavelet transform (Montazery-Kordy et al. 2008)."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field
from scipy import stats

from msxr.cohort.columns import group_codes
from msxr.errors import DataError, UsageError
from msxr.features.base import Extractor, covariate_table
from msxr.features.profiles import require_axis
from msxr.features.registry import fitted_step
from msxr.kernels.bhattacharyya import distance_alone, select_forward
from msxr.kernels.folds import inner_splits
from msxr.kernels.jit import operand
from msxr.kernels.moments import Moments, reciprocal
from msxr.kernels.wavelets import FilterBank, filter_bank, noise_level, tally_band
from msxr.runtime.blocks import each_block, map_rows
from msxr.runtime.citations import MONTAZERY_2008
from msxr.runtime.parameters import Count, Folds, Seed, Share
from msxr.spectra.wavelets import Levels

_MOST_COEFFICIENTS = 20
_MOST_SPECTRA_PER_CLASS = 1000
# A block's tallies are larger than the block, so few may wait to be added.
_TALLIES_AT_ONCE = 16


@fitted_step(
    "intensities selected through the stationary wavelet transform", citations=[MONTAZERY_2008]
)
class WaveletMarkers(Extractor):
    """The intensities at the points to which the most telling wavelet coefficients lead.

    Detail coefficients that clear their band's minimax threshold in enough spectra survive a vote.
    Forward selection by the Bhattacharyya distance keeps a few, and each gives the point of its
    window with the smallest t-test p-value. It takes two classes.

    Parameters
    ----------
    wavelet
        An orthogonal wavelet of PyWavelets. Short ones, such as "db4" or "sym4", suit narrow peaks.
    levels
        The number of detail bands. Level j sees shapes about 2 ** j points wide, so go up to the
        widest peaks.
    voting_levels
        The levels whose coefficients may survive; all by default. Leave out fine ones that hold
        only noise.
    alpha
        A coefficient must clear the threshold in the share `1 - alpha` of the spectra. Raise it to
        let rarer peaks survive.
    candidates
        How many of the survivors that do best alone enter the selection. Fewer are faster.
    coefficients
        How many to select. "auto" is the number, up to 20, with the best balanced accuracy in inner
        folds, and the widest margin on a tie.
    ridge
        Steadies the covariances of these nearly collinear values. Raise it for few spectra.
    folds
        The inner folds for `coefficients="auto"`. More are steadier, and slower.
    seed
        Fixes those folds, and which spectra of a large cohort are used.

    Attributes
    ----------
    mz_, p_
        The markers and their p-values.
    votes_, survivors_
        The share of votes by level and m/z, and the number of survivors.
    levels_, windows_, coefficient_mz_, marker_
        For each coefficient kept: its level, window and m/z, and the marker that it led to.
    distances_, validation_error_
        Against the number of coefficients.
    """

    wavelet: str = "db4"
    levels: Levels = 6
    voting_levels: Annotated[list[Count], Field(min_length=1)] | None = None
    alpha: Share = 0.9
    candidates: Count = 5000
    coefficients: Count | Literal["auto"] = "auto"
    ridge: Annotated[float, Field(ge=1e-4, le=1e18)] = 0.1
    folds: Folds = 10
    seed: Seed = 0

    two_classes_only: ClassVar[bool] = True

    @property
    def needs(self) -> tuple[str, ...]:
        return ("intensity",)

    def expected_features(self, mz: np.ndarray) -> int:
        return _MOST_COEFFICIENTS if self.coefficients == "auto" else self.coefficients

    def note(self) -> str:
        return (
            f"{self.survivors_:,} wavelet coefficients survived the vote; the {len(self.levels_)} "
            f"selected led to {len(self.mz_)} m/z."
        )

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        if max(self.voting_levels or [1]) > self.levels:
            raise UsageError(f"WaveletMarkers: voting_levels must lie from 1 to {self.levels}.")
        bank, axis = filter_bank(self.wavelet, self.levels), cohort["mz"].values
        votes, sums, squares = _tally(bank, cohort["intensity"], codes)
        sizes = np.bincount(codes)
        means = sums / sizes[:, None, None]
        squares = np.maximum(squares - sums * means, 0)
        self.axis_, self.searched_ = axis, len(axis)
        self.votes_ = (votes.sum(axis=0)[:-1] / len(codes)).astype(np.float32)

        band, point = self._survivors(votes.sum(axis=0)[:-1], len(codes))
        variances = squares[:, band, point] / np.maximum(sizes - 1, 1)[:, None]
        alone = distance_alone(np.diff(means[:, band, point], axis=0)[0], variances, self.ridge)
        best = np.sort(np.argsort(-alone, kind="stable")[: self.candidates])
        chosen = best[self._select(bank, cohort, codes, band[best], point[best])]
        band, point = band[chosen], point[chosen]

        f = Moments(sizes, means[:, -1], squares[:, -1]).f_statistic
        windows = [bank.window(b, p, len(axis)) for b, p in zip(band, point, strict=True)]
        found = [window.start + f[window].argmax() for window in windows]
        self.points_, self.marker_ = np.unique(found, return_inverse=True)
        self.mz_ = axis[self.points_]
        self.p_ = stats.f.sf(f[self.points_], 1, max(len(codes) - 2, 1))
        self.levels_, self.coefficient_mz_ = band + 1, axis[point]
        self.windows_ = np.array([axis[window][[0, -1]] for window in windows])

    def _survivors(self, votes: np.ndarray, spectra: int) -> tuple[np.ndarray, np.ndarray]:
        every = range(1, self.levels + 1)
        voting = np.isin(every, self.voting_levels or every)
        band, point = np.nonzero(voting[:, None] & (votes >= (1 - self.alpha) * spectra - 1e-9))
        if not len(band):
            raise DataError(
                f"No wavelet coefficient clears the noise in {1 - self.alpha:.0%} of the spectra; "
                f"the best does in {votes[voting].max() / spectra:.0%}. Raise features.alpha."
            )
        self.survivors_ = len(band)
        return band, point

    def _select(
        self,
        bank: FilterBank,
        cohort: xr.Dataset,
        codes: np.ndarray,
        band: np.ndarray,
        point: np.ndarray,
    ) -> np.ndarray:
        """Which of these coefficients to keep, in the order chosen."""
        rng = np.random.default_rng(self.seed)
        drawn = [
            rng.permutation(np.flatnonzero(codes == k))[:_MOST_SPECTRA_PER_CLASS] for k in (0, 1)
        ]
        rows = np.sort(np.concatenate(drawn))
        if len(rows) < len(codes):
            cohort, codes = cohort.isel(sample=rows), codes[rows]
        x = map_rows(
            lambda block: np.array([bank.transform(row)[band, point] for row in block]),
            cohort["intensity"],
        )
        whole = select_forward(x, codes, self.expected_features(self.axis_), self.ridge)
        self.distances_, self.validation_error_ = whole.distances, np.empty(0)
        splits = list(inner_splits(codes, group_codes(cohort), self.folds, seed=self.seed))
        if self.coefficients != "auto" or not splits:
            return whole.columns
        scores = np.concatenate([
            select_forward(x[train], codes[train], len(whole.columns), self.ridge).scores(x[test])
            for train, test in splits
        ])  # fmt: skip
        truth = np.concatenate([codes[test] for _, test in splits])
        errors = [np.mean((scores[truth == k] > 0) != k, axis=0) for k in np.unique(truth)]
        self.validation_error_ = np.array(errors).mean(axis=0).round(12)
        # Accuracy stops at 100% long before a wider margin stops helping on new spectra.
        signed = scores * (2 * truth[:, None] - 1)
        margin = signed.mean(axis=0) * reciprocal(signed.std(axis=0))
        return whole.columns[: np.lexsort((-margin, self.validation_error_))[0] + 1]

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        require_axis(self.axis_, cohort, "WaveletMarkers")
        points = self.points_
        values = map_rows(lambda block: block[:, points], cohort["intensity"])
        return covariate_table(values, cohort, self.mz_, "point")


def _tally(bank: FilterBank, intensity: xr.DataArray, codes: np.ndarray) -> np.ndarray:
    """Votes, sums and sums of squares, each (class, band, point). The last band is the spectrum."""
    points = intensity.shape[1]
    minimax = 0.3936 + 0.1829 * np.log2(points)

    def tally(block: np.ndarray, block_codes: np.ndarray) -> np.ndarray:
        totals = np.zeros((3, 2, bank.levels + 1, points))
        for spectrum, code in zip(operand(block, np.float32), block_codes, strict=True):
            for level, band in enumerate(bank.transform(spectrum)[:-1]):
                tally_band(band, minimax * noise_level(band), *totals[:, code, level])
            tally_band(spectrum, np.inf, *totals[:, code, -1])
        return totals

    parts = each_block(tally, intensity, codes, batch=_TALLIES_AT_ONCE)
    return sum(parts, start=next(parts))
