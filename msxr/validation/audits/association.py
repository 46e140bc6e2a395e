"""Whether the class follows some partition of the spectra, by a permutation test of subjects.

The chi-squared distribution does not hold for a rare class or for many small batches, and
Cramér's V of the plain counts cannot grow large while a class is rare.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from msxr.validation.audits.audit import AuditContext, Finding
from msxr.validation.audits.charts import Bars
from msxr.validation.audits.circumstances import Batches
from msxr.validation.metrics import balanced_accuracy

MOST_SUBJECTS = 2000
"""A sample of this size shows any association that is strong enough to matter."""
_FALSE_ALARMS = 0.005
_ENOUGH_AS_EXTREME = 15
_SHUFFLES_AT_ONCE, _CELLS_AT_ONCE = 100, 2_000_000
_STRONG, _NEGLIGIBLE = 0.3, 0.1


@dataclass(frozen=True)
class Association:
    """`counts` are subjects by batch and class, each shared out among its batches.

    `strength` is Cramér's V of one class against the rest, had they equally many subjects and
    beyond what chance gives, for the class where it is highest. `level` is what `p` must reach.
    """

    batches: Batches
    counts: pd.DataFrame
    p: float
    level: float
    strength: float
    beyond_all_shuffles: bool

    @property
    def nested(self) -> bool:
        return bool(((self.counts > 0).sum(axis=1) == 1).all())

    @property
    def significant(self) -> bool:
        return self.p <= self.level

    def holds(self, least_strength: float) -> bool:
        # With one class to a batch nothing can part the two, however few the subjects.
        if self.nested and self.p < 0.05:
            return True
        return self.significant and self.strength >= least_strength

    @property
    def cramers_v(self) -> float:
        counts = self.counts.to_numpy()
        counts = counts[:, counts.any(axis=0)]
        margins = np.outer(counts.sum(axis=1), counts.sum(axis=0))
        contingency = max((counts**2 / margins).sum() - 1, 0)
        return float(np.sqrt(contingency / max(min(counts.shape) - 1, 1)))

    def figures(self) -> dict[str, str | float]:
        return {
            "variable": self.batches.variable,
            "cramers_v": self.cramers_v,
            "strength": self.strength,
            "p": self.p,
        }

    def __str__(self) -> str:
        sign = "≤" if self.beyond_all_shuffles else "="
        return f"strength {self.strength:.2f} of 1, p {sign} {self.p:.2g}"


def strength_that_matters(context: AuditContext) -> float:
    """The weaker the model, the weaker a confounder that could account for half of it."""
    chance = 1 / len(context.design.classes)
    gain = (balanced_accuracy(context.design.codes, context.held_out) - chance) / (1 - chance)
    return float(np.clip(gain / 2, _NEGLIGIBLE, _STRONG))


def too_weak(found: Association, name: str) -> str:
    """For an association that is real, and yet passes."""
    return f"The label follows the {name} ({found}), but too weakly to explain the accuracy."


def counts_chart(finding: Finding) -> Bars:
    return Bars(
        counts=finding.evidence["counts"],
        x_label=finding.figures["variable"].capitalize(),
        y_label="Subjects in a sample" if finding.evidence["sampled"] else "Subjects",
    )


def associations(
    context: AuditContext, rows: np.ndarray, partitions: list[Batches]
) -> list[Association]:
    """Test each partition of these rows, with Bonferroni's level. The strongest comes first."""
    design = context.design
    visits = _Visits(design.codes[rows], design.groups[rows], design.classes)
    tested = [visits.test(batches, _FALSE_ALARMS / len(partitions)) for batches in partitions]
    return sorted(tested, key=lambda found: (max(found.p, found.level), -found.strength))


def visits_of(context: AuditContext, rows: np.ndarray) -> np.ndarray:
    """For each row, a number that the replicates of one subject in one class share."""
    design = context.design
    return _Visits(design.codes[rows], design.groups[rows], design.classes).of_row


class _Visits:
    """A visit is all that a subject has of one class. Replicates never count twice."""

    def __init__(self, codes: np.ndarray, groups: np.ndarray, classes: np.ndarray) -> None:
        self.classes = classes
        subjects = np.unique(groups, return_inverse=True)[1]
        visits, self.of_row = np.unique(subjects * len(classes) + codes, return_inverse=True)
        subject, self.codes = np.divmod(visits, len(classes))
        # As in `shuffle_by_group`: a subject's visits swap among themselves, and all others freely.
        self.strata = np.where(np.bincount(subject)[subject] > 1, subject, -1)

    def shuffled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        drawn = np.argsort(self.strata + rng.random((count, len(self.codes))), axis=1)
        codes = np.empty(drawn.shape, int)
        codes[:, np.argsort(self.strata)] = self.codes[drawn]
        return codes

    def test(self, batches: Batches, level: float) -> Association:
        """Shuffling stops once p is plainly large (Besag and Clifford, 1991)."""
        shape = len(batches.names), len(self.classes)
        pairs, spectra = np.unique(self.of_row * shape[0] + batches.index, return_counts=True)
        visit, batch = np.divmod(pairs, shape[0])
        shares = spectra / np.bincount(self.of_row)[visit]

        def tables(codes: np.ndarray) -> np.ndarray:
            cells = (np.arange(len(codes))[:, None] * shape[0] + batch) * shape[1] + codes[:, visit]
            size = len(codes) * shape[0] * shape[1]
            return np.bincount(cells.ravel(), np.tile(shares, len(codes)), size).reshape(-1, *shape)

        observed, rng = tables(self.codes[None]), np.random.default_rng(0)
        at_once = np.clip(_CELLS_AT_ONCE // max(observed.size, len(pairs)), 1, _SHUFFLES_AT_ONCE)
        limit, done, as_extreme = _likelihood(observed)[0] - 1e-9, 0, 0
        while done < 5 / level and as_extreme < _ENOUGH_AS_EXTREME:
            null = tables(self.shuffled(at_once, rng))
            if not done:
                by_chance = _balanced_v_squared(null).mean(axis=0)
            done, as_extreme = done + at_once, as_extreme + (_likelihood(null) >= limit).sum()
        excess = (_balanced_v_squared(observed)[0] - by_chance) / np.maximum(1 - by_chance, 1e-9)
        return Association(
            batches,
            pd.DataFrame(observed[0], batches.names, self.classes),
            p=float((1 + as_extreme) / (1 + done)),
            level=level,
            strength=float(np.sqrt(excess.max().clip(0, 1))),
            beyond_all_shuffles=not as_extreme,
        )


def _likelihood(tables: np.ndarray) -> np.ndarray:
    """The part of the G statistic that shuffling can change."""
    return xlogy(tables, tables).sum(axis=(1, 2))


def _balanced_v_squared(tables: np.ndarray) -> np.ndarray:
    """For each table, and each class against the rest."""
    rest = tables.sum(axis=2, keepdims=True) - tables
    own, rest = (n / np.maximum(n.sum(axis=1, keepdims=True), 1e-12) for n in (tables, rest))
    return ((own - rest) ** 2 / np.maximum(own + rest, 1e-12)).sum(axis=1) / 2
