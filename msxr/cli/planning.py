"""The options of `run` and `compare` that choose the study and say how it is validated."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from msxr.errors import UsageError


def _of_study(*flags: str, metavar: str | None = None, text: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel="Choosing the study")


def _of_validation(*flags: str, metavar: str | None = None, text: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel="Validation")


Where = Annotated[
    list[str] | None,
    _of_study(metavar="COLUMN=VALUE[,VALUE]", text="Keep only these spectra. Can be repeated."),
]


@dataclass(frozen=True)
class Planning:
    """Each field is an option of both commands, and a keyword of both functions."""

    where: Where = None
    map: Annotated[
        list[str] | None,
        _of_study(metavar="OLD=NEW", text="Merge a class into another, as in I=R; OLD= drops it."),
    ] = None
    drop_outliers: Annotated[
        bool, _of_study("--drop-outliers", text="Leave out the spectra that quality control marks.")
    ] = False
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
        _of_validation(metavar="COLUMN", text="Column of 'train' and 'test', in place of folds."),
    ] = None
    permutations: Annotated[
        int | None,
        _of_validation(metavar="N", text="Run on N shuffles of the labels, for a p value."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """A flag that was not given is None, so that the recipe's own key stands."""
        from msxr.recipes.choice import parse_map, parse_where

        if self.split is not None and self.folds is not None:
            raise UsageError("--split fixes the test set, so there are no folds. Drop --folds.")
        given = {name: value for name, value in asdict(self).items() if value is not False}
        return given | {"where": parse_where(self.where), "map": parse_map(self.map)}
