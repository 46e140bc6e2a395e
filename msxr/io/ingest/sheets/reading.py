"""Open a sample sheet: text or a workbook, with every cell as text."""

import os
from dataclasses import dataclass
from pathlib import Path

from msxr.errors import DataError, UsageError, suggestion
from msxr.io.formats.workbooks.grid import Grid
from msxr.io.formats.workbooks.reading import is_workbook, read_workbook
from msxr.io.ingest.sheets.delimited import read_delimited
from msxr.io.ingest.sheets.layout import Table, tabulate
from msxr.io.ingest.walking import disk_entry
from msxr.runtime.advice import option


@dataclass(frozen=True)
class Sheet:
    """A table for each worksheet that has one, and the key column if the user named it."""

    path: Path
    tables: list[Table]
    key: str | None = None
    hidden: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(heading for table in self.tables for heading in table.columns))


def read_sheet(
    path: str | os.PathLike[str], *, worksheet: str | None = None, key: str | None = None
) -> Sheet:
    """Read a sheet. Nothing is parsed as a number or as missing: `007` and `NA` stay as typed."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise DataError(f"The sheet {path} {problem}. Check the path.")
    try:
        data = disk_entry(path, path.name, path.stat()).load()
        if data.startswith(b"version https://git-lfs"):
            raise DataError("it is a Git LFS pointer. Fetch the file itself with `git lfs pull`.")
        is_text = not is_workbook(data)
        grids = [Grid(None, read_delimited(data, path))] if is_text else read_workbook(data)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    hidden: tuple[str, ...] = ()
    if worksheet is None:
        hidden = tuple(str(grid.worksheet) for grid in grids if grid.hidden and grid.rows)
        grids = [grid for grid in grids if not grid.hidden]
    else:
        grids = [_named(grids, worksheet, path)]
    tables = [table for grid in grids if (table := tabulate(grid, path))]
    if not tables:
        raise DataError(f"{path}: it has no rows under a header. Give each spectrum a row.")
    if len(tables) == 1 and tables[0].fault:
        raise DataError(f"{tables[0].place}: {tables[0].fault}")
    return Sheet(path, tables, key, hidden)


def _named(grids: list[Grid], worksheet: str, path: Path) -> Grid:
    names = [grid.worksheet for grid in grids if grid.worksheet is not None]
    if not names:
        raise UsageError(f"{path} is text, and has no worksheets. Drop {option('worksheet')}.")
    for grid in grids:
        if str(grid.worksheet).strip().casefold() == str(worksheet).strip().casefold():
            return grid
    raise UsageError(f"{path} has no worksheet '{worksheet}'. {suggestion(worksheet, names)}")
