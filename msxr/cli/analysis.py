"""Commands that train, compare and apply models."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from msxr.cli import options as o
from msxr.cli.bundles import bundled
from msxr.cli.console import print_json, running
from msxr.cli.inputs import Reading
from msxr.cli.planning import Planning

if TYPE_CHECKING:
    import xarray as xr

    from msxr.recipes.recipe import MzRange, Recipe

Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
_READ_ALIKE = ("skip_bad", "columns", "centroided", "decimal")


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to work.")] = Path("msxr-demo"),
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Simulate raw files and a sample sheet, convert them and run the default recipe.

    Example: msxr demo
    """
    with running(quiet=quiet):
        from msxr.study.demo import demo

        result, planted = demo(folder, force=force)
        if not quiet:
            print(result)
            print(f"\nThe simulation planted m/z {', '.join(f'{mz:.1f}' for mz in planted)}.")
            print(f"The results are in {folder / 'results'}; open report.html there.")


@bundled
def run(
    source: o.Input,
    output: Folder,
    reading: Reading,
    planning: Planning,
    recipe: o.Recipe = "auto",
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find markers, measure accuracy on held-out subjects, and save a model.

    Example: msxr run cohort.zarr -o results --group patient --mz-range 2000:20000
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr

        limits = o.parse_mz_range(mz_range)
        (loaded,) = planning.recipes([recipe], reading, settings, limits)
        scratch = claim(output, force, loaded, [source, reading.sheet, recipe])
        cohort, test = _open(source, reading, loaded, limits)
        result = msxr.run(cohort, loaded, test=test, scratch=scratch)
        result.save(output, force=force)
        report(result, output, json, quiet)


@bundled
def compare(
    source: o.Input,
    output: Folder,
    recipe: Annotated[
        list[str], Option(metavar="NAME|FILE", help="Two or more; the first is the baseline.")
    ],
    reading: Reading,
    planning: Planning,
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Run several recipes on the same folds, and give their paired differences.

    Example: msxr compare cohort.zarr -o comparison --recipe standard --recipe ppc
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr

        limits = o.parse_mz_range(mz_range)
        loaded = planning.recipes(recipe, reading, settings, limits)
        scratch = claim(output, force, loaded[0], [source, reading.sheet, *recipe])
        cohort, test = _open(source, reading, loaded[0], limits)
        comparison = msxr.compare(cohort, loaded, test=test, scratch=scratch)
        comparison.save(output, force=force)
        report(comparison, output, json, quiet)


@bundled
def predict(
    model: Annotated[
        str, Argument(metavar="MODEL", help="model.zarr or its results folder, by path or URL.")
    ],
    source: o.Input,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.csv", help="The CSV to write.")],
    reading: Reading,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Classify new spectra with a saved model, and score them if they have labels.

    With groups, a second table has one call a subject: subjects.csv beside predictions.csv, or
    NAME-subjects.csv beside NAME.csv.

    Example: msxr predict results/model.zarr new_plate -o predictions.csv
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        from msxr.report.predictions import describe_predictions
        from msxr.study.prediction_files import predict_to_files

        found = predict_to_files(model, source, output, reading.keywords(), force=force)
        if json:
            print_json(found)
        elif not quiet:
            print(describe_predictions(found))


def recipes(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The recipe to print.")] = None,
    json: o.Json = False,
) -> None:
    """List the built-in recipes, or print one to edit.

    Example: msxr recipes ppc > mine.toml
    """
    with running(quiet=True):
        from msxr.recipes.library import builtin_names, recipe_document, recipe_text

        if name is not None:
            print_json(recipe_document(name)) if json else print(recipe_text(name), end="")
            return
        described = {name: recipe_document(name)["description"] for name in builtin_names()}
        lines = (f"{name:<20}{description}" for name, description in described.items())
        print_json(described) if json else print("\n".join(lines))


def _open(
    source: str, reading: Reading, recipe: "Recipe", limits: "MzRange | None"
) -> "tuple[xr.Dataset, xr.Dataset | None]":
    """The cohort and any test cohort, read alike and with the recipe's roles."""
    from msxr.kernels.ahead import compile_ahead
    from msxr.study.running import open_test

    compile_ahead()
    reading, plan = with_roles(reading, recipe), recipe.validation
    cohort = reading.open(source, limits)
    if plan.test is None:
        return cohort, None
    alike = {name: reading.keywords()[name] for name in _READ_ALIKE}
    return cohort, open_test(plan.test, plan.test_sheet, cohort, **alike)


def with_roles(reading: Reading, recipe: "Recipe") -> Reading:
    choice = recipe.study
    labels = [choice.label] if isinstance(choice.label, str) else choice.label
    return replace(reading, label=labels, group=choice.group, batch=choice.batch)


def claim(output: Path, force: bool, recipe: "Recipe", inputs: list[str | None]) -> Path:
    """Fail before the work if the output is taken; give a folder beside it for scratch."""
    from msxr.runtime.outputs import check_output

    inputs = [*inputs, recipe.validation.test, recipe.validation.test_sheet]
    check_output(output, force=force, inputs=[i for i in inputs if i and Path(i).exists()])
    return next(folder for folder in output.resolve().parents if folder.exists())


def report(result: Any, output: Path, json: bool, quiet: bool) -> None:
    if json:
        print_json(result.summary)
    elif not quiet:
        print(f"{result}\n\nThe results are in {output}; open report.html there.")
    if json or quiet:
        for warning in result.summary["warnings"]:
            logging.getLogger("msxr").warning("Warning: %(code)s: %(message)s", warning)
