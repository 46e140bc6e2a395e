"""The classifier of the default recipe."""

import numpy as np
from scipy.special import softmax

from msxr.classifiers.base import Classifier, Training
from msxr.classifiers.boosting import AdaBoost
from msxr.classifiers.calibration import fit_sharpness
from msxr.classifiers.ridge import PENALTIES, UNTUNED_PENALTY, Ridge, best_penalty, path_scores
from msxr.classifiers.trees import ExtraTrees
from msxr.features.registry import fitted_step
from msxr.runtime.citations import FREUND_1997, GEURTS_2006
from msxr.runtime.parameters import Folds, Repeats, Seed

# Members are weighed by their held-out likelihood, to this power. At 1, noise picks one winner.
_TEMPER = 0.25
_NEGLIGIBLE = 0.01
_MOST_ROWS_TO_WEIGH = 5000

Columns = np.ndarray | slice


@fitted_step(
    "a weighted blend of ridge regression, extremely randomised trees and AdaBoost",
    citations=[GEURTS_2006, FREUND_1997],
)
class Blend(Classifier):
    """A weighted sum of the log odds of three kinds of model, since none wins everywhere.

    Ridge, once for each kind of covariate, suits many small differences; AdaBoost suits a few
    strong markers; extra trees suit markers that only some subjects show. A `folds`-fold
    cross-validation within the training set calibrates each, and weighs it by how well it did:
    nearly alike on a small cohort, and toward the best on a large one.

    Learned: `names_`, `members_` and their `weights_`, which sum to 1.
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
        sample = _some_groups(training, np.random.default_rng(self.seed))
        held_out, truth, penalties = self._hold_out(sample, list(kinds.values()))
        # The best penalty falls as spectra are added.
        shrink = len(sample.x) / len(training.x)
        members = [*(Ridge(penalty=p * shrink) for p in penalties), *self._ensembles(self.trees)]
        names = [*kinds, "extra trees", "AdaBoost"]
        columns = [*kinds.values(), slice(None), slice(None)]
        weights, sharpness = np.full(len(members), 1 / len(members)), np.ones(len(members))
        if held_out:
            subjects = len(np.unique(sample.groups))
            sharpness, losses = np.array([fit_sharpness(s, truth, subjects) for s in held_out]).T
            weights = softmax(-_TEMPER * subjects * losses)
            weights[weights < _NEGLIGIBLE] = 0
            weights /= weights.sum()
            blended = np.tensordot(weights * sharpness, held_out, 1)
            sharpness *= fit_sharpness(blended, truth, subjects)[0]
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

    def _ensembles(self, trees: int) -> list[Classifier]:
        boosting = AdaBoost(rounds=self.rounds, asymmetry="balanced")
        return [ExtraTrees(trees=trees, seed=self.seed), boosting]

    def _train(self, member: Classifier, training: Training, columns: Columns) -> Classifier:
        member.classes_ = self.classes_
        member._fit(Training(training.x[:, columns], training.codes, training.groups))
        return member

    def _hold_out(
        self, training: Training, kinds: list[Columns]
    ) -> tuple[list[np.ndarray], np.ndarray, list[float]]:
        """Every member's held-out scores, the classes they stand against, and ridge's penalties."""
        parts, codes = [], []
        for train, test in training.splits(self.folds, seed=self.seed):
            ridges = [
                path_scores(Training(train.x[:, own], train.codes, train.groups), test.x[:, own])
                for own in kinds
            ]
            others = self._ensembles(max(1, self.trees // 3))
            parts.append(
                ridges + [self._train(m, train, slice(None))._scores(test.x) for m in others]
            )
            codes.append(test.codes)
        if not parts:
            return [], np.empty(0), [UNTUNED_PENALTY] * len(kinds)
        scores, truth = [np.concatenate(own) for own in zip(*parts, strict=True)], np.hstack(codes)
        subjects = len(np.unique(training.groups))
        best = [best_penalty(path, truth, subjects)[0] for path in scores[: len(kinds)]]
        ridges = [path[:, i] for path, i in zip(scores, best, strict=False)]
        return ridges + scores[len(kinds) :], truth, PENALTIES[best].tolist()

    def _scores(self, x: np.ndarray) -> np.ndarray:
        factors = self.weights_ * self.sharpness_
        return sum(
            (factor * member._scores(x if len(own) == x.shape[1] else x[:, own])
             for factor, member, own in zip(factors, self.members_, self.columns_, strict=True)),
            start=np.zeros(1),
        )  # fmt: skip


def _some_groups(training: Training, rng: np.random.Generator) -> Training:
    """Whole groups, enough to weigh the members, with the rarer classes kept whole."""
    if len(training.x) <= _MOST_ROWS_TO_WEIGH:
        return training
    sizes = np.bincount(training.codes)
    members = np.unique(training.groups, return_inverse=True)[1]
    luck = rng.random(members.max() + 1)[members]
    rows = np.flatnonzero(luck < (_MOST_ROWS_TO_WEIGH / len(sizes) / sizes)[training.codes])
    if training.refit or len(np.unique(training.codes[rows])) < len(sizes):
        return training
    return training.rows(rows)
