"""Decision trees, grown by scikit-learn and kept as arrays."""

from typing import Any

import numpy as np

from msxr.classifiers.base import Classifier, Training
from msxr.classifiers.calibration import balanced_weights
from msxr.features.registry import fitted_step
from msxr.runtime.citations import GEURTS_2006
from msxr.runtime.parameters import Count, Repeats, Seed

_MOST_ROWS_PER_TREE = 2000
_ROWS_AT_ONCE = 2048


class _Trees(Classifier):
    def _keep(self, trees: list[Any]) -> None:
        """Lay the trees' nodes end to end. A leaf is its own child, so a walk can rest there."""
        sizes = [tree.node_count for tree in trees]
        self.roots_ = np.cumsum([0, *sizes[:-1]])
        children = np.vstack([np.c_[tree.children_left, tree.children_right] for tree in trees])
        own = np.arange(len(children))[:, None]
        self.children_ = np.where(
            children < 0, own, children + np.repeat(self.roots_, sizes)[:, None]
        )
        self.node_features_ = np.concatenate([np.maximum(tree.feature, 0) for tree in trees])
        self.node_thresholds_ = np.concatenate([tree.threshold for tree in trees])
        self.node_shares_ = np.vstack([tree.value[:, 0] for tree in trees])
        self.depth_ = int(max(tree.max_depth for tree in trees))
        self.feature_importances_ = np.mean(
            [tree.compute_feature_importances() for tree in trees], axis=0
        ).clip(0)

    def _scores(self, x: np.ndarray) -> np.ndarray:
        shares = []
        for start in range(0, len(x), _ROWS_AT_ONCE):
            block = x[start : start + _ROWS_AT_ONCE]
            nodes = np.tile(self.roots_, (len(block), 1))
            for _ in range(self.depth_):
                values = np.take_along_axis(block, self.node_features_[nodes], axis=1)
                nodes = self.children_[nodes, (values > self.node_thresholds_[nodes]).view(np.int8)]
            shares.append(self.node_shares_[nodes].mean(axis=1))
        return 2 * np.vstack(shares) - 1

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        return (scores + 1) / 2


def _unit_range(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each column by a power of two, which is exact, to a range near 1.

    scikit-learn takes values within 1e-7 for equal, and TIC-normalised intensities are that small.
    """
    factor = np.exp2(-np.frexp(np.ptp(x, axis=0))[1].clip(-100, 100)).astype(np.float32)
    return np.asfortranarray(x * factor), factor


@fitted_step("a decision tree")
class DecisionTree(_Trees):
    """One tree (Breiman et al. 1984), small enough to read. Classes weigh the same."""

    max_depth: Count = 4
    min_leaf: Count = 3
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        from sklearn.tree import DecisionTreeClassifier

        x, factor = _unit_range(training.x)
        tree = DecisionTreeClassifier(
            max_depth=self.max_depth, min_samples_leaf=self.min_leaf, random_state=self.seed
        )
        self._keep([tree.fit(x, training.codes, balanced_weights(training.codes)).tree_])
        self.node_thresholds_ /= factor[self.node_features_]


@fitted_step("extremely randomised trees", citations=[GEURTS_2006])
class ExtraTrees(_Trees):
    """Extremely randomised trees (Geurts et al. 2006). Classes weigh the same.

    They suit markers that matter in only some subjects. Past 2,000 spectra, each batch of ten
    trees sees its own random 2,000, which bounds the time and the size of the model.
    """

    trees: Repeats = 300
    min_leaf: Count = 1
    seed: Seed = 0

    def _fit(self, training: Training) -> None:
        from sklearn import config_context
        from sklearn.tree import ExtraTreeClassifier

        rng = np.random.default_rng(self.seed)
        # One generator for all trees: seeding one costs as much as growing a small tree.
        state = np.random.RandomState(self.seed)
        grown, factors = [], []
        for number in range(self.trees):
            if number == 0 or (len(training.x) > _MOST_ROWS_PER_TREE and number % 10 == 0):
                part = training.rows(_some_of_each_class(training.codes, rng))
                x, factor = _unit_range(part.x)
                weights = balanced_weights(part.codes)
            tree = ExtraTreeClassifier(min_samples_leaf=self.min_leaf, random_state=state)
            with config_context(skip_parameter_validation=True, assume_finite=True):
                grown.append(tree.fit(x, part.codes, weights, check_input=False).tree_)
            factors.append(factor[np.maximum(tree.tree_.feature, 0)])
        self._keep(grown)
        self.node_thresholds_ /= np.concatenate(factors)


def _some_of_each_class(codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if len(codes) <= _MOST_ROWS_PER_TREE:
        return np.arange(len(codes))
    classes = codes.max() + 1
    quota = max(1, _MOST_ROWS_PER_TREE // classes)
    return np.concatenate(
        [rng.permutation(np.flatnonzero(codes == k))[:quota] for k in range(classes)]
    )
