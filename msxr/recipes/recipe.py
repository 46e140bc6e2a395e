"""A recipe: checked steps with every default filled in."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import tomli_w

from msxr.errors import UsageError, suggestion
from msxr.recipes.catalogue import catalogue
from msxr.recipes.choice import Choice, checked_choice
from msxr.recipes.library import recipe_document
from msxr.recipes.overrides import with_mz_range, with_settings
from msxr.recipes.settings import Validation
from msxr.runtime.parameters import check_parameters
from msxr.spectra.step import applicable, check_step

FORMAT_VERSION = 1
LISTS, TABLES = ("spectra", "covariates"), ("features", "classifier")
_KEYS = ("format_version", "name", "description", "study", *LISTS, *TABLES, "validation")
MzRange = tuple[float | None, float | None]


@dataclass(frozen=True)
class Step:
    name: str
    parameters: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {"step": self.name, **_given(self.parameters)}


@dataclass(frozen=True, repr=False)
class Recipe:
    """Spectrum steps, fitted steps and validation. Get one from `load_recipe`.

    Attributes
    ----------
    name, description
        What the report calls the recipe, and says of it.
    spectra
        The spectrum steps, in order. A step has a `name` and `parameters`.
    features, covariates, classifier
        The fitted steps. A recipe without `features` and `classifier` can only preprocess.
    validation
        How accuracy is measured.
    study
        Which spectra are used, and which columns give their roles.
    """

    name: str
    description: str
    spectra: list[Step]
    features: Step | None
    covariates: list[Step]
    classifier: Step | None
    validation: Validation
    study: Choice = field(default_factory=Choice)

    def steps_by_section(self) -> dict[str, list[Step]]:
        return {
            "spectra": self.spectra,
            "features": [self.features] if self.features else [],
            "covariates": self.covariates,
            "classifier": [self.classifier] if self.classifier else [],
        }

    def to_dict(self) -> dict[str, Any]:
        return _given(
            {
                "format_version": FORMAT_VERSION,
                "name": self.name,
                "description": self.description or None,
                "study": _given(asdict(self.study)) or None,
                "spectra": [applicable(s.name, s.to_dict()) for s in self.spectra] or None,
                "features": self.features and self.features.to_dict(),
                "covariates": [step.to_dict() for step in self.covariates] or None,
                "classifier": self.classifier and self.classifier.to_dict(),
                "validation": _given(asdict(self.validation)),
            }
        )

    def to_toml(self) -> str:
        """The recipe as a file that gives it again, whatever the defaults become."""
        document = self.to_dict()
        parts = [tomli_w.dumps({key: document.pop(key) for key in _KEYS[:3] if key in document})]
        for section, content in document.items():
            if section in LISTS:
                parts += [f"[[{section}]]\n{tomli_w.dumps(table)}" for table in content]
            else:
                parts.append(tomli_w.dumps({section: content}))
        return "\n".join(parts)

    def __repr__(self) -> str:
        return self.to_toml()

    def _repr_markdown_(self) -> str:
        return f"```toml\n{self.to_toml()}```"


RecipeSource = str | Path | Mapping[str, Any] | Recipe


def load_recipe(
    recipe: RecipeSource,
    *,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
) -> Recipe:
    """Read and check a built-in recipe's name, a TOML file, or a dictionary of the same shape.

    Parameters
    ----------
    recipe
        A name that `msxr recipes` lists, the path of a TOML file, a dictionary or a `Recipe`.
    settings
        Keys to change, as `--set` does: `{"classifier.step": "svm"}`.
    mz_range
        `(low, high)` to trim the spectra to before all else, in place of the recipe's own first
        trim. None leaves a side as the recipe has it.

    Returns
    -------
    Recipe
        The recipe with every default filled in.

    Examples
    --------
    >>> load_recipe("classwise-peaks", settings={"validation.folds": 4}).validation.folds
    4
    """
    if isinstance(recipe, Recipe):
        parsed = recipe
    elif isinstance(recipe, Mapping):
        parsed = _parse(recipe, "The recipe", "custom")
    else:
        parsed = _parse(recipe_document(recipe), f"Recipe {recipe}", Path(recipe).stem)
    if settings:
        parsed = _parse(with_settings(parsed.to_dict(), settings), "Settings", parsed.name)
    if mz_range is not None:
        parsed = _parse(with_mz_range(parsed.to_dict(), mz_range), "--mz-range", parsed.name)
    return parsed


def with_validation(recipe: Recipe, **changes: Any) -> Recipe:
    """Apply the options that were given, which are those that are not None."""
    values = {**asdict(recipe.validation), **_given(changes)}
    return replace(recipe, validation=_validation(values, "Option"))


def _validation(values: Mapping[str, Any], place: str) -> Validation:
    """Paths and dates become text. TOML reads a date without quotes as a date."""
    values = {k: str(v) if isinstance(v, Path | date) else v for k, v in values.items()}
    return Validation(**check_parameters(Validation, values, place))


def with_choice(recipe: Recipe, **changes: Any) -> Recipe:
    """The same for the keys of [study]."""
    return replace(recipe, study=checked_choice(asdict(recipe.study) | _given(changes), "Option"))


def _parse(document: Mapping[str, Any], where: str, name: str) -> Recipe:
    for key in document:
        if key not in _KEYS:
            raise UsageError(f"{where}: unknown key '{key}'. {suggestion(key, _KEYS)}")
    if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise UsageError(
            f"{where} has format_version {document['format_version']!r}, and this msxr reads "
            f"{FORMAT_VERSION}. Upgrade msxr."
        )
    steps: dict[str, Any] = {}
    for section in LISTS:
        entries = document.get(section, [])
        if not isinstance(entries, list):
            raise UsageError(f"{where}: write each step under [[{section}]], in double brackets.")
        steps[section] = [
            _step(entry, section, f"{where}, [[{section}]] number {number}")
            for number, entry in enumerate(entries, 1)
        ]
    for section in TABLES:
        entry = document.get(section)
        steps[section] = None if entry is None else _step(entry, section, f"{where}, [{section}]")
    place = f"{where}, [validation]"
    validation = _validation(_table(document.get("validation", {}), place), place)
    place = f"{where}, [study]"
    return Recipe(
        study=checked_choice(_table(document.get("study", {}), place), place),
        name=str(document.get("name", name)),
        description=str(document.get("description", "")),
        validation=validation,
        **steps,
    )


def _table(entry: Any, where: str) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise UsageError(f"{where} must be one table of keys. `msxr recipes standard` shows how.")
    return dict(entry)


def _step(entry: Any, section: str, where: str) -> Step:
    values, known = _table(entry, where), catalogue(section)
    if "step" not in values:
        raise UsageError(f"{where}: the key 'step' is missing. {suggestion('', known)}")
    name = str(values.pop("step"))
    if name not in known:
        raise UsageError(
            f"{where}: unknown step '{name}'. {suggestion(name, known)} If a plug-in provides it, "
            "install that."
        )
    where = f"{where} ({name})"
    if section == "spectra":
        return Step(name, check_step(name, values, where))
    return Step(name, check_parameters(known[name], values, where))


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
