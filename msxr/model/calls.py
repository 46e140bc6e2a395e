"""When a model should say that it does not know.

Both limits are conformal quantiles of what held-out training subjects scored, so they hold for new
subjects who are like those (Vovk, Gammerman and Shafer 2005).
"""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

UNCERTAIN, UNKNOWN = "uncertain", "unknown"
WRONG_CALLS = 0.05
"""The share of new spectra that may get a definite call of the wrong class."""
FALSE_UNKNOWNS = 0.03
"""The share of new spectra of the known classes that may be called unknown."""
PLAUSIBLE = 0.25
"""Where no class reaches the model's limit, a second one this probable leaves the call open."""
_ROWS_AT_ONCE = 2048


class CallRates(BaseModel):
    """The shares of held-out training spectra called unknown, uncertain, or a wrong class."""

    unknown: float
    uncertain: float | None = None
    wrong: float | None = None


@dataclass(frozen=True)
class CallLimits:
    """A spectrum is `unknown` if its likeness to every one of `references` is below
    `lowest_likeness`, and `uncertain` if a second class has a probability of `plausible`."""

    references: np.ndarray
    lowest_likeness: float
    plausible: float
    rates: CallRates

    def likeness(self, fingerprints: np.ndarray) -> np.ndarray:
        """The cosine to the nearest training spectrum."""
        references = self.references.astype(np.float32).T
        starts = range(0, len(fingerprints), _ROWS_AT_ONCE)
        blocks = (_directions(fingerprints[i : i + _ROWS_AT_ONCE]) for i in starts)
        return np.concatenate([(block @ references).max(axis=1) for block in blocks])


def references_of(fingerprints: np.ndarray) -> np.ndarray:
    return _directions(fingerprints).astype(np.float16)


def likeness_to_other_subjects(references: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """What each training spectrum would score if its subject were new."""
    unit = references.astype(np.float32)
    cosines = unit @ unit.T
    cosines[groups[:, None] == groups] = 0
    return cosines.max(axis=1)


def lowest_usual(likeness: np.ndarray, groups: np.ndarray) -> float:
    subjects = np.unique(groups, return_inverse=True)[1]
    weights = 1 / np.bincount(subjects)[subjects]
    return _conformal_limit(likeness, weights, subjects, FALSE_UNKNOWNS)


def lowest_plausible(probabilities: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> float:
    """The probability that the true class nearly always reaches. Classes count alike.

    `probabilities` are (repeat, spectrum, class), from models that had not seen the spectrum.
    """
    of_truth = probabilities[:, np.arange(len(codes)), codes]
    subjects = np.unique(groups, return_inverse=True)[1]
    weights = 1 / np.bincount(subjects)[subjects]
    weights /= np.bincount(codes, weights)[codes]
    repeats = len(of_truth)
    return _conformal_limit(
        of_truth.ravel(), np.tile(weights, repeats), np.tile(subjects, repeats), WRONG_CALLS
    )


def has_rival(probabilities: np.ndarray, predicted: np.ndarray, plausible: float) -> np.ndarray:
    """Whether a class other than the predicted one is plausible. Leading axes are free.

    A very accurate model has a limit near 1, which neither class of a close call would reach.
    """
    other = np.arange(probabilities.shape[-1]) != predicted[..., None]
    rival = np.where(other, probabilities, 0).max(axis=-1)
    none_reaches = probabilities.max(axis=-1) < plausible
    return np.asarray((rival >= plausible) | (none_reaches & (rival >= PLAUSIBLE)))


def _conformal_limit(
    values: np.ndarray, weights: np.ndarray, subjects: np.ndarray, share: float
) -> float:
    """The value below which a new subject falls in at most `share` of cases.

    The new subject counts as one more, and as the lowest. Where the subjects are too few for
    that, the limit is the lowest value seen, and is passed more often than `share`.
    """
    by_subject = np.bincount(subjects, weights)
    effective = by_subject.sum() ** 2 / (by_subject**2).sum()
    level = max(0.0, share - (1 - share) / effective)
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))


def _directions(fingerprints: np.ndarray) -> np.ndarray:
    # The root lets the many small peaks, which tell kinds apart, count beside the few tall ones.
    roots = np.sqrt(np.maximum(fingerprints, 0), dtype=np.float32)
    return roots / np.maximum(np.linalg.norm(roots, axis=1, keepdims=True), 1e-30)
