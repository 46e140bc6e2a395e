"""Commands that write, check and export stores."""

from collections import Counter
from typing import Annotated, Any

from typer import Argument, Option

from msxr.cli import options
from msxr.cli.bundles import bundled
from msxr.cli.console import print_json, running
from msxr.cli.inputs import Reading
from msxr.errors import DataError, UsageError, listing


@bundled
def convert(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Files, folders or archives of spectra.")
    ],
    output: Annotated[str, Option("--output", "-o", metavar="STORE", help="The store to write.")],
    reading: Reading,
    mz_range: options.MzRange = None,
    append: Annotated[bool, Option("--append", help="Add to an existing store.")] = False,
    id_prefix: Annotated[
        str, Option(metavar="TEXT", help="Put this before each new sample id.")
    ] = "",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Read raw spectra into a store.

    With no sheet, the names of sub-folders are the labels. If it is interrupted, run it again and
    it goes on.

    Example: msxr convert spectra/ --sheet samples.csv --group patient -o study.zarr
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        from msxr.io.ingest.convert import convert

        cohort = convert(
            sources,
            output,
            **reading.keywords(),
            mz_range=options.parse_mz_range(mz_range),
            append=append,
            id_prefix=id_prefix,
            force=force,
        )
        _describe(cohort, output, json, quiet)


def sheet(
    store: options.Store,
    file: Annotated[str, Argument(metavar="SHEET", help=options.SHEET_HELP)],
    label: options.Label = None,
    group: options.Group = None,
    batch: options.Batch = None,
    key: options.Key = None,
    worksheet: options.Worksheet = None,
    no_value: options.NoValue = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Replace a store's sample sheet, without converting again.

    Example: msxr sheet study.zarr corrected.xlsx --label diagnosis
    """
    with running(quiet=quiet):
        from msxr.io.ingest.updating import replace_sheet

        cohort = replace_sheet(
            store, file, label=options.one_or_several(label), group=group, batch=batch,
            key=key, worksheet=worksheet, no_value=no_value,
        )  # fmt: skip
        _describe(cohort, store, json, quiet)


def check(
    store: options.Store,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Read every chunk of a store, and name the samples that are damaged.

    Exits with 1 if there is any damage.

    Example: msxr check study.zarr
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        from msxr.io.store.cohorts import check_store

        report = check_store(store)
        affected = {sample for problem in report["problems"] for sample in problem["samples"]}
        if json:
            print_json(report)
        elif report["ok"] and not quiet:
            print(f"{store} is sound: {report['samples']:,} spectra, {report['chunks']:,} chunks.")
        else:
            for problem in report["problems"]:
                names = problem["samples"]
                most = 8 if len(names) == report["samples"] > 1024 else len(names)
                print(problem["message"] + (f": {listing(names, most)}" if names else ""))
        if not report["ok"]:
            raise DataError(
                f"{store} is damaged; {len(affected):,} of {report['samples']:,} spectra are "
                "affected. Restore it from a copy, or convert the files again."
            )


@bundled
def export(
    source: options.Input,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="Ends in .mzML, .csv, .parquet or .nc.")
    ],
    reading: Reading,
    what: Annotated[
        str | None,
        Option(metavar="KIND", help="spectra, peaks or covariates. Default: the first there is."),
    ] = None,
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="Export this model's covariates.")
    ] = None,
    recipe: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Export this recipe's covariates, fitted on all spectra."),
    ] = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Write spectra, peaks or covariates for other tools.

    The ending chooses the format: mzML for spectra or peaks, CSV for those or covariates, Parquet
    for covariates, and netCDF (.nc) for the whole cohort.

    Example: msxr export peaks.zarr --what peaks -o peaks.csv
    """
    with running(quiet=quiet, workers=workers, scheduler=scheduler):
        from msxr.io.export.cohorts import check_export, export

        fitted = model is not None or recipe is not None
        if fitted and what not in (None, "covariates"):
            raise UsageError(f"--model and --recipe give covariates. Drop them, or --what {what}.")
        if settings and recipe is None:
            raise UsageError("--set changes a recipe. Name one with --recipe.")
        kind: Any = "covariates" if fitted else what
        check_export(output, what=kind, force=force)
        cohort = reading.open(source)
        if fitted:
            from msxr.recipes.overrides import parse_settings
            from msxr.study.covariates import covariates_of

            changes = parse_settings(settings) if settings else None
            table = covariates_of(cohort, model=model, recipe=recipe, settings=changes)
        export(table if fitted else cohort, output, what=kind, force=force)
        if not quiet:
            print(f"Wrote {output}.")


def _describe(cohort: Any, path: str, json: bool, quiet: bool) -> None:
    from msxr.cohort.columns import ROLES, column

    mz, count = cohort["mz"].values, cohort.sizes["sample"]
    sizes = {role: Counter(sorted(filter(None, column(cohort, role)))) for role in ROLES}
    done = cohort.attrs["history"][-1]["parameters"]
    if json:
        classes = dict(sizes["label"])
        print_json({"store": path, "samples": count, "points": len(mz), "classes": classes, **done})
    elif not quiet:
        kind = f"spectra of {len(mz):,} points" if "intensity" in cohort else "peak lists"
        print(f"{path}: {count:,} {kind}, m/z {mz[0]:,.6g} to {mz[-1]:,.6g}.")
        for role in ROLES:
            if sizes[role]:
                print(_describe_role(role, sizes[role], count, (done["roles"] or {}).get(role)))


def _describe_role(role: str, sizes: Counter[str], spectra: int, heading: str | None) -> str:
    title = {"label": "Labels", "group": "Groups", "batch": "Batches"}[role]
    if role == "group":
        values = f"{len(sizes):,} subjects, with at most {max(sizes.values()):,} spectra each"
    else:
        values = listing(f"{name} ({size:,})" for name, size in sizes.items())
    without = spectra - sizes.total()
    blank = f"; {without:,} spectra have none" if without else ""
    origin = f" From the column '{heading}'." if heading else ""
    return f"{title}: {values}{blank}.{origin}"
