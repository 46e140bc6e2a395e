"""Markers found through the stationary wavelet transform (Montazery-Kordy et al. 2008)."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.columns import group_codes
from msxr.errors import DataError, UsageError
from msxr.features.base import Extractor, covariate_table
from msxr.features.class_tests import compare_classes
from msxr.features.profiles import require_axis
from msxr.features.registry import fitted_step
from msxr.features.visits import Visits
from msxr.features.wavelet_bands import READ_IF_THERE, Bands
from msxr.kernels.bhattacharyya import distance_alone, select_forward
from msxr.kernels.folds import inner_splits
from msxr.kernels.moments import class_moments, reciprocal
from msxr.kernels.svm import fit_duals
from msxr.kernels.wavelets import filter_bank
from msxr.runtime.blocks import map_rows
from msxr.runtime.citations import MONTAZERY_2008
from msxr.runtime.parameters import Count, Folds, Seed, Share
from msxr.spectra.wavelets import Levels

_MOST_COEFFICIENTS = 20
_MOST_SPECTRA_PER_CLASS = 1000
_ALPHAS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0])
# Neighbours are nearly alike, so a sample of those that each alpha adds stands for them all.
_COEFFICIENTS_PER_ALPHA, _SPECTRA_FOR_ALPHA = 1500, 300
_COST_FOR_ALPHA = 100.0


@fitted_step(
    "intensities selected through the stationary wavelet transform", citations=[MONTAZERY_2008]
)
class WaveletMarkers(Extractor):
    """The intensities at the points to which the most telling wavelet coefficients lead.

    Detail coefficients that clear their band's minimax threshold in enough spectra survive a vote.
    Forward selection by the Bhattacharyya distance keeps a few, and each gives the point of its
    window with the smallest t-test p-value. It takes two classes.

    A cohort's own `swt` is used if it has this wavelet and these levels, and the spectra have not
    been edited since.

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
        let rarer peaks survive. "auto" is the smallest of 0.1 to 1 whose survivors give a linear
        SVM its best balanced accuracy in inner folds.
    candidates
        How many of the survivors that do best alone enter the selection. Fewer are faster.
    coefficients
        How many to select. "auto" is the number, up to 20, with the best balanced accuracy in inner
        folds, and the widest margin on a tie.
    ridge
        Steadies the covariances of these nearly collinear values. Raise it for few spectra.
    folds
        The inner folds for "auto". More are steadier, and slower.
    seed
        Fixes those folds, and which spectra of a large cohort are used.

    Attributes
    ----------
    mz_, p_
        The markers, and their p-values over subjects.
    alpha_
        The alpha in use.
    alphas_, alpha_survivors_, alpha_error_
        With `alpha="auto"`: those tried, and the survivors and the balanced error at each.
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
    alpha: Share | Literal["auto"] = 0.9
    candidates: Count = 5000
    coefficients: Count | Literal["auto"] = "auto"
    ridge: Annotated[float, Field(ge=1e-4, le=1e18)] = 0.1
    folds: Folds = 10
    seed: Seed = 0

    two_classes_only: ClassVar[bool] = True

    @property
    def needs(self) -> tuple[str, ...]:
        return ("intensity", *READ_IF_THERE)

    def expected_features(self, mz: np.ndarray) -> int:
        return _MOST_COEFFICIENTS if self.coefficients == "auto" else self.coefficients

    def note(self) -> str:
        how = f" at the best alpha, {self.alpha_:g}" if self.alpha == "auto" else ""
        return (
            f"{self.survivors_:,} wavelet coefficients survived the vote{how}; the "
            f"{len(self.levels_)} selected led to {len(self.mz_)} m/z."
        )

    def candidate_table(self) -> pd.DataFrame:
        """The markers in the order of their selection, before any later step prunes them.

        Returns
        -------
        pandas.DataFrame
            Each one's `mz` and t-test `p`, which does not pay for the search. The first coefficient
            that led to it gives the `level`, the window from `min_mz` to `max_mz`, and the
            Bhattacharyya `distance` reached with it.
        """
        check_is_fitted(self)
        first = np.sort(np.unique(self.marker_, return_index=True)[1])
        return pd.DataFrame(
            {
                "mz": self.mz_[self.marker_[first]],
                "p": self.p_[self.marker_[first]],
                "level": self.levels_[first],
                "min_mz": self.windows_[first, 0],
                "max_mz": self.windows_[first, 1],
                "distance": self.distances_[first],
            }
        )

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        if max(self.voting_levels or [1]) > self.levels:
            raise UsageError(f"WaveletMarkers: voting_levels must lie from 1 to {self.levels}.")
        bank, axis = filter_bank(self.wavelet, self.levels), cohort["mz"].values
        bands, groups = Bands.of(cohort, bank, self.wavelet), group_codes(cohort)
        votes, sums, squares = bands.tally(codes)
        self.axis_, self.searched_ = axis, len(axis)
        shares = votes.sum(axis=0) / len(codes)
        self.votes_ = shares.astype(np.float32)
        self._choose_alpha(bands, shares, codes, groups)

        band, point = self._survivors(shares)
        sizes = np.bincount(codes)[:, None]
        means = sums[:, band, point] / sizes
        variances = (squares[:, band, point] - sizes * means**2).clip(0) / (sizes - 1).clip(1)
        alone = distance_alone(means[1] - means[0], variances, self.ridge)
        best = np.sort(np.argsort(-alone, kind="stable")[: self.candidates])
        rows = self._sample(codes, _MOST_SPECTRA_PER_CLASS)
        x = bands.values(rows, band[best], point[best])
        chosen = best[self._select(x, codes[rows], groups[rows])]
        band, point = band[chosen], point[chosen]

        windows = [bank.window(b, p, len(axis)) for b, p in zip(band, point, strict=True)]
        self._find_markers(cohort["intensity"][rows], windows, Visits(codes[rows], groups[rows]))
        self.levels_, self.coefficient_mz_ = band + 1, axis[point]
        self.windows_ = np.array([axis[window][[0, -1]] for window in windows])

    def _sample(self, codes: np.ndarray, most: int) -> np.ndarray:
        rng = np.random.default_rng(self.seed)
        drawn = [rng.permutation(np.flatnonzero(codes == k))[:most] for k in (0, 1)]
        return np.sort(np.concatenate(drawn))

    def _surviving(self, shares: np.ndarray, alpha: float) -> np.ndarray:
        every = range(1, self.levels + 1)
        return np.isin(every, self.voting_levels or every)[:, None] & (shares >= 1 - alpha - 1e-9)

    def _survivors(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        band, point = np.nonzero(self._surviving(shares, self.alpha_))
        if not len(band):
            raise DataError(
                f"No wavelet coefficient clears the noise in {1 - self.alpha_:.0%} of the spectra; "
                f"the best does in {shares[self._surviving(shares, 1)].max():.0%}. "
                "Raise features.alpha."
            )
        self.survivors_ = len(band)
        return band, point

    def _choose_alpha(
        self, bands: Bands, shares: np.ndarray, codes: np.ndarray, groups: np.ndarray
    ) -> None:
        """The vote reads no label, so the inner folds can share it."""
        self.alphas_ = self.alpha_survivors_ = self.alpha_error_ = np.empty(0)
        if self.alpha != "auto":
            self.alpha_ = self.alpha
            return
        # For each coefficient, the place of the first alpha that lets it survive.
        entry = np.sum([~self._surviving(shares, alpha).ravel() for alpha in _ALPHAS], axis=0)
        steps, added = np.unique(entry[entry < len(_ALPHAS)], return_counts=True)
        samples = [
            np.flatnonzero(entry == step)[:: -(-count // _COEFFICIENTS_PER_ALPHA)]
            for step, count in zip(steps, added, strict=True)
        ]
        rows = self._sample(codes, _SPECTRA_FOR_ALPHA)
        x = bands.values(rows, *np.divmod(np.concatenate(samples), shares.shape[1]))
        x -= x.mean(axis=0)
        x *= reciprocal(x.std(axis=0))
        splits = list(inner_splits(codes[rows], groups[rows], self.folds, seed=self.seed))
        self.alphas_, self.alpha_survivors_ = _ALPHAS[steps], np.cumsum(added)
        parts = np.split(x, np.cumsum([len(sample) for sample in samples])[:-1], axis=1)
        gram, errors = np.zeros((len(x), len(x))), []
        for part, count in zip(parts, added, strict=True):
            gram += part @ part.T * (count / part.shape[1])
            errors.append(_svm_error(gram, codes[rows], splits))
        self.alpha_error_ = np.round(errors, 12)
        self.alpha_ = float(self.alphas_[self.alpha_error_.argmin()])

    def _find_markers(self, spectra: xr.DataArray, windows: list[slice], visits: Visits) -> None:
        """In each window, the point with the largest t-statistic over subjects."""
        spans = [np.arange(window.start, window.stop) for window in windows]
        points = np.unique(np.concatenate(spans))
        x = map_rows(lambda block: block[:, points], spectra)
        f = np.zeros(len(self.axis_))
        f[points] = class_moments(visits.means(x), visits.codes).f_statistic
        found = [span[f[span].argmax()] for span in spans]
        self.points_, self.marker_ = np.unique(found, return_inverse=True)
        self.mz_ = self.axis_[self.points_]
        if visits.paired.any():
            self.p_ = compare_classes(x[:, np.isin(points, self.points_)], visits, "welch").p
        else:
            self.p_ = stats.f.sf(f[self.points_], 1, max(len(visits.codes) - 2, 1))

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Which of these coefficients to keep, in the order chosen."""
        whole = select_forward(x, codes, self.expected_features(self.axis_), self.ridge)
        self.distances_, self.validation_error_ = whole.distances, np.empty(0)
        splits = list(inner_splits(codes, groups, self.folds, seed=self.seed))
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


def _svm_error(
    gram: np.ndarray, codes: np.ndarray, splits: list[tuple[np.ndarray, np.ndarray]]
) -> float:
    """The held-out balanced error; that of the training spectra if they cannot be split."""
    every, wrong = np.arange(len(codes)), np.full(len(codes), np.nan)
    gram = gram / (gram.diagonal().mean() or 1)
    for train, test in splits or [(every, every)]:
        duals, intercepts = fit_duals(gram[np.ix_(train, train)], codes[train], _COST_FOR_ALPHA)
        said = (gram[np.ix_(test, train)] @ duals.T + intercepts).argmax(axis=1)
        wrong[test] = said != codes[test]
    tested = np.isfinite(wrong)
    return float(np.mean([wrong[tested & (codes == k)].mean() for k in np.unique(codes[tested])]))
