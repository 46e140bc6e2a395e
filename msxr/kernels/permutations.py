"""Labels shuffled subject by subject."""

import numpy as np
import pandas as pd


def shuffle_by_group(codes: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Subjects of one class swap labels whole; one with several classes shuffles its own."""
    _, first, members = np.unique(groups, return_index=True, return_inverse=True)
    pure = pd.Series(codes).groupby(members).nunique().to_numpy() == 1
    drawn = codes[first]
    drawn[pure] = rng.permutation(drawn[pure])
    shuffled = drawn[members]
    mixed = np.flatnonzero(~pure[members])
    in_order = mixed[np.argsort(members[mixed], kind="stable")]
    shuffled[in_order] = codes[mixed[np.lexsort((rng.random(len(mixed)), members[mixed]))]]
    return shuffled
