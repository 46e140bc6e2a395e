"""The command that needs no labels."""

from typing import Annotated

from typer import Option

from msxr.cli import options as o
from msxr.cli.analysis import Folder, claim, report, with_roles
from msxr.cli.bundles import bundled
from msxr.cli.console import running
from msxr.cli.inputs import Reading
from msxr.cli.planning import DropOutliers, Planning, Where


@bundled
def explore(
    source: o.Input,
    output: Folder,
    reading: Reading,
    clusters: Annotated[
        int | None,
        Option(
            min=1, metavar="K", help="Cut into this many clusters. Default: let the data decide."
        ),
    ] = None,
    where: Where = None,
    drop_outliers: DropOutliers = False,
    recipe: o.Recipe = "auto",
    mz_range: o.MzRange = None,
    settings: o.Settings = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seed of the resamples. Default: 0.")
    ] = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Cluster spectra without labels, check their quality, and look for drift.

    Example: msxr explore spectra -o explored --sheet isolates.csv --group strain
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        import msxr
        from msxr.recipes.overrides import parse_settings

        limits = o.parse_mz_range(mz_range)
        planning = Planning(where=where, drop_outliers=drop_outliers, seed=seed)
        (loaded,) = planning.recipes([recipe], reading, None, limits)
        scratch = claim(output, force, loaded, [source, reading.sheet, recipe])
        cohort = with_roles(reading, loaded).open(source, limits)
        changes = parse_settings(settings)
        found = msxr.explore(cohort, loaded, clusters=clusters, settings=changes, scratch=scratch)
        found.save(output, force=force)
        report(found, output, json, quiet)
