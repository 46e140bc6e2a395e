"""Complete-linkage clustering on a line."""

import numpy as np

from msxr.kernels.jit import kernel


def complete_linkage(positions: np.ndarray, cut: float) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest position of each cluster, when the tree is cut at height `cut`.

    >>> complete_linkage(np.array([9.0, 1.0, 2.0, 3.5]), 2.0)
    (array([1. , 3.5, 9. ]), array([2. , 3.5, 9. ]))
    """
    # Equal positions merge first and change no distance.
    low = np.unique(np.asarray(positions, np.float64))
    high = low.copy()
    count = _merge(low, high, float(cut))
    return low[:count].copy(), high[:count].copy()


@kernel
def _merge(low: np.ndarray, high: np.ndarray, cut: float) -> int:
    """Merge sorted clusters in place, in linear time, and count what is left.

    On a line only neighbours merge, and a merge never brings two clusters closer. So a pair that
    is nearer than the pairs on both sides will merge whatever happens elsewhere, and no heap is
    needed. `[:top + 1]` is a stack in which each pair is past the cut or wider than the next pair;
    `[ahead:]` has yet to be seen.
    """
    size = len(low)
    top, ahead = -1, 0
    while True:
        inner = high[top] - low[top - 1] if top >= 1 else np.inf
        if inner <= cut and (ahead == size or inner <= high[ahead] - low[top]):
            # Hand the merged cluster back, so that the pair before it is judged again.
            ahead -= 1
            low[ahead], high[ahead] = low[top - 1], high[top]
            top -= 2
        elif ahead < size:
            top += 1
            low[top], high[top] = low[ahead], high[ahead]
            ahead += 1
        else:
            return top + 1
