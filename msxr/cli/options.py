"""Options that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from msxr.errors import UsageError

Input = Annotated[
    str, Argument(metavar="INPUT", help="A store, or raw files: a folder, file or archive.")
]
Store = Annotated[str, Argument(metavar="STORE", help="A store: its path or URL.")]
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


def _of_sheet(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Sample sheet")


def _of_files(*flags: str, metavar: str | None = None, text: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel="Raw files")


SHEET_HELP = "Sample sheet: CSV, TSV, xlsx, xls or ods."
Sheet = Annotated[str | None, _of_sheet("FILE", SHEET_HELP)]
Label = Annotated[
    list[str] | None,
    _of_sheet("COLUMN", "Column that holds the classes. Repeat it to run several outcomes."),
]
Group = Annotated[str | None, _of_sheet("COLUMN", "Column that names each spectrum's subject.")]
Batch = Annotated[str | None, _of_sheet("COLUMN", "Column that names the batch.")]
Key = Annotated[
    str | None, _of_sheet("COLUMN", "Column that names the spectra. Default: detect it.")
]
Worksheet = Annotated[
    str | None, _of_sheet("NAME", "Worksheet of a workbook. Default: those that name the spectra.")
]
NoValue = Annotated[
    str | None,
    _of_sheet(
        "WORD,...",
        'What means no value in a label, group or batch; "" for nothing. '
        "Default: -, n/a, NA, NaN, ? and Excel's errors.",
    ),
]
SkipBad = Annotated[
    bool, _of_files("--skip-bad", text="Leave out files that cannot be read, and record them.")
]
Columns = Annotated[
    str | None,
    _of_files(metavar="MZ,INTENSITY", text="Columns of text files, by header or number from 1."),
]
Centroided = Annotated[
    bool | None,
    _of_files("--centroided/--profile", text="What the files hold. Default: detect it."),
]
Decimal = Annotated[
    str | None, _of_files(metavar="MARK", text="Decimal mark of text files: '.' or ','.")
]


def one_or_several(values: list[str] | None) -> str | list[str] | None:
    """An option that can be repeated, as Python takes it."""
    if not values:
        return None
    return values[0] if len(values) == 1 else values


def parse_columns(text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    names = [name.strip() for name in text.split(",")]
    if len(names) != 2:
        raise UsageError(f"--columns {text}: name the m/z and the intensity column, as in 2,3.")
    return names[0], names[1]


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
