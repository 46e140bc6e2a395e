"""Nearest shrunken centroids: of class shares (Tibshirani et al. 2004) or means (2002)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, hold_out, linear_scores
from msxr.features.registry import fitted_step
from msxr.kernels.contrasts import candidate_splits, contrast, shares_above
from msxr.kernels.moments import Moments, class_moments, reciprocal
from msxr.runtime.citations import TIBSHIRANI_2002, TIBSHIRANI_2004
from msxr.runtime.parameters import Folds, NonNegative, Seed

_DELTAS = 30
_QUANTILES = 10


@fitted_step(
    "nearest shrunken centroids",
    citations=[
        TIBSHIRANI_2002.when(distance="standardized"),
        TIBSHIRANI_2004.when(distance="squared"),
        TIBSHIRANI_2004.when(distance="absolute"),
        TIBSHIRANI_2004.when(distance="binomial"),
    ],
)
class ShrunkenCentroids(CalibratedClassifier):
    """The nearest class centroid, after each is shrunk toward the overall one by `delta`.

    Parameters
    ----------
    distance
        Under `squared`, `absolute` and `binomial`, the distances of peak probability contrasts, a
        centroid holds a class's shares of ones; a covariate that is not 0 or 1 is first cut at
        the best of 0 and ten quantiles. Under `standardized` it holds the class's means, which
        suits intensities.
    delta
        How far to shrink: a share, or standard errors under `standardized`. More keeps fewer
        covariates. "auto" takes the largest with the lowest balanced error in the inner folds.
    folds
        The number of inner folds, which choose `delta` and calibrate the probabilities.
    seed
        Settles the inner folds.

    Attributes
    ----------
    delta_, centroids_
        The shrinkage in use, and the centroids by class and feature.
    deltas_, validation_error_, sites_used_
        The shrinkages that were tried, with the error and the number of covariates at each.
    """

    distance: Literal["squared", "absolute", "binomial", "standardized"] = "squared"
    delta: NonNegative | Literal["auto"] = "auto"
    folds: Folds = 10
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        whole = Centroids.of(training, self.distance)
        reach = np.abs(whole.departures).max(axis=0)
        self.deltas_ = (
            np.linspace(0, reach.max(), _DELTAS, endpoint=False)
            if self.delta == "auto"
            else np.array([self.delta], float)
        )

        def score(train: Training, x: np.ndarray) -> np.ndarray:
            part = Centroids.of(train, self.distance)
            weights, intercepts = map(np.array, zip(*map(part.rule, self.deltas_), strict=True))
            return linear_scores(_cut(x, part.splits), weights, intercepts)

        held_out = hold_out(training, score, self.folds, self.seed)
        self.validation_error_ = held_out.errors()
        self.sites_used_ = np.array([whole.shift(d).any(axis=0).sum() for d in self.deltas_])
        best = np.flatnonzero(self.validation_error_ == self.validation_error_.min())[-1]
        self.delta_ = float(self.deltas_[best])
        self.sharpness_, self.offsets_ = held_out.calibration(best)
        self.splits_ = whole.splits
        self.centroids_ = whole.overall + whole.shift(self.delta_) * whole.units
        self.weights_, self.intercepts_ = whole.rule(self.delta_)
        self.feature_importances_ = np.ptp(whole.shift(self.delta_), axis=0)

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        return linear_scores(_cut(x, self.splits_), self.weights_, self.intercepts_)


def _cut(x: np.ndarray, splits: np.ndarray | None) -> np.ndarray:
    return x if splits is None else x > splits


@dataclass(frozen=True)
class Centroids:
    """Unshrunken centroids, as `overall + departures * units`."""

    distance: str
    overall: np.ndarray
    departures: np.ndarray
    units: np.ndarray | float
    spread: np.ndarray | None
    splits: np.ndarray | None
    count: int

    @classmethod
    def of(cls, training: Training, distance: str) -> "Centroids":
        x, codes = training.x, training.codes
        if distance == "standardized":
            return cls.standardized(class_moments(x, codes))
        graded = np.count_nonzero(x) > np.count_nonzero(x == 1)
        candidates = candidate_splits(x, _QUANTILES if graded else 0)
        shares = shares_above(x, candidates, codes)
        site, best = np.arange(x.shape[1]), contrast(shares, codes).argmax(axis=1)
        shares, sizes = shares[:, site, best], np.bincount(codes)
        overall = np.average(shares, axis=0, weights=sizes if len(sizes) > 2 else None)
        return cls(distance, overall, shares - overall, 1.0, None, candidates[site, best], len(x))

    @classmethod
    def standardized(cls, moments: Moments) -> "Centroids":
        spread, count = np.sqrt(moments.pooled_variance), int(moments.sizes.sum())
        # The median keeps a tiny spread from making a large difference of a tiny one.
        spread += np.median(spread[spread > 0]) if spread.any() else moments.deviation
        units = np.sqrt(1 / moments.sizes - 1 / count)[:, None] * spread
        departures = (moments.means - moments.mean) * reciprocal(units)
        return cls("standardized", moments.mean, departures, units, spread, None, count)

    def shift(self, delta: float) -> np.ndarray:
        """The departures, soft-thresholded. Rounding must not leave a site barely in use."""
        excess = np.abs(self.departures) - delta
        return np.where(excess > 1e-12, np.copysign(excess, self.departures), 0)

    def rule(self, delta: float) -> tuple[np.ndarray, np.ndarray]:
        """Weights and intercepts of minus the distance, up to a term that all classes share."""
        shift = self.shift(delta) * self.units
        if self.spread is not None:
            weights = shift * reciprocal(self.spread**2)
            return weights, -np.sum(weights * (self.overall + shift / 2), axis=1)
        if self.distance == "squared":
            return 2 * shift, -np.sum(shift * (2 * self.overall + shift), axis=1)
        if self.distance == "absolute":
            return 2 * shift, -shift.sum(axis=1)
        # Half a spectrum keeps one stray peak from ruling a class out.
        edge = 0.5 / self.count
        shares, overall = (np.clip(p, edge, 1 - edge) for p in (self.overall + shift, self.overall))
        absent = np.log((1 - shares) / (1 - overall))
        return np.log(shares / overall) - absent, absent.sum(axis=1)
