"""AdaBoost on decision stumps, with each feature sorted once."""

import numpy as np

from msxr.kernels.jit import kernel

_TIE = 1e-12
_COLUMNS_AT_ONCE = 64


def presort(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per rank and feature: the row, and whether a cut fits between it and the next rank."""
    order, cuts = np.empty(x.shape, np.uint32), np.zeros(x.shape, np.bool_)
    for start in range(0, x.shape[1], _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        columns = np.ascontiguousarray(x[:, part].T)
        order[:, part] = np.argsort(columns, axis=1).T
        ranked = np.sort(columns, axis=1)
        cuts[:-1, part] = (ranked[:, 1:] > ranked[:, :-1]).T
    return order, cuts


@kernel
def _scan(
    order: np.ndarray, cuts: np.ndarray, signed: np.ndarray, edge: np.ndarray, best: np.ndarray
) -> None:
    """Move every feature's cut up one rank. Features are independent, so this vectorises."""
    for j in range(len(edge)):
        edge[j] -= signed[order[j]]
        size = abs(edge[j]) * cuts[j]
        best[j] = size if size > best[j] else best[j]


@kernel
def boost(
    x: np.ndarray,
    order: np.ndarray,
    cuts: np.ndarray,
    signed: np.ndarray,
    features: np.ndarray,
    thresholds: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Fill one stump per round; it adds `vote * sign(x[feature] - threshold)` to the score.

    `signed` holds each row's weight times its class (1 or -1), with weights that sum to 1. The
    threshold is -inf for the stump that says the same of everyone. Votes stay 0 after a perfect
    stump, or once none beats chance.
    """
    rows, width = x.shape
    edge, best = np.empty(width), np.empty(width)
    for t in range(len(votes)):
        # Half of (weight right - weight wrong), for a stump that says 1 above its cut.
        start = 0.0
        for i in range(rows):
            start += signed[i] / 2
        for j in range(width):
            edge[j], best[j] = start, 0.0
        for i in range(rows - 1):
            _scan(order[i], cuts[i], signed, edge, best)
        feature, top = -1, abs(start)
        for j in range(width):
            if best[j] > top + _TIE:
                feature, top = j, best[j]
        if top < 1e-9:
            return
        threshold, found = -np.inf, start
        if feature >= 0:
            for i in range(rows - 1):
                found -= signed[order[i, feature]]
                if cuts[i, feature] and abs(found) > top - _TIE:
                    below, above = x[order[i, feature], feature], x[order[i + 1, feature], feature]
                    threshold = (np.float64(below) + np.float64(above)) / 2
                    break
        perfect = 0.5 - top < _TIE
        # A perfect stump's weight would be infinite; charge it half a spectrum's error.
        error = 0.5 / (rows + 1) if perfect else 0.5 - top
        beta = np.log((1 - error) / error) / 2
        features[t], thresholds[t] = max(feature, 0), threshold
        votes[t] = beta if found > 0 else -beta
        if perfect:
            return
        total = 0.0
        for i in range(rows):
            says = found if x[i, features[t]] > threshold else -found
            signed[i] /= 2 * (1 - error) if says * signed[i] > 0 else 2 * error
            total += abs(signed[i])
        for i in range(rows):
            signed[i] /= total
