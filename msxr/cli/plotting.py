"""The command that draws a cohort."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from msxr.cli import options as o
from msxr.cli.bundles import bundled
from msxr.cli.console import print_json, running
from msxr.cli.inputs import Reading
from msxr.errors import UsageError


class Kind(StrEnum):
    SPECTRA = "spectra"
    MEANS = "means"
    GEL = "gel"
    BEFORE_AFTER = "before-after"
    ALIGNMENT = "alignment"
    PCA = "pca"
    DENDROGRAM = "dendrogram"


@bundled
def plot(
    source: o.Input,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")
    ],
    reading: Reading,
    kind: Annotated[Kind, Option(help="What to draw.")] = Kind.SPECTRA,
    recipe: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Apply its spectrum steps. For before-after: standard."),
    ] = None,
    sample: Annotated[
        list[str] | None, Option(metavar="ID", help="Draw this spectrum. Can be repeated.")
    ] = None,
    baseline: Annotated[
        bool, Option("--baseline", help="With spectra: draw their SNIP baseline too.")
    ] = False,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Colours of pca and dendrogram. Default: label.")
    ] = None,
    mz_range: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="Zoom to this range, after any recipe.")
    ] = None,
    settings: o.Settings = None,
    workers: o.Workers = None,
    force: o.Force = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Draw spectra, class means, a gel view, or a recipe's before and after.

    Example: msxr plot cohort.zarr -o means.png --kind means --recipe standard
    """
    with running(quiet=quiet, workers=workers):
        _check_options(kind, recipe, sample or [], baseline, by, settings)
        limits = o.parse_mz_range(mz_range)

        import msxr
        from msxr.recipes.overrides import parse_settings
        from msxr.report.saving import saved_axes

        with saved_axes(output, force=force, inputs=[source, reading.sheet, recipe]) as ax:
            raw = shown = reading.open(source, limits)
            if recipe or kind is Kind.BEFORE_AFTER:
                shown = msxr.process(raw, recipe or "standard", settings=parse_settings(settings))
            if baseline:
                shown = msxr.estimate_baseline(shown, iterations="auto")
            if limits:
                raw, shown = (
                    msxr.trim(c, min_mz=limits[0], max_mz=limits[1]) for c in (raw, shown)
                )
            match kind:
                case Kind.SPECTRA:
                    msxr.plot.spectra(shown, samples=sample or None, ax=ax)
                case Kind.MEANS:
                    msxr.plot.class_means(shown, ax=ax)
                case Kind.GEL:
                    msxr.plot.gel(shown, ax=ax)
                case Kind.BEFORE_AFTER:
                    msxr.plot.before_after(raw, shown, sample=sample[0] if sample else None, ax=ax)
                case Kind.ALIGNMENT:
                    msxr.plot.alignment(raw, shown if recipe else None, ax=ax)
                case Kind.PCA:
                    msxr.plot.pca(shown, by=by or "label", ax=ax)
                case Kind.DENDROGRAM:
                    msxr.plot.dendrogram(shown, by=by or "label", ax=ax)
        if json:
            print_json({"output": str(output), "kind": kind})
        elif not quiet:
            print(f"Wrote {output}.")


def _check_options(
    kind: Kind,
    recipe: str | None,
    samples: list[str],
    baseline: bool,
    by: str | None,
    settings: list[str] | None,
) -> None:
    for option, given, kinds in (
        ("--sample", samples, (Kind.SPECTRA, Kind.BEFORE_AFTER)),
        ("A second --sample", samples[1:], (Kind.SPECTRA,)),
        ("--baseline", baseline, (Kind.SPECTRA,)),
        ("--by", by, (Kind.PCA, Kind.DENDROGRAM)),
    ):
        if given and kind not in kinds:
            raise UsageError(f"{option} applies only to --kind {' or '.join(kinds)}. Leave it out.")
    if settings and not recipe and kind is not Kind.BEFORE_AFTER:
        raise UsageError("--set changes a recipe. Name one with --recipe.")
