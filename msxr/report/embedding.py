"""Plots and curves in the forms that a self-contained page can hold."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr

from msxr.errors import MsxrError, MsxrWarning
from msxr.report import style
from msxr.report.svg import FONTS, as_svg
from msxr.report.thinning import envelope

SMALL, HALF, FULL = (3.5, 2.7), (4.4, 3.4), (9.0, 3.2)
_CHART_POINTS = 300_000
_LOOK = {
    "font.size": 9.5,
    "font.sans-serif": FONTS,
    "axes.edgecolor": style.GREY,
    "svg.fonttype": "none",
    "svg.hashsalt": "msxr",
    # A fixed place spares a search of the axes for what a title could run into.
    "axes.titley": 1.0,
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
    with mpl.rc_context(_settings()), warnings.catch_warnings():
        # The text stays text, so the reader's browser finds a font for any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from font|.* does not support .* nativ")
        try:
            image = b64encode(as_svg(draw, *size).encode()).decode()
            return Picture(f"data:image/svg+xml;base64,{image}", caption, size[0])
        except MsxrError:
            return None
        except Exception as error:
            # Hours of results must not be lost for want of one picture.
            message = f"The report lacks the figure '{caption}': {error!r}. Please report this."
            warnings.warn(message, MsxrWarning, stacklevel=2)
            return None


def _settings() -> dict[Any, Any]:
    """Our look, over matplotlib's defaults wherever the user has changed them."""
    defaults = mpl.rcParamsDefault
    keys = [key for key in defaults if key not in ("backend", "interactive")]
    return {key: defaults[key] for key in keys if mpl.rcParams[key] != defaults[key]} | _LOOK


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
