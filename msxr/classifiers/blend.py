"""A blend of ridge, extra trees and AdaBoost, weighed by an inner cross-validation."""

from functools import partial

import numpy as np
from scipy.special import softmax

from msxr.classifiers.base import Classifier
from msxr.classifiers.boosting import AdaBoost
from msxr.classifiers.calibration import Truth, calibrate, fit_sharpness, likeliest
from msxr.classifiers.ridge import PENALTIES, UNTUNED_PENALTY, Ridge, path_scores
from msxr.classifiers.training import Training
from msxr.classifiers.trees import ExtraTrees
from msxr.classifiers.tuning import inner_scores
from msxr.features.registry import fitted_step
from msxr.runtime.citations import FREUND_1997, GEURTS_2006
from msxr.runtime.parameters import Folds, Repeats, Seed

# Members are weighed by their held-out likelihood, to this power. At 1, noise picks one winner.
_TEMPER = 0.25
_NEGLIGIBLE = 0.01
_MOST_ROWS_TO_WEIGH = 5000

Columns = np.ndarray | slice
Member = Ridge | ExtraTrees | AdaBoost


@fitted_step(
    "a weighted blend of ridge regression, extremely randomised trees and AdaBoost",
    citations=[GEURTS_2006, FREUND_1997],
)
class Blend(Classifier):
    """A weighted sum of the log odds of three kinds of model, since none wins everywhere.

    Ridge, once for each kind of covariate, suits many small differences; AdaBoost suits a few
    strong markers; extra trees suit markers that only some subjects show. A `folds`-fold
    cross-validation within the training set calibrates each, and weighs it by how well it did:
    nearly alike on a small cohort, and toward the best on a large one. `Stack` is faster, and
    mostly more accurate.

    Parameters
    ----------
    trees
        The number of extra trees. More are a little steadier, and take longer in proportion.
    rounds
        The number of AdaBoost's stumps.
    folds
        The number of inner folds. Each costs a fit of every member.
    seed
        Settles the trees and the inner folds.

    Attributes
    ----------
    names_, members_, weights_
        The members that were kept, and their weights, which sum to 1.
    """

    trees: Repeats = 200
    rounds: Repeats = 100
    folds: Folds = 5
    seed: Seed = 0

    def note(self) -> str:
        shares = (f"{name} {w:.0%}" for name, w in zip(self.names_, self.weights_, strict=True))
        return f"The model blends {', '.join(shares)}."

    def _fit(self, training: Training) -> None:
        kinds = self._kinds(training)
        sample = training.sample(_MOST_ROWS_TO_WEIGH, self.seed)
        names = [*kinds, "extra trees", "AdaBoost"]
        columns = [*kinds.values(), slice(None), slice(None)]
        weights, sharpness = np.full(len(names), 1 / len(names)), np.ones(len(names))
        penalties = np.full(len(kinds), UNTUNED_PENALTY)
        self.offsets_ = np.zeros(len(self.classes_))
        score = partial(self._trial_scores, list(kinds.values()))
        if inner := inner_scores(sample, score, self.folds, self.seed):
            truth = Truth.of(sample, inner.codes, intercepts=True)
            paths = np.split(inner.scores[:-2], len(kinds))
            best = [likeliest(path, truth)[0] for path in paths]
            ridges = [path[i] for path, i in zip(paths, best, strict=True)]
            held_out = np.array([*ridges, *inner.scores[-2:]])
            # The best penalty falls as spectra are added.
            penalties = PENALTIES[best] * len(sample.x) / len(training.x)
            sharpness, losses = fit_sharpness(held_out, truth)
            weights = softmax(-_TEMPER * truth.subjects * losses)
            weights[weights < _NEGLIGIBLE] = 0
            weights /= weights.sum()
            overall, offsets = calibrate(np.tensordot(weights * sharpness, held_out, 1), truth)
            sharpness, self.offsets_ = overall * sharpness, overall * offsets
        members = [*(Ridge(penalty=float(p)) for p in penalties), *self._ensembles(self.trees)]
        kept = np.flatnonzero(weights)
        every = np.arange(training.x.shape[1])
        self.names_, self.columns_ = [names[i] for i in kept], [every[columns[i]] for i in kept]
        self.weights_, self.sharpness_ = weights[kept], sharpness[kept]
        self.members_ = [self._train(members[i], training, columns[i]) for i in kept]
        self.feature_importances_ = np.zeros(len(every))
        for member, own, weight in zip(self.members_, self.columns_, self.weights_, strict=True):
            importances = member.feature_importances_
            self.feature_importances_[own] += weight * importances / (importances.sum() or 1)

    def _kinds(self, training: Training) -> dict[str, Columns]:
        """Each ridge's name and columns. Refitted covariates change columns from fold to fold."""
        kinds = np.array([name.partition("@")[0] for name in getattr(self, "features_", [])])
        if training.refit or not 1 < len(set(kinds)) <= 3:
            return {"ridge": slice(None)}
        plural = {"bin": "bins", "continuous": "peaks"}
        return {
            f"ridge on {plural.get(kind, kind)}": np.flatnonzero(kinds == kind)
            for kind in dict.fromkeys(kinds.tolist())
        }

    def _ensembles(self, trees: int) -> list[Member]:
        boosting = AdaBoost(rounds=self.rounds, asymmetry="balanced")
        return [ExtraTrees(trees=trees, seed=self.seed), boosting]

    def _train(self, member: Member, training: Training, columns: Columns) -> Member:
        """Fit a member without its own calibration, which is the blend's job."""
        member.classes_ = self.classes_
        own = Training(training.x[:, columns], training.codes, training.groups)
        if isinstance(member, Ridge):
            member._learn(own, float(member.penalty))
        elif isinstance(member, AdaBoost):
            member._learn(own, self.rounds)
        else:
            member._learn(own)
        return member

    def _trial_scores(self, kinds: list[Columns], training: Training, x: np.ndarray) -> np.ndarray:
        """Scores of `x` by each ridge at each penalty, and last by the two ensembles."""
        scores = []
        for own in kinds:
            part = Training(training.x[:, own], training.codes, training.groups)
            scores += list(path_scores(part, x[:, own], PENALTIES))
        for member in self._ensembles(max(1, self.trees // 3)):
            scores.append(self._train(member, training, slice(None))._own_scores(x))
        return np.array(scores)

    def _scores(self, x: np.ndarray) -> np.ndarray:
        # Older saved models have no offsets.
        total = np.zeros((len(x), len(self.classes_))) + getattr(self, "offsets_", 0.0)
        factors = self.weights_ * self.sharpness_
        for factor, member, own in zip(factors, self.members_, self.columns_, strict=True):
            total += factor * member._own_scores(x if len(own) == x.shape[1] else x[:, own])
        return total
