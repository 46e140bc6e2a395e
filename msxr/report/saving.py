"""Write a plot to a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes

from msxr.errors import UsageError
from msxr.report.style import OwnAxes
from msxr.runtime.outputs import Location, staged

_SIGNATURE = "msxr plot"
# The metadata field of each format that names the program.
_FORMATS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}
_DPI = 150


@contextmanager
def saved_axes(path: Path, *, force: bool, inputs: Iterable[Location | None]) -> Iterator[Axes]:
    """Yield axes to draw on, then write them in the format that the path's ending names."""
    ending = path.suffix.lower()
    if ending not in _FORMATS:
        raise UsageError(f"{path}: end the name with .png, .svg or .pdf, to choose the format.")
    with staged(path, force=force, inputs=inputs, ours=_is_signed) as aside:
        ax = OwnAxes.new()
        yield ax
        ax.figure.savefig(aside, dpi=_DPI, metadata={_FORMATS[ending]: _SIGNATURE})


def _is_signed(path: Path) -> bool:
    """A PDF's metadata lie near its end, so the whole file is searched."""
    return _SIGNATURE.encode() in path.read_bytes()
