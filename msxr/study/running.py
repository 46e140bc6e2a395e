"""The main job: from a cohort to markers, an honest accuracy and a model."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

import xarray as xr

from msxr.cohort.settling import reconcile
from msxr.errors import MsxrWarning, UsageError, listing
from msxr.io.ingest.opening import open_cohort
from msxr.io.store.cohorts import is_store
from msxr.kernels.ahead import compile_ahead
from msxr.model.preprocessing import are_raw, steps_done
from msxr.recipes.recipe import (
    MzRange,
    Recipe,
    RecipeSource,
    load_recipe,
    with_choice,
    with_validation,
)
from msxr.runtime.advice import either, option
from msxr.study.comparison import Comparison, compare_recipes
from msxr.study.conclusion import conclude
from msxr.study.outcomes import Outcomes, run_outcomes
from msxr.study.result import Result
from msxr.study.study import draft_study, open_study

Source = xr.Dataset | str | Path
_CHANGE_THE_QUESTION = (
    "split", "positive", "drop_outliers", "min_subjects", "test", "min_sensitivity",
    "min_specificity", "prevalence", "by",
)  # fmt: skip


class _Options(TypedDict, total=False):
    """The keywords of `run`, so that a type checker can tell its result by `label` alone."""

    group: str | None
    batch: str | None
    where: Mapping[str, Any] | None
    map: Mapping[Any, Any] | None
    min_subjects: int | None
    drop_outliers: bool | None
    settings: Mapping[str, Any] | None
    mz_range: MzRange | None
    positive: str | None
    folds: int | None
    repeats: int | None
    seed: int | None
    split: str | date | None
    test: Source | None
    test_sheet: str | Path | None
    permutations: int | None
    min_sensitivity: float | None
    min_specificity: float | None
    prevalence: float | None
    by: str | None
    learning_curve: bool | None
    scratch: str | Path | None
    classifier: Any


@overload
def run(
    cohort: Source,
    recipe: RecipeSource = ...,
    *,
    label: str | None = ...,
    **options: Unpack[_Options],
) -> Result: ...
@overload
def run(
    cohort: Source, recipe: RecipeSource = ..., *, label: list[str], **options: Unpack[_Options]
) -> Outcomes: ...
def run(
    cohort: Source,
    recipe: RecipeSource = "auto",
    *,
    label: str | list[str] | None = None,
    group: str | None = None,
    batch: str | None = None,
    where: Mapping[str, Any] | None = None,
    map: Mapping[Any, Any] | None = None,
    min_subjects: int | None = None,
    drop_outliers: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    split: str | date | None = None,
    test: Source | None = None,
    test_sheet: str | Path | None = None,
    permutations: int | None = None,
    min_sensitivity: float | None = None,
    min_specificity: float | None = None,
    prevalence: float | None = None,
    by: str | None = None,
    learning_curve: bool | None = None,
    classifier: Any = None,
    scratch: str | Path | None = None,
) -> Result | Outcomes:
    """Cross-validate a recipe, audit the cohort, rank the markers and train a final model.

    An option that is left at None keeps the value that the recipe gives it.

    Parameters
    ----------
    cohort
        A cohort, or the path of a store or of raw files. To read files with a sample sheet, call
        `open_cohort` first. If it holds `covariates`, those are used in place of the recipe's.
    recipe
        A built-in recipe's name, a TOML file, a dictionary or a `Recipe`. Start with the default.
    label
        The column that holds the classes; by default `label`. With a list of columns, the spectra
        are preprocessed once and each column is run as an outcome of its own.
    group
        The column that names each spectrum's subject; by default `group`. Give it whenever a
        subject has several spectra, or the accuracy will be too high.
    batch
        The column that names the batch, such as the lab or the day; by default `batch`.
    where
        The spectra to keep, as in `{"species": "Escherichia coli", "year": [2017, 2018]}`.
    map
        New names for classes, to merge them or leave them out: `{"I": "R", "unclear": ""}`.
    min_subjects
        Leave out the classes with fewer subjects. A class needs 2, and about 5 to mean much.
    drop_outliers
        Leave out the spectra that quality control marks. Do so only if you will with new ones too.
    settings
        Recipe keys to change, as in `{"classifier.step": "svm"}`.
    mz_range
        `(low, high)` to trim the spectra to, such as the range that all of them cover.
    positive
        The class that sensitivity refers to. Of two classes, it is guessed from their names.
    folds, repeats
        The parts into which the subjects are dealt (5), and how often they are dealt (3, and once
        above 2,000 spectra). More of either takes longer, and seldom changes the verdict.
    seed
        For the folds and the permutations. Do not try several and keep the best.
    split
        One test set in place of folds: a column of `train` and `test`, or a date from which on
        spectra are tested. `"COLUMN=2018-01-01"` also names the column of dates.
    test
        Another site's cohort, or its path, on which to score the final model.
    test_sheet
        The sample sheet of `test`, if that is the path of raw files.
    permutations
        Shuffles of the labels, for a p value of the whole pipeline. 99 is enough for most uses.
    min_sensitivity, min_specificity
        Move the threshold so that new subjects meet this share on average. Give the first where a
        missed case costs most, and the second where a false alarm does.
    prevalence
        The positive class's share among those who will be tested, for predictive values.
    by
        A column, such as species, in each of whose values the accuracy is also measured.
    learning_curve
        Also train on fewer subjects, to see whether more would help.
    classifier
        Any scikit-learn classifier, in place of the recipe's. Only msxr's own can be saved.
    scratch
        A folder with room for a large cohort's preprocessed spectra, which a cluster's workers
        can reach too. By default, the system's temporary folder.

    Returns
    -------
    Result or Outcomes
        A `Result`, or `Outcomes` if `label` is a list.

    Examples
    --------
    >>> import msxr
    >>> cohort = msxr.simulate(samples=40, points=1500, max_mz=2800, effect=4.0)
    >>> msxr.run(cohort, "standard", repeats=1).summary["verdict"]["code"]
    'separates'
    """
    loaded = load_recipe(recipe, settings=settings, mz_range=mz_range)
    loaded = with_choice(loaded, label=label, group=group, batch=batch, where=where, map=map)
    loaded = with_validation(
        loaded, min_subjects=min_subjects, drop_outliers=drop_outliers, positive=positive,
        folds=folds, repeats=repeats, seed=seed, split=split, test=_path_of(test),
        test_sheet=test_sheet, permutations=permutations, min_sensitivity=min_sensitivity,
        min_specificity=min_specificity, prevalence=prevalence, by=by,
        learning_curve=learning_curve,
    )  # fmt: skip
    cohort, test = _opened(cohort, test, loaded)
    if isinstance(loaded.study.label, list):
        return run_outcomes(cohort, loaded, classifier, scratch, test)
    with open_study(draft_study(cohort, loaded, classifier), scratch) as study:
        return conclude(study, test)[0]


def compare(
    cohort: Source,
    recipes: Sequence[RecipeSource],
    *,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
    where: Mapping[str, Any] | None = None,
    map: Mapping[Any, Any] | None = None,
    min_subjects: int | None = None,
    drop_outliers: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    mz_range: MzRange | None = None,
    positive: str | None = None,
    folds: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    split: str | date | None = None,
    test: Source | None = None,
    test_sheet: str | Path | None = None,
    permutations: int | None = None,
    min_sensitivity: float | None = None,
    min_specificity: float | None = None,
    prevalence: float | None = None,
    by: str | None = None,
    learning_curve: bool | None = None,
    scratch: str | Path | None = None,
) -> Comparison:
    """Run each recipe on the first one's spectra and folds, and set it against that one.

    Parameters
    ----------
    cohort
        A cohort, or the path of a store or of raw files.
    recipes
        Two or more, each as `run` takes it. Put the baseline first, and choose them beforehand:
        the best of many looks better than it is.
    label, group, batch, where, map, min_subjects, drop_outliers, positive
        Choose the spectra and classes, as in `run`.
    settings, mz_range
        Change every recipe, as in `run`.
    folds, repeats, seed, split, test, test_sheet, permutations
        Say how accuracy is measured, as in `run`.
    min_sensitivity, min_specificity, prevalence, by, learning_curve
        Add to each recipe's report, as in `run`.
    scratch
        A folder with room for a large cohort's preprocessed spectra.

    Returns
    -------
    Comparison
        Each recipe's result, and its paired difference from the first.
    """
    if isinstance(recipes, str) or len(recipes) < 2:
        example = either("--recipe A --recipe B", "['standard', 'ppc']")
        raise UsageError(f"A comparison takes two recipes or more: {example}.")
    loaded, *others = (load_recipe(one, settings=settings, mz_range=mz_range) for one in recipes)
    loaded = with_choice(loaded, label=label, group=group, batch=batch, where=where, map=map)
    loaded = with_validation(
        loaded, min_subjects=min_subjects, drop_outliers=drop_outliers, positive=positive,
        folds=folds, repeats=repeats, seed=seed, split=split, test=_path_of(test),
        test_sheet=test_sheet, permutations=permutations, min_sensitivity=min_sensitivity,
        min_specificity=min_specificity, prevalence=prevalence, by=by,
        learning_curve=learning_curve,
    )  # fmt: skip
    if isinstance(loaded.study.label, list):
        raise UsageError(f"Recipes are compared on one outcome. Give one {option('label')}.")
    others = [_on_terms_of(loaded, one) for one in others]
    cohort, test = _opened(cohort, test, loaded)
    return compare_recipes(cohort, [loaded, *others], scratch, test)


def _on_terms_of(first: Recipe, other: Recipe) -> Recipe:
    """The other recipe with the first one's [study] and [validation], so that folds are shared."""
    own, shared = (asdict(one.study) | asdict(one.validation) for one in (other, first))
    # How often a paper dealt its folds changes no answer, but a threshold or a subset does.
    keys = [*asdict(other.study), *_CHANGE_THE_QUESTION]
    if lost := [key for key in keys if own[key] and own[key] != shared[key]]:
        warnings.warn(
            f"Recipe {other.name} sets {listing(lost)}, which a comparison takes from its first "
            f"recipe, {first.name}. To use them, put {other.name} first, or run it alone.",
            MsxrWarning,
            stacklevel=3,
        )
    return replace(other, validation=first.validation, study=first.study)


