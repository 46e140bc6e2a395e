"""AdaBoost and AsymBoost on decision stumps."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from msxr.classifiers.calibration import balanced_weights, calibrate
from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, InnerScores, inner_scores
from msxr.errors import UsageError, suggestion
from msxr.features.registry import fitted_step
from msxr.kernels.jit import operand
from msxr.kernels.stumps import boost, presort
from msxr.runtime.citations import FREUND_1997, USHIJIMA_2007
from msxr.runtime.parameters import Folds, NonNegative, Positive, Repeats, Seed

Stumps = tuple[np.ndarray, np.ndarray, np.ndarray]


@fitted_step(
    "AdaBoost on decision stumps",
    citations=[FREUND_1997, USHIJIMA_2007.when(rounds="auto")],
    name="adaboost",
)
class AdaBoost(CalibratedClassifier):
    """Boosted stumps; with more than two classes, each against the rest.

    `decision_function` is the normalised score, from -1 to 1. When one class is over twice as
    common as another, and `asymmetry` sets no trade-off, the classes start with the same total
    weight, and the inner folds shift the score so that its threshold is 0.

    Parameters
    ----------
    rounds
        The number of stumps. "auto" takes the fewest rounds that are a local minimum of the inner
        folds' error, and within `standard_errors` of the lowest.
    max_rounds
        The most that "auto" tries. Raise it if the error is still falling there.
    standard_errors
        1 is the rule of Ushijima et al. (2007), which gives up some accuracy for fewer sites;
        0 takes the lowest error.
    asymmetry
        AsymBoost starts each spectrum of the `positive` class at this many times the others'
        weight. Above 1, it trades false negatives for false positives. "balanced" gives both sides
        the same total.
    positive
        The class that `asymmetry` favours. By default, the second of two.
    folds
        The number of inner folds, which choose the rounds and calibrate the probabilities. With
        given `rounds`, they run only if a class is rare.
    repeats
        How often "auto" draws those folds. More steadies its choice; a large cohort gets fewer.
    seed
        Settles the inner folds.

    Attributes
    ----------
    rounds_
        The number of stumps in use.
    feature_importances_
        The sum of each site's stump weights.
    training_error_, validation_error_, standard_error_
        By round.
    training_misses_, validation_misses_
        The share missed, by round and class.
    """

    rounds: Repeats | Literal["auto"] = "auto"
    max_rounds: Repeats = 100
    standard_errors: NonNegative = 1.0
    asymmetry: Positive | Literal["balanced"] = 1.0
    positive: str | None = None
    folds: Folds = 5
    repeats: Repeats = 50
    seed: Seed = 0

    def pattern_function(self, feature: int, values: np.ndarray) -> np.ndarray:
        """What the feature in this column adds to the unnormalised score at these values.

        Parameters
        ----------
        feature
            The column's position.
        values
            Values of that covariate.

        Returns
        -------
        ndarray
            One number for each value; with more than two classes, a column per class.
        """
        own = (self.stump_features_ == feature) & np.isfinite(self.stump_thresholds_)
        above = np.asarray(values)[:, None, None] > self.stump_thresholds_
        pattern = (np.where(above, 1, -1) * self.stump_votes_ * own).sum(axis=2)
        return pattern[:, 0] if len(self.classes_) == 2 else pattern

    def codes_by_round(self, X: Any) -> np.ndarray:
        """What would be predicted after each of the rounds that were tried.

        Parameters
        ----------
        X
            Covariates, with the columns that `fit` was given.

        Returns
        -------
        ndarray
            (spectrum, round) positions in `classes_`.
        """
        stumps = self.tried_features_, self.tried_thresholds_, self.tried_votes_
        return (_staged_scores(stumps, self._values(X)) - self.centres_).argmax(axis=2)

    def note(self) -> str:
        how = ", chosen by cross-validation" if len(self.validation_error_) else ""
        used = np.count_nonzero(self.feature_importances_)
        note = f"AdaBoost takes {self.rounds_} rounds{how}, and uses {used} of the covariates."
        if 0 < self.splits_ < (asked := self.folds * self.repeats):
            note += f" That ran on {self.splits_} inner splits, scaled down from {asked}."
        return note

    def _fit(self, training: Training) -> None:
        self.balanced_ = self.asymmetry == "balanced" or (
            self.asymmetry == 1 and training.has_rare_class
        )
        most = self.max_rounds if self.rounds == "auto" else self.rounds
        stumps = self._boost(training, most)
        self.tried_features_, self.tried_thresholds_, self.tried_votes_ = stumps
        self.centres_ = np.zeros(1)
        self.training_error_, self.training_misses_ = self.errors_by_round(
            _staged_scores(stumps, training.x).argmax(axis=2), training.codes
        )
        self.rounds_, self.splits_ = most, 0
        self.validation_error_ = self.standard_error_ = np.empty(0)
        self.validation_misses_ = np.empty((0, len(self.classes_)))
        held_out = None
        if self.rounds == "auto":
            held_out = self._choose_rounds(training)
        elif training.has_rare_class:
            held_out = inner_scores(training, self._last_scores, self.folds, self.seed)
        self._keep(stumps, training.x.shape[1])
        if held_out is None:
            # With nothing held out, the score is taken for half the log odds, as in theory it is.
            self.sharpness_ = float(np.abs(self.stump_votes_).sum(axis=1).mean())
            self.offsets_ = np.zeros(len(self.classes_))
        else:
            # An asymmetry is a threshold that the user chose, so it stays where it is.
            shift = self.balanced_ and held_out.truth.intercepts
            truth = replace(held_out.truth, intercepts=shift)
            self.sharpness_, self.offsets_ = calibrate(held_out.scores[0], truth)

    def _for_classes(self, classes: np.ndarray) -> Self:
        # Among several classes none is favoured, and that holds if only two of them are large.
        copy = super()._for_classes(classes).set_params(positive=None)
        if len(classes) == 2 and self.asymmetry != 1:
            copy.asymmetry = "balanced"
        return copy

    def _learn(self, training: Training, rounds: int) -> None:
        """Only the stumps, for a blend, which calibrates its members itself."""
        self.balanced_, self.rounds_ = True, rounds
        self._keep(self._boost(training, rounds), training.x.shape[1])

    def _keep(self, stumps: Stumps, width: int) -> None:
        features, thresholds, votes = (part[:, : self.rounds_] for part in stumps)
        self.stump_features_, self.stump_thresholds_ = features, thresholds
        self.stump_votes_ = votes
        weights = np.abs(votes) * np.isfinite(thresholds)
        self.feature_importances_ = np.bincount(features.ravel(), weights.ravel(), width)

    def _last_scores(self, training: Training, x: np.ndarray) -> np.ndarray:
        return _staged_scores(self._boost(training, self.rounds_), x)[None, :, -1]

    def _choose_rounds(self, training: Training) -> InnerScores | None:
        scores, codes = [], []
        for train, test in training.splits(self.folds, self.repeats, self.seed):
            scores.append(_staged_scores(self._boost(train, self.max_rounds), test.x))
            codes.append(test.codes)
        if len(scores) < 2:
            return None
        self.splits_ = len(scores)
        truth = np.concatenate(codes)
        if self.balanced_ and training.has_rare_class:
            # Each round is judged at the threshold that it would be given.
            self.centres_ = np.tensordot(balanced_weights(truth), np.vstack(scores), 1)
        predicted = [(part - self.centres_).argmax(axis=2) for part in scores]
        by_fold = [self.errors_by_round(*pair)[0] for pair in zip(predicted, codes, strict=True)]
        self.validation_error_, self.validation_misses_ = self.errors_by_round(
            np.vstack(predicted), truth
        )
        folds = min(self.folds, len(by_fold))
        self.standard_error_ = np.std(by_fold, axis=0, ddof=1) / np.sqrt(folds)
        slack = self.standard_errors * self.standard_error_
        self.rounds_ = one_standard_error_rule(self.validation_error_, slack)
        held_out = np.vstack([part[:, self.rounds_ - 1] for part in scores])
        return InnerScores.of(training, held_out[None], truth)

    def _positive(self) -> int:
        names = [str(name) for name in self.classes_]
        if self.positive is None:
            return 1
        if self.positive not in names:
            hint = suggestion(self.positive, names)
            raise UsageError(f"AdaBoost: no class is called '{self.positive}'. {hint}")
        return names.index(self.positive)

    def _weights(self, positive: np.ndarray) -> np.ndarray:
        if self.balanced_:
            return balanced_weights(positive.astype(int))
        weights = np.where(positive, float(self.asymmetry), 1.0)
        return weights / weights.sum()

    def _boost(self, training: Training, rounds: int) -> Stumps:
        """Features, thresholds and votes, by class and round. Two classes need one row."""
        two = len(self.classes_) == 2
        targets = [1] if two else range(len(self.classes_))
        x = operand(training.x, np.float32)
        ranked, best = training.without_labels(_sorted), np.empty(x.shape[1])
        shape = (len(targets), rounds)
        stumps = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
        for row, k in enumerate(targets):
            weights = self._weights(training.codes == (self._positive() if two else k))
            signed = np.where(training.codes == k, weights, -weights)
            boost(x, *ranked, signed, best, stumps[0][row], stumps[1][row], stumps[2][row])
        return stumps

    def errors_by_round(
        self, predicted: np.ndarray, codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The error under the starting weights, and the share missed of each class.

        Parameters
        ----------
        predicted
            What `codes_by_round` gave.
        codes
            Each spectrum's true position in `classes_`.

        Returns
        -------
        tuple of ndarray
            The error by round, and the shares by round and class.
        """
        wrong = (predicted != codes[:, None]).astype(np.float32)
        members = np.eye(len(self.classes_), dtype=np.float32)[codes]
        sizes = members.sum(axis=0).astype(float)
        misses = wrong.T @ members / np.maximum(sizes, 1)
        if self.balanced_:
            sizes = np.minimum(sizes, 1)
        elif len(self.classes_) == 2:
            sizes[self._positive()] *= float(self.asymmetry)
        return misses @ sizes / sizes.sum(), misses

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        votes = self.stump_votes_
        says = np.where(x[:, self.stump_features_] > self.stump_thresholds_, votes, -votes)
        scores = says.sum(axis=2) / np.maximum(np.abs(votes).sum(axis=1), 1e-300)
        return np.hstack([-scores, scores]) if len(votes) == 1 else scores


