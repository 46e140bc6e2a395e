"""Scores and importances from any scikit-learn classifier, whose conventions differ."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone

_MOST_ROWS = 5000


def for_class_scores(classifier: Any) -> Any:
    """A copy whose decision function scores classes. An SVC can be set to score pairs of them."""
    shapes = [key for key in classifier.get_params() if key.endswith("decision_function_shape")]
    return clone(classifier).set_params(**dict.fromkeys(shapes, "ovr"))


def scores_and_probabilities(
    classifier: Any, x: Any, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two (spectrum, class) arrays. What the classifier lacks is made from what it has."""
    classes = len(classifier.classes_)
    probabilities = scores = None
    if hasattr(classifier, "predict_proba"):
        probabilities = np.asarray(classifier.predict_proba(x))
    if hasattr(classifier, "decision_function"):
        scores = np.asarray(classifier.decision_function(x))
        if scores.ndim == 1:
            scores = np.column_stack([-scores, scores])
    if scores is None or scores.shape[1] != classes:
        votes = np.eye(classes)[codes] if probabilities is None else probabilities
        return 2 * votes - 1, votes
    return scores, softmax(scores, 1) if probabilities is None else probabilities


def importances(classifier: Any, x: np.ndarray) -> np.ndarray:
    """The classifier's own weights where they lead back to the covariates.

    Otherwise, as for a kernel or after a PCA, how closely each covariate follows its scores.
    """
    x = x[:: -(-len(x) // _MOST_ROWS)]
    weights = _own_weights(classifier, x)
    if weights is not None:
        return weights
    codes = np.searchsorted(classifier.classes_, classifier.predict(x))
    scores = scores_and_probabilities(classifier, x, codes)[0]
    correlations = _standardised(scores).T @ _standardised(x) / len(x)
    return (correlations**2).max(axis=0)


def _own_weights(classifier: Any, x: np.ndarray) -> np.ndarray | None:
    if hasattr(classifier, "best_estimator_"):
        return _own_weights(classifier.best_estimator_, x)
    if hasattr(classifier, "steps"):
        return _through_pipeline(classifier, x)
    if hasattr(classifier, "feature_importances_"):
        return np.asarray(classifier.feature_importances_, float)
    if hasattr(classifier, "coef_"):
        return np.abs(np.atleast_2d(classifier.coef_)).max(axis=0) * x.std(axis=0)
    return None


def _through_pipeline(pipeline: Any, x: np.ndarray) -> np.ndarray | None:
    """Scalers and selectors keep the names of the columns that they pass on."""
    if len(pipeline) == 1:
        return _own_weights(pipeline[-1], x)
    columns = {f"covariate {j}": j for j in range(x.shape[1])}
    try:
        kept = [columns[name] for name in pipeline[:-1].get_feature_names_out(list(columns))]
    except (AttributeError, KeyError, ValueError):
        return None
    last = _own_weights(pipeline[-1], np.asarray(pipeline[:-1].transform(x)))
    return None if last is None else np.bincount(kept, last, x.shape[1])


def _standardised(values: np.ndarray) -> np.ndarray:
    spread = values.std(axis=0, dtype=float)
    return (values - values.mean(axis=0, dtype=float)) / np.where(spread > 0, spread, np.inf)
