"""The options that say how to read a command's INPUT, declared once for all commands."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

from msxr.cli import options as o

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Reading:
    """Each field is an option of every command that `reads_files`, and a keyword in Python."""

    sheet: o.Sheet = None
    label: o.Label = None
    group: o.Group = None
    batch: o.Batch = None
    key: o.Key = None
    worksheet: o.Worksheet = None
    no_value: o.NoValue = None
    skip_bad: o.SkipBad = False
    columns: o.Columns = None
    centroided: o.Centroided = None
    decimal: o.Decimal = None

    def keywords(self) -> dict[str, Any]:
        """The options as `open_cohort` takes them. `label` is a list only if it was repeated."""
        label = o.one_or_several(self.label)
        return asdict(self) | {"label": label, "columns": o.parse_columns(self.columns)}

    def open(
        self, source: str, mz_range: tuple[float | None, float | None] | None = None
    ) -> "xr.Dataset":
        """The whole axis, whatever the range: the recipe trims it, and an audit reads outside."""
        from msxr.errors import MsxrWarning
        from msxr.io.ingest.opening import open_cohort

        with warnings.catch_warnings():
            if mz_range is not None:
                # A run says so itself if the ranges still differ within this one.
                warnings.filterwarnings("ignore", "The mass ranges differ", MsxrWarning)
            return open_cohort(source, **self.keywords())


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Reading` in place of the command's parameter `reading`."""
    shared = inspect.signature(Reading).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]

    @wraps(command)
    def with_reading(**given: Any) -> None:
        reading = Reading(**{name: given.pop(name) for name in shared})
        command(reading=reading, **given)

    with_reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_reading


def open_input(source: str, sheet: Any, label: Any, group: Any, batch: Any, mz_range: Any) -> Any:
    return Reading(sheet, label, group, batch).open(source, mz_range)


pointing_to_convert = nullcontext
