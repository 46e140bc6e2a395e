"""Commands that train, compare and apply models."""

import logging
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from msxr.cli import options as o
from msxr.cli.console import print_json, running
from msxr.cli.inputs import open_input, pointing_to_convert
from msxr.errors import UsageError

Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Positive = Annotated[
    str | None, Option(metavar="CLASS", help="The class that sensitivity refers to.")
]
Folds = Annotated[int | None, Option(metavar="N", min=2, help="Folds. Default: 5.")]
Repeats = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Draws of the folds. Default: 3; 1 above 2,000 spectra."),
]
Seed = Annotated[int | None, Option(metavar="N", min=0, help="Seed of the folds. Default: 0.")]
Split = Annotated[
    str | None, Option(metavar="COLUMN", help="Column of 'train' and 'test', in place of folds.")
]
Permutations = Annotated[
    int | None, Option(metavar="N", min=0, help="Run on N shuffles of the labels, for a p value.")
]
DropOutliers = Annotated[
    bool, Option("--drop-outliers", help="Leave out the spectra that quality control marks.")
]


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


def run(
    source: o.Input,
    output: Folder,
    recipe: o.Recipe = "auto",
    sheet: o.Sheet = None,
    label: o.Label = None,
    group: o.Group = None,
    batch: o.Batch = None,
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    positive: Positive = None,
    folds: Folds = None,
    repeats: Repeats = None,
    seed: Seed = None,
    split: Split = None,
    permutations: Permutations = None,
    drop_outliers: DropOutliers = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find markers, measure accuracy on held-out spectra, and save a model.

    Example: msxr run cohort.zarr -o results --group patient --mz-range 2000:20000
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr

        limits = o.parse_mz_range(mz_range)
        changes = _changes(settings, folds, split, permutations, drop_outliers)
        loaded = msxr.load_recipe(recipe, settings=changes, mz_range=limits)
        scratch = _claim(output, force, [source, sheet, recipe])
        result = msxr.run(
            open_input(source, sheet, label, group, batch, limits), loaded,
            positive=positive, folds=folds, repeats=repeats, seed=seed, scratch=scratch,
        )  # fmt: skip
        result.save(output, force=force)
        _report(result, output, json, quiet)


def compare(
    source: o.Input,
    output: Folder,
    recipe: Annotated[
        list[str], Option(metavar="NAME|FILE", help="Two or more; the first is the baseline.")
    ],
    sheet: o.Sheet = None,
    label: o.Label = None,
    group: o.Group = None,
    batch: o.Batch = None,
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    positive: Positive = None,
    folds: Folds = None,
    repeats: Repeats = None,
    seed: Seed = None,
    split: Split = None,
    permutations: Permutations = None,
    drop_outliers: DropOutliers = False,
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
        changes = _changes(settings, folds, split, permutations, drop_outliers)
        loaded = [msxr.load_recipe(name, settings=changes, mz_range=limits) for name in recipe]
        scratch = _claim(output, force, [source, sheet, *recipe])
        comparison = msxr.compare(
            open_input(source, sheet, label, group, batch, limits), loaded,
            positive=positive, folds=folds, repeats=repeats, seed=seed, scratch=scratch,
        )  # fmt: skip
        comparison.save(output, force=force)
        _report(comparison, output, json, quiet)


def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="model.zarr, or its results folder.")],
    source: o.Input,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.csv", help="The CSV to write.")],
    sheet: o.Sheet = None,
    label: o.Label = None,
    group: o.Group = None,
    batch: o.Batch = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Classify new spectra with a saved model, and score them if they have labels.

    Example: msxr predict results/model.zarr new_plate -o predictions.csv
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr
        from msxr.io.export.tables import write_csv
        from msxr.report.text import describe_predictions
        from msxr.runtime.outputs import marked, staged

        if output.suffix.lower() != ".csv":
            raise UsageError(f"{output}: predictions are written as CSV. End the name in .csv.")
        ours = marked(b"sample,predicted,score,probability_")
        inputs: list[Path | str | None] = [model, source, sheet]
        with staged(output, force=force, inputs=inputs, ours=ours) as aside, pointing_to_convert():
            frame = msxr.predict(model, source, sheet=sheet, label=label, group=group, batch=batch)
            write_csv(frame, aside)
        found = {
            "output": str(output),
            "predicted": frame["predicted"].value_counts().to_dict(),
            "flagged": int((frame["flags"] != "").sum()),
            "metrics": frame.attrs.get("metrics") or None,
        }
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


def _changes(
    settings: list[str] | None,
    folds: int | None,
    split: str | None,
    permutations: int | None,
    drop_outliers: bool,
) -> dict[str, Any]:
    from msxr.recipes.overrides import parse_settings

    if split is not None and folds is not None:
        raise UsageError("--split fixes the test set, so there are no folds. Drop --folds.")
    options = {"split": split, "permutations": permutations, "drop_outliers": drop_outliers or None}
    given = {f"validation.{key}": value for key, value in options.items() if value is not None}
    return parse_settings(settings) | given


def _claim(output: Path, force: bool, inputs: list[str | None]) -> Path:
    """Fail before the work if the output is taken; give a folder beside it for scratch."""
    from msxr.runtime.outputs import check_output

    check_output(output, force=force, inputs=[i for i in inputs if i and Path(i).exists()])
    nearest = next(folder for folder in output.resolve().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise UsageError(f"{output} cannot be written in {nearest}. Choose another output.")
    return nearest


def _report(result: Any, output: Path, json: bool, quiet: bool) -> None:
    if json:
        print_json(result.summary)
    elif not quiet:
        print(f"{result}\n\nThe results are in {output}; open report.html there.")
    if json or quiet:
        for warning in result.summary["warnings"]:
            logging.getLogger("msxr").warning("Warning: %(code)s: %(message)s", warning)
