"""Plots and curves in the forms that a self-contained page can hold."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from msxr.errors import MsxrError, MsxrWarning
from msxr.report import style
from msxr.report.thinning import envelope

SMALL, HALF, FULL = (3.5, 2.7), (4.4, 3.4), (9.0, 3.2)
_CHART_POINTS = 300_000
_LOOK = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.edgecolor": style.GREY,
    "svg.fonttype": "none",
    "svg.hashsalt": "msxr",
    "figure.dpi": 72,
}


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str
    inches: float


def picture(
    draw: Callable[..., Any], caption: str, size: tuple[float, float] = SMALL
) -> Picture | None:
    """`draw(ax=...)` as an SVG data address; None if that plot does not apply to this run."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        # The text stays text, so the reader's browser finds a font for any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from font|.* does not support .* nativ")
        try:
            return Picture(_svg(draw, *size), caption, size[0])
        except MsxrError:
            return None
        except Exception as error:
            # Hours of results must not be lost for want of one picture.
            message = f"The report lacks the figure '{caption}': {error!r}. Please report this."
            warnings.warn(message, MsxrWarning, stacklevel=2)
            return None


def _svg(draw: Callable[..., Any], width: float, height: float) -> str:
    # Fixed margins, widened to what overflows, take half the time of a layout engine.
    figure = FigureCanvasSVG(Figure((width, height))).figure
    place = 0.8 / width, 0.52 / height, 1 - 0.98 / width, 1 - 0.8 / height
    draw(ax=figure.add_axes(place))
    frame = Bbox.union([figure.bbox_inches, figure.get_tightbbox().padded(0.05)])
    image = BytesIO()
    figure.savefig(image, format="svg", bbox_inches=frame, metadata={"Date": None})
    return "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode()


def chart_curves(means: xr.DataArray) -> list[dict[str, Any]]:
    """The class means for the page's own chart, as little-endian float32 in base64."""

    def packed(values: np.ndarray) -> str:
        return b64encode(values.astype("<f4").tobytes()).decode()

    curves = []
    for k, name in enumerate(means["class"].values):
        mz, y = envelope(means["mz"].values, means.values[k], _CHART_POINTS // 2 // len(means))
        look = {"colour": style.colour(k), "dashes": " ".join(map(str, style.dashes(k)))}
        curves.append({"name": str(name), "mz": packed(mz), "intensity": packed(y), **look})
    return curves
