"""A few markers that work well together."""

import numpy as np

from msxr.features.covariate_step import Selector
from msxr.features.registry import fitted_step
from msxr.features.visits import sample_subjects
from msxr.runtime.parameters import Count

_MOST_ROWS = 5000


@fitted_step("forward selection of a panel")
class Panel(Selector):
    """Keep a few covariates, each adding most to a least-squares fit of the classes.

    Unlike the top of a ranking, they do not repeat one another. Classes weigh the same.

    Parameters
    ----------
    size
        How many to keep: as many as the planned assay can measure. Fewer are kept if the rest add
        nothing.
    """

    size: Count = 5

    def _select(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return select_panel(x, codes, self.size)


def select_panel(x: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray:
    """The columns of `Panel`, in the order chosen."""
    rows = sample_subjects(codes, np.arange(len(x)), _MOST_ROWS)
    x, codes = x[rows], codes[rows]
    weights = 1 / np.bincount(codes)[codes]
    root = np.sqrt(weights)[:, None]
    target = np.eye(codes.max() + 1)[codes] * root
    rest = (x - np.average(x, axis=0, weights=weights)) * root
    # Rounding leaves a trace of a constant or used-up column, which must not be picked.
    negligible = 1e-9 * np.einsum("ij,ij,i->j", x, x, weights)
    kept: list[int] = []
    for _ in range(size):
        norms = np.einsum("ij,ij->j", rest, rest)
        usable = norms > negligible
        if not usable.any():
            break
        gain = ((target.T @ rest) ** 2).sum(axis=0) / np.where(usable, norms, np.inf)
        best = int(np.where(usable, gain, -1).argmax())
        kept.append(best)
        rest -= np.outer(rest[:, best], rest[:, best] @ rest / norms[best])
    return np.array(kept or [0])
