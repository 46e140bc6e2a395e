"""AdaBoost on decision stumps, with each feature sorted once."""

import numpy as np

from msxr.kernels.jit import kernel

_TIE = 1e-12
_COLUMNS_AT_ONCE = 64


def presort(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per feature: the rows by rank, whether a cut fits above each rank, and the last that does."""
    order, cuts = np.empty(x.T.shape, np.uint32), np.zeros(x.T.shape, np.bool_)
    for start in range(0, x.shape[1], _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        columns = x[:, part].T.copy()
        order[part] = np.argsort(columns, axis=1)
        columns.sort(axis=1)
        cuts[part, :-1] = columns[:, 1:] > columns[:, :-1]
    return order, cuts, (len(x) - cuts[:, ::-1].argmax(axis=1)) * cuts.any(axis=1)


@kernel
def _best_edges(
    order: np.ndarray,
    cuts: np.ndarray,
    ends: np.ndarray,
    signed: np.ndarray,
    start: float,
    best: np.ndarray,
) -> None:
    """Four features at a time, since one running sum alone would wait on its own additions."""
    last = len(order) - 1
    for first in range(0, len(order), 4):
        # Unsigned indices spare Numba its check for negative ones.
        a, b = np.uint64(first), np.uint64(min(first + 1, last))
        c, d = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        edge_a = edge_b = edge_c = edge_d = start
        top_a = top_b = top_c = top_d = 0.0
        for i in range(np.uint64(max(ends[a], ends[b], ends[c], ends[d]))):
            edge_a -= signed[order[a, i]]
            edge_b -= signed[order[b, i]]
            edge_c -= signed[order[c, i]]
            edge_d -= signed[order[d, i]]
            if cuts[a, i]:
                top_a = max(top_a, abs(edge_a))
            if cuts[b, i]:
                top_b = max(top_b, abs(edge_b))
            if cuts[c, i]:
                top_c = max(top_c, abs(edge_c))
            if cuts[d, i]:
                top_d = max(top_d, abs(edge_d))
        best[a], best[b], best[c], best[d] = top_a, top_b, top_c, top_d


@kernel
def boost(
    x: np.ndarray,
    order: np.ndarray,
    cuts: np.ndarray,
    ends: np.ndarray,
    signed: np.ndarray,
    best: np.ndarray,
    features: np.ndarray,
    thresholds: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Fill one stump per round; it adds `vote * sign(x[feature] - threshold)` to the score.

    `signed` holds each row's weight times its class (1 or -1), with weights that sum to 1. The
    threshold is -inf for the stump that says the same of everyone. Votes stay 0 after a perfect
    stump, or once none beats chance. `best` is room for one number per feature.
    """
    rows, width = x.shape
    for t in range(len(votes)):
        # Half of (weight right - weight wrong), for a stump that says 1 above its cut.
        start = 0.0
        for i in range(rows):
            start += signed[i] / 2
        _best_edges(order, cuts, ends, signed, start, best)
        feature, top = -1, abs(start)
        for j in range(width):
            if best[j] > top + _TIE:
                feature, top = j, best[j]
        if top < 1e-9:
            return
        threshold, found = -np.inf, start
        if feature >= 0:
            for i in range(rows - 1):
                found -= signed[order[feature, i]]
                if cuts[feature, i] and abs(found) > top - _TIE:
                    below, above = x[order[feature, i], feature], x[order[feature, i + 1], feature]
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
