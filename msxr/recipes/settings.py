"""The [validation] section of a recipe."""

from dataclasses import dataclass
from typing import Literal

from msxr.kernels.folds import LARGE_COHORT
from msxr.runtime.parameters import Count, Folds, Whole


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How accuracy is measured."""

    folds: Folds = 5
    repeats: Count | None = None
    seed: Whole = 0
    split: str | None = None
    positive: str | None = None
    permutations: Whole = 0
    drop_outliers: bool = False
    panel_size: Whole = 5
    marker_test: Literal["mann_whitney", "welch"] = "mann_whitney"

    def repeats_for(self, spectra: int) -> int:
        """Three, unless given: on a large cohort another draw of the folds changes little."""
        return self.repeats or (1 if self.split or spectra > LARGE_COHORT else 3)
