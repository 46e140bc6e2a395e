"""One decision tree, and a forest of extra trees. Both are kept as arrays."""

from typing import ClassVar

import numpy as np

from msxr.classifiers.calibration import Truth, balanced_weights, calibrate
from msxr.classifiers.forest import MOST_SPECTRA, Forest, grow_forest
from msxr.classifiers.training import Training
from msxr.classifiers.tuning import CalibratedClassifier, inner_scores
from msxr.features.registry import fitted_step
from msxr.kernels.moments import row_slices
from msxr.runtime.citations import GEURTS_2006
from msxr.runtime.parameters import Count, Repeats, Seed

_INNER_FOLDS = 5


class _Trees(CalibratedClassifier):
    """Trees whose leaves hold the classes' shares: one tree, or an older saved forest.

    A leaf is its own child, so a walk can rest there. Uncalibrated, the shares are the
    probabilities.
    """

    roots_: np.ndarray
    children_: np.ndarray
    node_features_: np.ndarray
    node_thresholds_: np.ndarray
    node_shares_: np.ndarray
    depth_: int

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        shares = []
        for rows in row_slices(x, len(self.roots_)):
            block = x[rows]
            nodes = np.tile(self.roots_, (len(block), 1))
            for _ in range(self.depth_):
                values = np.take_along_axis(block, self.node_features_[nodes], axis=1)
                nodes = self.children_[nodes, (values > self.node_thresholds_[nodes]).view(np.int8)]
            shares.append(self.node_shares_[nodes].mean(axis=1))
        return 2 * np.vstack(shares) - 1

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        return super()._probabilities(scores) if hasattr(self, "sharpness_") else (scores + 1) / 2


@fitted_step("a decision tree")
class DecisionTree(_Trees):
    """One tree (Breiman et al. 1984), small enough to read. Classes weigh the same.

    Its probabilities are the classes' shares in a leaf. When one class is over twice as common
    as another those are too sure of themselves, and inner folds calibrate them.

    Parameters
    ----------
    max_depth
        The most questions that it asks of a spectrum. A deeper tree needs more subjects.
    min_leaf
        The fewest spectra in a leaf. With a rare class, a leaf must weigh as much as so many
        spectra of that class. More gives a smaller and steadier tree.
    seed
        Settles ties between splits, and the inner folds.
    """

    max_depth: Count = 4
    min_leaf: Count = 3
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        def score(train: Training, x: np.ndarray) -> np.ndarray:
            self._learn(train, floor)
            return self._own_scores(x)[None]

        floor = 0.0
        if training.has_rare_class:
            sizes = np.sort(np.bincount(training.codes))
            # The second largest class sets it, or a stray class of two would stunt the tree.
            floor = min(self.min_leaf / sizes[-2], 0.5) / len(sizes)
            if held_out := inner_scores(training, score, _INNER_FOLDS, self.seed):
                self.sharpness_, self.offsets_ = held_out.calibration()
        self._learn(training, floor)

    def _learn(self, training: Training, floor: float) -> None:
        from sklearn.tree import DecisionTreeClassifier

        # scikit-learn takes values within 1e-7 for equal, and normalised intensities are that
        # small. Scaling by a power of two is exact.
        exponents = np.frexp(np.ptp(training.x, axis=0))[1].clip(-100, 100)
        factor = np.exp2(-exponents).astype(np.float32)
        grower = DecisionTreeClassifier(
            max_depth=self.max_depth,
            min_samples_leaf=self.min_leaf,
            min_weight_fraction_leaf=floor,
            random_state=self.seed,
        )
        x = np.asfortranarray(training.x * factor)
        tree = grower.fit(x, training.codes, balanced_weights(training.codes)).tree_
        children = np.column_stack([tree.children_left, tree.children_right])
        self.roots_, self.depth_ = np.zeros(1, int), int(tree.max_depth)
        self.children_ = np.where(children < 0, np.arange(len(children))[:, None], children)
        self.node_features_ = np.maximum(tree.feature, 0)
        self.node_thresholds_ = tree.threshold / factor[self.node_features_]
        self.node_shares_ = tree.value[:, 0].copy()
        self.feature_importances_ = tree.compute_feature_importances().clip(0)


@fitted_step("extremely randomised trees", citations=[GEURTS_2006])
class ExtraTrees(_Trees):
    """Extremely randomised trees (Geurts et al. 2006). Classes weigh the same.

    They suit markers that matter in only some subjects. Each tree leaves out a fifth of the
    subjects, and its votes on those set the threshold and the probabilities. Past 8,000 spectra
    the trees learn from a sample, which bounds the time and the size of the model.

    Parameters
    ----------
    trees
        More are a little steadier, and take longer in proportion.
    min_leaf
        The fewest spectra in a leaf. More gives smaller trees, which may suit noisy labels.
    seed
        Settles the trees.
    """

    trees: Repeats = 300
    min_leaf: Count = 1
    seed: Seed = 0

    streams: ClassVar[bool] = True

    def _fit(self, training: Training) -> None:
        def score(train: Training, x: np.ndarray) -> np.ndarray:
            self._learn(train)
            return self._own_scores(x)[None]

        training = training.sample(MOST_SPECTRA, self.seed)
        self.sharpness_, self.offsets_ = 1.0, np.zeros(len(self.classes_))
        if training.refit:
            # Covariates chosen by their labels have seen the subjects that a tree leaves out.
            if held_out := inner_scores(training, score, _INNER_FOLDS, self.seed):
                truth = Truth.of(training, held_out.codes, intercepts=True)
                self.sharpness_, self.offsets_ = calibrate(held_out.scores[0], truth)
            self._learn(training)
            return
        out_of_bag = self._learn(training)
        rows = out_of_bag.any(axis=0)
        if len(np.unique(training.codes[rows])) > 1:
            scores = Forest(**self.forest_).scores(training.x, len(self.classes_), out_of_bag)
            truth = Truth.of(training, training.codes[rows], intercepts=True)
            self.sharpness_, self.offsets_ = calibrate(scores[rows], truth)

    def _learn(self, training: Training) -> np.ndarray:
        """Grow the forest, and return by tree and spectrum whether it was left out."""
        grown = grow_forest(
            training.sample(MOST_SPECTRA, self.seed), self.trees, self.min_leaf, self.seed
        )
        self.forest_, self.feature_importances_ = vars(grown.forest), grown.importances
        return grown.out_of_bag

    def _own_scores(self, x: np.ndarray) -> np.ndarray:
        if not hasattr(self, "forest_"):
            return super()._own_scores(x)
        scores = Forest(**self.forest_).scores(x, len(self.classes_))
        return scores - scores.mean(axis=1, keepdims=True)
