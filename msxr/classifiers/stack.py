"""The classifier of the default recipe."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize

from msxr.classifiers import ridge as linear
from msxr.classifiers.calibration import Truth, calibrate, likeliest
from msxr.classifiers.forest import MOST_SPECTRA, Forest, grow_forest
from msxr.classifiers.kernel_ridge import PENALTIES, Gram, KernelModel, KernelRidge
from msxr.classifiers.strongest import SHRINKAGES, Strongest
from msxr.classifiers.training import Training, even_sample
from msxr.classifiers.tuning import CalibratedClassifier, inner_scores
from msxr.features.registry import fitted_step
from msxr.runtime.blocks import serial_blas
from msxr.runtime.citations import GEURTS_2006, TIBSHIRANI_2002, Citation
from msxr.runtime.parameters import Repeats, Seed

BREIMAN_1996 = Citation(
    "Breiman 1996", "Breiman L (1996). Stacked regressions. Mach Learn 24:49-64."
)

_TREES, _STRONGEST, _FURTHER = "extra trees", "shrunken centroids", "ridge on further spectra"
_KERNELS = "ridge on values", "ridge on roots", "Gaussian ridge on roots"
_MOST_EXACT, _LANDMARKS = 1200, 1000
# Some 30 spectra a covariate, beyond which a linear model has little left to gain.
_MOST_FURTHER = 50_000
# That model holds a few square matrices of this many covariates.
_WIDEST_FURTHER = 4000
_UNTUNED_PENALTY = 1e-3
_INNER_FOLDS = 5
# The prior precision of a weight: it may stray by about a third.
_FIRMNESS = 10.0
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class _Member:
    """A fitted member. `held_out` are its scores of subjects that it had not seen, if any."""

    model: dict[str, Any]
    importances: np.ndarray
    held_out: np.ndarray | None = None
    sharpness: float = 1.0


@fitted_step(
    "a stack of kernel ridge regressions, extremely randomised trees and shrunken centroids",
    citations=[BREIMAN_1996, GEURTS_2006, TIBSHIRANI_2002],
)
class Stack(CalibratedClassifier):
    """Three kernel ridge regressions, extra trees and shrunken centroids, with log odds added.

    No one model wins on every cohort, so each is weighed by how it scores subjects that it has
    not seen. That costs little: ridge has exact leave-group-out residuals, each tree leaves some
    groups out, and centroids are sums. Every class weighs the same. `decision_function` gives log
    odds (half of them, for two classes), so the scores of different fits can be compared.

    Parameters
    ----------
    trees
        The number of extra trees. More are a little steadier, and take longer in proportion.
    seed
        Settles the trees, and the spectra that are sampled from a large cohort.

    Attributes
    ----------
    names_, weights_
        The members that were kept, and their shares of the score, which sum to 1.
    feature_importances_
        Each covariate's share in the members, weighted likewise.

    Examples
    --------
    >>> x = [[0.0, 1], [1, 0], [2, 1], [7, 0], [8, 1], [9, 0]]
    >>> Stack().fit(x, list("aaabbb")).predict([[1.5, 0], [7.5, 1]]).tolist()
    ['a', 'b']
    """

    trees: Repeats = 200
    seed: Seed = 0

    streams: ClassVar[bool] = True

    def note(self) -> str:
        shares = (f"{name} {w:.0%}" for name, w in zip(self.names_, self.weights_, strict=True))
        note = f"The model weighs {', '.join(shares)}."
        if self.spectra_used_ < self.spectra_:
            note += f" It learned from {self.spectra_used_:,} of {self.spectra_:,} spectra."
        return note

    @serial_blas()
    def _fit(self, training: Training) -> None:
        sample = training.sample(MOST_SPECTRA, self.seed)
        further = self._further_rows(training, sample)
        self.spectra_, self.spectra_used_ = len(training.x), len(sample.x) + len(further)
        landmarks, trial = self._landmarks(sample), _Trial.of(sample, self)
        grams = _grams_of(sample, landmarks)
        members = {
            name: self._ridge(KernelRidge(sample, gram), name, trial)
            for name, gram in zip(_KERNELS, grams, strict=True)
        }
        if trial is not None:
            members[_STRONGEST] = self._strongest(Strongest(sample, grams[0]), trial)
        del grams
        members[_TREES] = self._forest(sample, trial)
        if trial is not None and len(further):
            members[_FURTHER] = self._further_ridge(training, further, sample, trial)
        self._weigh(members, trial)
        gaussian = any(model.get("width") for model in self.models_)
        self.landmarks_ = sample.x[landmarks if gaussian else landmarks[:0]]

    def _further_rows(self, training: Training, sample: Training) -> np.ndarray:
        """Spectra of subjects outside the sample, if they are enough to add to it."""
        if training is sample or training.refit or training.x.shape[1] > _WIDEST_FURTHER:
            return np.arange(0)
        rest = np.flatnonzero(~np.isin(training.groups, sample.groups))
        if len(rest) < len(sample.x) or len(np.unique(training.codes[rest])) < len(self.classes_):
            return rest[:0]
        return rest[even_sample(training.codes[rest], _MOST_FURTHER, self.seed)]

    def _further_ridge(
        self, training: Training, rows: np.ndarray, sample: Training, trial: "_Trial"
    ) -> _Member:
        """The sample is a test set for this member, which has seen none of its subjects."""
        weights, intercepts, spread = linear.ridge_path(training, linear.PENALTIES, rows)
        path = linear.apply_weights(sample.x, weights, intercepts).swapaxes(0, 1)[:, trial.rows]
        best, sharpness = likeliest(path, trial.truth)
        variances = np.square(weights[:, best]).sum(axis=1) * spread**2
        model = {"weights": weights[:, best].copy(), "intercepts": intercepts[best]}
        return _Member(model, variances / (variances.sum() or 1), path[best], sharpness)

    def _landmarks(self, training: Training) -> np.ndarray:
        most = _MOST_EXACT if len(training.x) <= _MOST_EXACT else _LANDMARKS
        return even_sample(training.codes, most, self.seed)

    def _ridge(self, ridge: KernelRidge, name: str, trial: "_Trial | None") -> _Member:
        if trial is None:
            model, importances = ridge.fit(_UNTUNED_PENALTY)
            return _Member(vars(model), importances)
        path = trial.refitted[name] if trial.refitted else ridge.left_out(trial.rows)
        best, sharpness = likeliest(path, trial.truth)
        model, importances = ridge.fit(PENALTIES[best])
        return _Member(vars(model), importances, path[best], sharpness)

    def _strongest(self, strongest: Strongest, trial: "_Trial") -> _Member:
        if trial.refitted:
            path = trial.refitted[_STRONGEST]
        else:
            path = strongest.left_out(trial.rows, self.seed)
        best, sharpness = likeliest(path, trial.truth)
        model, importances = strongest.fit(best)
        return _Member(vars(model), importances, path[best], sharpness)

    def _forest(self, training: Training, trial: "_Trial | None") -> _Member:
        grown = grow_forest(training, self.trees, 1, self.seed)
        if trial is None:
            return _Member(vars(grown.forest), grown.importances)
        if trial.refitted:
            scores = trial.refitted[_TREES][0]
        else:
            classes = len(self.classes_)
            scores = grown.forest.scores(training.x, classes, grown.out_of_bag)[trial.rows]
        sharpness = likeliest(scores[None], trial.truth)[1]
        return _Member(vars(grown.forest), grown.importances, scores, sharpness)

    def _refitted_scores(self, training: Training, x: np.ndarray) -> np.ndarray:
        """Scores of `x` by each kernel at each penalty, at each shrinkage, and by the trees."""
        landmarks = self._landmarks(training)
        grams = _grams_of(training, landmarks)
        ridges = (KernelRidge(training, gram) for gram in grams)
        fits = [ridge.fit(penalty) for ridge in ridges for penalty in PENALTIES]
        fits += map(Strongest(training, grams[0]).fit, range(len(SHRINKAGES)))
        scores = [model.scores(x, training.x[landmarks]) for model, _ in fits]
        forest = grow_forest(training, max(1, self.trees // 3), 1, self.seed).forest
        return np.array([*scores, forest.scores(x, len(self.classes_))])

    def _weigh(self, members: dict[str, _Member], trial: "_Trial | None") -> None:
        # The centroids suit few cohorts, so they start with no weight and have to earn it.
        weights = np.array([name != _STRONGEST for name in members], float)
        weights /= weights.sum()
        sharpness = np.array([member.sharpness for member in members.values()])
        shares, factors = weights, weights
        self.offsets_, self.sharpness_ = np.zeros(len(self.classes_)), 1.0
        if trial is not None:
            scores = np.array([member.held_out for member in members.values()])
            z, spread = trial.truth.standardised(scores)
            strength = sharpness * spread
            weights = _stacked(z * strength[:, None, None], weights, trial.truth)
            shares = weights * strength
            shares[shares < _NEGLIGIBLE * shares.sum()] = 0
            factors = shares / spread
            overall, offsets = calibrate(np.tensordot(factors, scores, 1), trial.truth)
            factors, self.offsets_ = overall * factors, overall * offsets
        kept = np.flatnonzero(shares)
        self.names_ = [list(members)[i] for i in kept]
        self.weights_, self.factors_ = shares[kept] / shares.sum(), factors[kept]
        self.models_ = [members[name].model for name in self.names_]
        importances = np.array([members[name].importances for name in self.names_])
        self.feature_importances_ = self.weights_ @ importances

    @serial_blas()
    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros((len(x), len(self.classes_)))
        for name, model, factor in zip(self.names_, self.models_, self.factors_, strict=True):
            if name == _TREES:
                total += factor * Forest(**model).scores(x, len(self.classes_))
            elif name == _FURTHER:
                total += factor * linear.apply_weights(x, **model)
            else:
                total += factor * KernelModel(**model).scores(x, self.landmarks_)
        return total - total.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Trial:
    """The rows on which the members are judged.

    Covariates that were chosen by their labels have seen every subject, so no shortcut is valid:
    `refitted` then holds each member's scores from an inner cross-validation.
    """

    truth: Truth
    rows: np.ndarray
    refitted: dict[str, np.ndarray]

    @classmethod
    def of(cls, training: Training, stack: Stack) -> "_Trial | None":
        rows = np.flatnonzero(training.can_hold_out)
        if len(np.unique(training.codes[rows])) < 2:
            return None
        if training.refit is None:
            return cls(Truth.of(training, training.codes[rows], intercepts=True), rows, {})
        inner = inner_scores(training, stack._refitted_scores, _INNER_FOLDS, stack.seed)
        if inner is None:
            return None
        ends = np.cumsum([len(PENALTIES)] * len(_KERNELS) + [len(SHRINKAGES)])
        paths = np.split(inner.scores, ends)
        refitted = dict(zip([*_KERNELS, _STRONGEST, _TREES], paths, strict=True))
        return cls(Truth.of(training, inner.codes, intercepts=True), rows, refitted)


def _grams_of(training: Training, landmarks: np.ndarray) -> list[Gram]:
    """In the order of `_KERNELS`. A sample of landmarks was drawn by class, and is not shared."""
    if len(landmarks) == len(training.x):
        return training.without_labels(_grams)
    return _grams(training.x, landmarks)


def _grams(x: np.ndarray, landmarks: np.ndarray | None = None) -> list[Gram]:
    rows = np.arange(len(x)) if landmarks is None else landmarks
    roots = Gram.linear(x, "roots", rows)
    return [Gram.linear(x, "values", rows), roots, roots.gaussian()]


def _stacked(logits: np.ndarray, prior: np.ndarray, truth: Truth) -> np.ndarray:
    """Weights for (member, class, spectrum) logits. Few subjects leave them near `prior`."""
    firmness = _FIRMNESS / truth.subjects

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, probabilities = truth.loss(np.tensordot(weights, logits, 1))
        excess = (probabilities - truth.targets) * truth.weights
        strayed = weights - prior
        gradient = np.tensordot(logits, excess, 2) + firmness * strayed
        return loss + firmness * strayed @ strayed / 2, gradient

    return minimize(objective, prior, jac=True, bounds=[(1e-6, None)] * len(prior), tol=1e-9).x
