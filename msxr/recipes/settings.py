"""The [validation] section of a recipe."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from msxr.errors import UsageError
from msxr.kernels.folds import LARGE_COHORT
from msxr.runtime.advice import option
from msxr.runtime.parameters import Count, Folds, Permutations, Repeats, Seed, Whole

Rate = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How accuracy is measured.

    Parameters
    ----------
    folds
        Parts into which the subjects are dealt. More folds train on more, and take longer.
    repeats
        Draws of the folds. The default is 3, and 1 above 2,000 spectra.
    seed
        For the folds and the permutations. Do not try several and keep the best.
    split
        One test set in place of folds: a column of `train` and `test`, or a date such as
        `2018-01-01`, from which on spectra are tested. `COLUMN=2018-01-01` names the dates' column.
    positive
        The class that sensitivity refers to. Of two classes it is guessed from their names.
    permutations
        Shuffles of the labels, for a p value of the whole pipeline. 99 is enough for most uses.
    drop_outliers
        Leave out the spectra that quality control marks.
    panel_size
        Markers in the panel; 0 for none.
    marker_test
        `mann_whitney` compares ranks and suits most intensities; `welch` compares means.
    min_subjects
        Leave out the classes with fewer subjects. A class needs 2 to be validated at all, and
        about 5 for a figure that means something.
    test
        The path of another cohort, on which the final model is scored.
    test_sheet
        The sample sheet of `test`, if that is raw files.
    min_sensitivity, min_specificity
        Move the threshold so that new subjects meet this share on average. Give one of the two:
        sensitivity where a missed case costs most, specificity where a false alarm does.
    prevalence
        The positive class's share among those who will be tested, for predictive values.
    by
        A column, such as species or site, in each of whose values the accuracy is also measured.
    learning_curve
        Also train on fewer subjects, to see whether more would help.
    """

    folds: Folds = 5
    repeats: Repeats | None = None
    seed: Seed = 0
    split: str | None = None
    positive: str | None = None
    permutations: Permutations = 0
    drop_outliers: bool = False
    panel_size: Whole = 5
    marker_test: Literal["mann_whitney", "welch"] = "mann_whitney"
    min_subjects: Count | None = None
    test: str | None = None
    test_sheet: str | None = None
    min_sensitivity: Rate | None = None
    min_specificity: Rate | None = None
    prevalence: Rate | None = None
    by: str | None = None
    learning_curve: bool = False

    def __post_init__(self) -> None:
        if self.min_sensitivity and self.min_specificity:
            raise UsageError(
                f"One threshold cannot be held to both {option('min_sensitivity')} and "
                f"{option('min_specificity')}. Give the one that matters more."
            )

    @property
    def moves_threshold(self) -> bool:
        return bool(self.min_sensitivity or self.min_specificity)

    def repeats_for(self, spectra: int) -> int:
        """Three, unless given: on a large cohort another draw of the folds changes little."""
        return self.repeats or (1 if self.split or spectra > LARGE_COHORT else 3)
