"""Extremely randomised trees (Geurts et al. 2006), grown and walked in compiled loops.

scikit-learn spends longer preparing a small tree than growing it, and a run grows thousands.
"""

from dataclasses import dataclass

import numpy as np

from msxr.kernels.jit import kernel, operand

# The multiplier and increment of Knuth's 64-bit linear congruential generator.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_FEATURE_BITS, _CUT_BITS, _CUT_MASK = np.uint64(32), np.uint64(16), np.uint64(2**16 - 1)
# A feature that is constant in a node is no try. On sparse tables most are, so a node stops after
# this many draws for each try, or, while it has found no cut at all, for each feature.
_PATIENCE, _FEWEST_DRAWS = 4, 8


@dataclass(frozen=True)
class Trees:
    """Trees of `sizes` nodes, end to end. `gains` is each feature's fall in Gini impurity.

    A value above a node's threshold goes to `children + 1`, and any other to `children`, counted
    from the tree's root. A leaf has `children` 0. `votes` is a node's heaviest class.
    """

    sizes: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    children: np.ndarray
    votes: np.ndarray
    gains: np.ndarray


def grow_trees(
    columns: np.ndarray,
    codes: np.ndarray,
    bags: np.ndarray,
    tries: int,
    min_leaf: int,
    rng: np.random.Generator,
) -> Trees:
    """Grow a tree on each row of `bags`, which marks its spectra. Classes weigh the same.

    `columns` is (feature, spectrum). A node cuts `tries` random features at random, and keeps the
    best cut.
    """
    columns, codes = operand(columns, np.float32), operand(codes, np.uint32)
    trees, count = bags.shape
    classes = int(codes.max()) + 1
    weights = 1 / np.maximum(bags @ np.eye(classes)[codes], 1)
    features, children, votes = np.zeros((3, trees, 2 * count), np.int32)
    thresholds, gains = np.zeros((trees, 2 * count), np.float32), np.zeros(len(columns))
    spans, values = np.zeros((2 * count, 2), np.int64), np.empty(count, np.float32)
    runs, sizes = np.zeros(classes + 1, np.uint32), np.empty(trees, np.int64)
    each, spare = np.empty(classes), np.empty(count, np.uint32)
    by_class = np.argsort(codes, kind="stable").astype(np.uint32)
    seeds = rng.integers(2**64, size=(trees,), dtype=np.uint64)
    for t in range(trees):
        sizes[t] = _grow(
            columns, codes, by_class[bags[t, by_class]], weights[t], tries, min_leaf, seeds[t],
            spans, values, runs, each, spare,
            features[t], thresholds[t], children[t], votes[t], gains,
        )  # fmt: skip
    used = np.arange(2 * count) < sizes[:, None]
    return Trees(sizes, features[used], thresholds[used], children[used], votes[used], gains)


@kernel
def _grow(
    columns: np.ndarray,
    codes: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    tries: int,
    min_leaf: int,
    state: np.uint64,
    spans: np.ndarray,
    values: np.ndarray,
    runs: np.ndarray,
    each: np.ndarray,
    spare: np.ndarray,
    features: np.ndarray,
    thresholds: np.ndarray,
    children: np.ndarray,
    votes: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Split the nodes in the order of their birth, and return their number.

    A node's rows are `rows[spans[node, 0]:spans[node, 1]]`, and stay sorted by class. `runs` says
    where the node's classes start and `each` what one of their spectra weighs, so a cut is judged
    without a look at any label. These two, `values` and `spare` are room to work in. It is one
    function, since each further one takes its own time to compile.
    """
    width = len(columns)
    most = width + _FEWEST_DRAWS
    node, count, spans[0, 1] = -1, 1, len(rows)
    while node + 1 < count:
        node += 1
        start, stop = spans[node, 0], spans[node, 1]
        own, size = rows[start:stop], stop - start
        classes, total, squares, heaviest = 0, 0.0, 0.0, 0.0
        for i in range(size):
            code = codes[own[i]]
            if i + 1 == size or codes[own[i + 1]] != code:
                runs[classes + 1], each[classes] = i + 1, weights[code]
                mass = (i + 1 - runs[classes]) * weights[code]
                classes += 1
                total += mass
                squares += mass * mass
                if mass > heaviest:
                    heaviest, votes[node] = mass, code
        if classes == 1 or size < 2 * min_leaf:
            continue

        best, drawn, tried = 0.0, 0, 0
        while (tried < tries or best == 0) and drawn < _PATIENCE * (tries if best else most):
            drawn += 1
            state = state * _MULTIPLIER + _INCREMENT
            feature = ((state >> _FEATURE_BITS) * np.uint64(width)) >> _FEATURE_BITS
            low = high = columns[feature, own[0]]
            for i in range(size):
                value = values[i] = columns[feature, own[i]]
                low = value if value < low else low
                high = value if value > high else high
            share = ((state >> _CUT_BITS) & _CUT_MASK) / 2**16
            cut = np.float32(low * (1 - share) + high * share)
            if not low <= cut < high:
                continue
            tried += 1
            above, mass_above, squares_above, squares_below = 0, 0.0, 0.0, 0.0
            for k in range(classes):
                higher = 0
                for j in range(runs[k], runs[k + 1]):
                    higher += values[j] > cut
                upper = higher * each[k]
                lower = (np.int64(runs[k + 1]) - runs[k] - higher) * each[k]
                above += higher
                mass_above += upper
                squares_above += upper * upper
                squares_below += lower * lower
            purity = squares_above / mass_above + squares_below / (total - mass_above)
            if purity > best and min_leaf <= above <= size - min_leaf:
                best, features[node], thresholds[node] = purity, feature, cut
        if best == 0:
            continue

        below = 0
        for i in range(size):
            own[below] = spare[i - below] = row = own[i]
            below += columns[features[node], row] <= thresholds[node]
        for i in range(size - below):
            own[below + i] = spare[i]
        gains[features[node]] += best - squares / total
        children[node] = count
        spans[count, 0], spans[count, 1] = start, start + below
        spans[count + 1, 0], spans[count + 1, 1] = start + below, stop
        count += 2
    return count


def count_votes(
    x: np.ndarray,
    voters: np.ndarray,
    thresholds: np.ndarray,
    nodes: list[np.ndarray],
    classes: int,
) -> np.ndarray:
    """The (spectrum, class) votes of the trees that `voters` marks, by tree and spectrum.

    `nodes` are the roots, features, children and votes, in int32.
    """
    counts = np.zeros((len(x), classes))
    x, thresholds = operand(x, np.float32), operand(thresholds, np.float32)
    roots, features, children, votes = nodes
    _walk(x, operand(voters, np.bool_), roots, features, thresholds, children, votes, counts)
    return counts


@kernel
def _walk(
    x: np.ndarray,
    voters: np.ndarray,
    roots: np.ndarray,
    features: np.ndarray,
    thresholds: np.ndarray,
    children: np.ndarray,
    votes: np.ndarray,
    counts: np.ndarray,
) -> None:
    for tree in range(len(roots)):
        for row in range(len(x)):
            if voters[tree, row]:
                node = root = np.int64(roots[tree])
                while children[node]:
                    node = root + children[node] + (x[row, features[node]] > thresholds[node])
                counts[row, votes[node]] += 1
