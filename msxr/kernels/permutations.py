"""Labels shuffled subject by subject."""

import numpy as np


def shuffle_by_group(codes: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shuffle labels as the design allows, without ever parting replicates.

    A visit is all that a subject has of one class. Subjects with one visit swap labels with each
    other. A subject with several visits swaps labels among its own.

    Parameters
    ----------
    codes
        The class number of each spectrum.
    groups
        The subject of each spectrum.
    rng
        The source of the shuffle.

    Returns
    -------
    numpy.ndarray
        New class numbers.
    """
    classes = codes.max() + 1
    subjects = np.unique(groups, return_inverse=True)[1]
    visits, visit_of = np.unique(subjects * classes + codes, return_inverse=True)
    subject, drawn = np.divmod(visits, classes)
    alone = np.bincount(subject)[subject] == 1
    drawn[alone] = rng.permutation(drawn[alone])
    repeated = np.flatnonzero(~alone)
    drawn[repeated] = drawn[repeated[np.lexsort((rng.random(len(repeated)), subject[repeated]))]]
    return drawn[visit_of].astype(codes.dtype)