def _path_of(source: Source | None) -> str | Path | None:
    return None if isinstance(source, xr.Dataset) else source


def _opened(
    cohort: Source, test: Source | None, recipe: Recipe
) -> tuple[xr.Dataset, xr.Dataset | None]:
    compile_ahead()
    if isinstance(cohort, str | Path | list | tuple):
        cohort = open_cohort(cohort)
    cohort = reconcile(cohort)
    path, sheet = recipe.validation.test, recipe.validation.test_sheet
    if isinstance(test, xr.Dataset):
        return cohort, test
    if path is not None:
        return cohort, open_test(path, sheet, cohort)
    if sheet is not None:
        raise UsageError(f"{option('test_sheet')} describes the files of {option('test')}. Add it.")
    return cohort, None


def open_test(path: str, sheet: str | None, training: xr.Dataset, **reading: Any) -> xr.Dataset:
    """Its columns get their roles later, since another site may have named them otherwise.

    Raw files go straight onto the axis of raw training spectra, as those files did.
    """
    no_value = training.attrs.get("no_value")
    if is_store(path):
        return open_cohort(path, sheet=sheet, label=[], no_value=no_value)
    direct = "intensity" in training and are_raw(steps_done(training))
    mz = training["mz"].values if direct else None
    return open_cohort(path, sheet=sheet, label=[], no_value=no_value, mz=mz, **reading)