def _sorted(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return presort(operand(x, np.float32))


def _staged_scores(stumps: Stumps, x: np.ndarray) -> np.ndarray:
    """Normalised scores by spectrum, round and class."""
    features, thresholds, votes = (part.T for part in stumps)
    votes = votes.astype(np.float32)
    scores = np.where(x[:, features] > thresholds, votes, -votes).cumsum(axis=1)
    scores /= np.maximum(np.abs(votes).cumsum(axis=0), 1e-30)
    return np.concatenate([-scores, scores], axis=2) if votes.shape[1] == 1 else scores


def one_standard_error_rule(error: np.ndarray, standard_error: np.ndarray) -> int:
    """The fewest rounds that are a local minimum, and within a standard error of the lowest.

    A level stretch is a minimum only if the error rises on both sides of it.

    >>> one_standard_error_rule(np.array([.4, .21, .21, .2, .25, .15]), np.full(6, .07))
    4
    """
    starts = np.flatnonzero(np.diff(error, prepend=np.inf))
    levels = np.concatenate([[np.inf], error[starts], [np.inf]])
    minima = starts[(levels[1:-1] < levels[:-2]) & (levels[1:-1] < levels[2:])]
    lowest = error.argmin()
    return int(minima[error[minima] <= error[lowest] + standard_error[lowest]][0]) + 1
