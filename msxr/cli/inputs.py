"""The options that say how to read a command's INPUT, declared once for all commands."""

import warnings
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from msxr.cli import options as o

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Reading:
    """Each field is an option of every command that reads files, and a keyword in Python."""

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
        from msxr.io.ingest.axes import MassRangeWarning, warn_of_ranges_within
        from msxr.io.ingest.opening import open_cohort

        if mz_range is None:
            return open_cohort(source, **self.keywords())
        with warnings.catch_warnings(action="ignore", category=MassRangeWarning):
            cohort = open_cohort(source, **self.keywords())
        warn_of_ranges_within(cohort, mz_range)
        return cohort
