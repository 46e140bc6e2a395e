"""Commands that make, describe and preprocess cohorts."""

from pathlib import Path
from typing import Annotated

from typer import Option

from msxr.cli import options as o
from msxr.cli.bundles import bundled
from msxr.cli.console import print_json, running
from msxr.cli.inputs import Reading

NewStore = Annotated[Path, Option("--output", "-o", metavar="STORE", help="The store to write.")]


def simulate(
    output: NewStore,
    samples: Annotated[int, Option(metavar="N", help="Spectra.")] = 120,
    points: Annotated[int, Option(metavar="M", help="Points per spectrum.")] = 20_000,
    classes: Annotated[int, Option(metavar="N", help="Classes.")] = 2,
    markers: Annotated[int, Option(metavar="N", help="Markers to plant.")] = 6,
    effect: Annotated[float, Option(metavar="X", help="Fold change of a height marker.")] = 2.0,
    replicates: Annotated[int, Option(metavar="N", help="Spectra per subject.")] = 1,
    batches: Annotated[int, Option(metavar="N", help="Batches.")] = 1,
    confounding: Annotated[
        float, Option(metavar="SHARE", help="Share of subjects whose batch follows their class.")
    ] = 0.0,
    mz_range: Annotated[str, Option(metavar="LOW:HIGH", help="The axis.")] = "2000:20000",
    seed: Annotated[int, Option(metavar="N", help="Another seed gives another cohort.")] = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Simulate a realistic cohort with known markers, of any size.

    Example: msxr simulate -o cohort.zarr --samples 200 --replicates 2
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr

        low, high = o.parse_mz_range(mz_range) or (None, None)
        cohort = msxr.simulate(
            samples=samples, points=points, classes=classes, markers=markers, effect=effect,
            replicates=replicates, batches=batches, confounding=confounding, seed=seed,
            min_mz=2000 if low is None else low, max_mz=20_000 if high is None else high,
        )  # fmt: skip
        msxr.save_cohort(cohort, output, force=force)
        truth = cohort.attrs["truth"]
        if json:
            print_json({"output": str(output), "spectra": samples, "truth": truth})
        elif not quiet:
            planted = ", ".join(f"{mz:.1f}" for mz in sorted(marker["mz"] for marker in truth))
            print(f"Wrote {samples:,} spectra to {output}. Markers at m/z: {planted or 'none'}.")


@bundled
def info(
    source: o.Input,
    reading: Reading,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show a cohort's size, axis, classes, groups, batches, quality and history.

    Example: msxr info cohort.zarr
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        from msxr.report.text import describe_cohort
        from msxr.study.overview import overview

        found = overview(reading.open(source))
        print_json(found) if json else print(describe_cohort(found))


@bundled
def process(
    source: o.Input,
    output: NewStore,
    reading: Reading,
    recipe: o.Recipe = "standard",
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Apply a recipe's spectrum steps, and store the result.

    Example: msxr process cohort.zarr -o peaks.zarr --recipe standard
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr
        from msxr.model.preprocessing import load_spectrum_recipe
        from msxr.recipes.overrides import parse_settings
        from msxr.runtime.outputs import check_output

        limits = o.parse_mz_range(mz_range)
        loaded = load_spectrum_recipe(recipe, parse_settings(settings), limits)
        check_output(output, force=force, inputs=[source, reading.sheet])
        cohort = msxr.process(reading.open(source, limits), loaded)
        msxr.save_cohort(cohort, output, force=force)
        if json:
            print_json({"output": str(output), "spectra": cohort.sizes["sample"]})
        elif not quiet:
            print(f"Wrote {cohort.sizes['sample']:,} processed spectra to {output}.")
