"""The options of `run` and `compare` that choose the study and say how it is validated."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from msxr.cli.inputs import Reading
from msxr.errors import UsageError

if TYPE_CHECKING:
    from msxr.recipes.recipe import MzRange, Recipe


def _of_study(*flags: str, metavar: str | None = None, text: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel="Choosing the study")


def _of_validation(*flags: str, metavar: str | None = None, text: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel="Validation")


Where = Annotated[
    list[str] | None,
    _of_study(metavar="COLUMN=VALUE[,VALUE]", text="Keep only these spectra. Can be repeated."),
]
DropOutliers = Annotated[
    bool, _of_study("--drop-outliers", text="Leave out the spectra that quality control marks.")
]


@dataclass(frozen=True)
class Planning:
    """Each field is an option of both commands, and a keyword of both functions."""

    where: Where = None
    map: Annotated[
        list[str] | None,
        _of_study(metavar="OLD=NEW", text="Merge a class into another, as in I=R; OLD= drops it."),
    ] = None
    min_subjects: Annotated[
        int | None, _of_study(metavar="N", text="Leave out the classes with fewer subjects.")
    ] = None
    drop_outliers: DropOutliers = False
    positive: Annotated[
        str | None, _of_study(metavar="CLASS", text="The class that sensitivity refers to.")
    ] = None
    folds: Annotated[int | None, _of_validation(metavar="N", text="Folds. Default: 5.")] = None
    repeats: Annotated[
        int | None,
        _of_validation(metavar="N", text="Draws of the folds. Default: 3; 1 above 2,000 spectra."),
    ] = None
    seed: Annotated[
        int | None, _of_validation(metavar="N", text="Seed of the folds. Default: 0.")
    ] = None
    split: Annotated[
        str | None,
        _of_validation(
            metavar="COLUMN|DATE",
            text="In place of folds: a column of 'train' and 'test', or the first date to test, "
            "as 2018-01-01 or COLUMN=2018-01-01.",
        ),
    ] = None
    test: Annotated[
        str | None,
        _of_validation(metavar="INPUT", text="Also score the final model on this other cohort."),
    ] = None
    test_sheet: Annotated[
        str | None, _of_validation(metavar="FILE", text="The sample sheet of --test.")
    ] = None
    permutations: Annotated[
        int | None,
        _of_validation(metavar="N", text="Run on N shuffles of the labels, for a p value."),
    ] = None
    min_sensitivity: Annotated[
        float | None,
        _of_validation(metavar="SHARE", text="Set the threshold to find this share of positives."),
    ] = None
    min_specificity: Annotated[
        float | None,
        _of_validation(metavar="SHARE", text="Set the threshold to clear this share of negatives."),
    ] = None
    prevalence: Annotated[
        float | None,
        _of_validation(metavar="SHARE", text="Give predictive values at this share of positives."),
    ] = None
    by: Annotated[
        str | None,
        _of_validation(metavar="COLUMN", text="Give the accuracy in each value of this column."),
    ] = None
    learning_curve: Annotated[
        bool, _of_validation("--learning-curve", text="Show whether more subjects would help.")
    ] = False

    def recipes(
        self,
        names: list[str],
        reading: Reading,
        settings: list[str] | None,
        limits: "MzRange | None",
    ) -> "list[Recipe]":
        """The recipes with these options in them. Where none was given, a recipe's key stands."""
        from msxr.recipes.choice import parse_map, parse_where
        from msxr.recipes.overrides import parse_settings
        from msxr.recipes.recipe import load_recipe, with_choice, with_validation

        if self.split is not None and self.folds is not None:
            raise UsageError("--split fixes the test set, so there are no folds. Drop --folds.")
        validation = {name: value for name, value in asdict(self).items() if value is not False}
        choice = {
            "where": parse_where(validation.pop("where")),
            "map": parse_map(validation.pop("map")),
            **{role: reading.keywords()[role] for role in ("label", "group", "batch")},
        }
        changes = parse_settings(settings)
        loaded = [load_recipe(name, settings=changes, mz_range=limits) for name in names]
        return [with_validation(with_choice(one, **choice), **validation) for one in loaded]
