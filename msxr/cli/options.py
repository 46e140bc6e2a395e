"""Options that several commands share."""

from typing import Annotated

from typer import Argument, Option

from msxr.errors import UsageError

Input = Annotated[
    str, Argument(metavar="INPUT", help="A store, or raw files: a folder, file or archive.")
]
Store = Annotated[str, Argument(metavar="STORE", help="A store: its path or URL.")]
Sheet = Annotated[str | None, Option(metavar="FILE", help="Sample sheet: CSV, TSV or xlsx.")]
Label = Annotated[str | None, Option(metavar="COLUMN", help="Column that holds the classes.")]
Group = Annotated[
    str | None, Option(metavar="COLUMN", help="Column that names the subject of each spectrum.")
]
Batch = Annotated[str | None, Option(metavar="COLUMN", help="Column that names the batch.")]
MzRange = Annotated[
    str | None, Option(metavar="LOW:HIGH", help="Keep only this m/z range; a side may be empty.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a recipe key. Can be repeated."),
]
Recipe = Annotated[
    str, Option(metavar="NAME|FILE", help="A built-in recipe (see `msxr recipes`) or a TOML file.")
]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="Threads. Default: every core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this dask.distributed scheduler.")
]
Force = Annotated[bool, Option("--force", help="Replace an output that msxr wrote earlier.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]


def parse_mz_range(text: str | None) -> tuple[float | None, float | None] | None:
    if text is None:
        return None
    try:
        low, high = (float(side) if side.strip() else None for side in text.split(":"))
    except ValueError:
        raise UsageError(f"--mz-range {text}: write LOW:HIGH, as in 1000:20000.") from None
    if low is not None and high is not None and not low < high:
        raise UsageError(f"--mz-range {text}: put the lower mass first.")
    return low, high
