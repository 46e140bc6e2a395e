"""A plot as SVG text, drawn once and cropped to what it holds.

Half of matplotlib's time goes into making an object for each tick and laying its text out. A
browser aligns text by itself, so the ticks and labels of plain axes are written here directly.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from html import escape
from io import StringIO
from math import cos, radians, sin
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

FONTS = ["DejaVu Sans", "Verdana", "Arial"]
POINTS = 72
# Inches around a plot, in which its labels and legend can spread before it is cropped.
_SPARE = 20
_TICK, _GAP = 3.5, 4


@dataclass(frozen=True)
class _Label:
    """Text whose vertical middle lies at (x, y), in points from the sheet's lower left corner."""

    text: str
    look: Text
    x: float
    y: float
    anchor: str
    turn: float = 0

    @property
    def box(self) -> Bbox:
        size = float(self.look.get_fontsize())
        width, half = size * sum(map(_letter_width, self.text)), 0.6 * size
        start = -width if self.anchor == "end" else -width / 2
        along, across = np.meshgrid([start, start + width], [-half, half])
        c, s = cos(radians(self.turn)), sin(radians(self.turn))
        x, y = self.x + c * along - s * across, self.y + s * along + c * across
        return Bbox([[x.min(), y.min()], [x.max(), y.max()]])

    def svg(self, top: float) -> str:
        place = f"translate({self.x:.1f} {top - self.y:.1f}) rotate({-self.turn:g})"
        return (
            f'<text transform="{place}" y="0.35em" text-anchor="{self.anchor}" '
            f'font-size="{self.look.get_fontsize():.1f}">{escape(self.text)}</text>'
        )


@cache
def _letter_width(letter: str) -> float:
    """As a share of the font's size, with the space beside it: what a second such letter adds."""
    font = FontProperties(family=FONTS[0], size=1)
    one, two = (
        text_to_path.get_text_width_height_descent(f"|{text}|", font, ismath=False)[0]
        for text in (letter, 2 * letter)
    )
    return two - one


def as_svg(draw: Callable[..., Any], width: float, height: float) -> str:
    """`draw(ax=...)`, at least this many inches large."""
    sheet = np.array([width, height]) + 2 * _SPARE
    canvas = FigureCanvasSVG(Figure(tuple(sheet), dpi=POINTS, frameon=False))
    corner, inner = np.array([0.8, 0.52]) + _SPARE, np.array([width - 0.98, height - 0.8])
    ax = canvas.figure.add_axes((*corner / sheet, *inner / sheet))
    draw(ax=ax)
    plain, top, image = _is_plain(ax), POINTS * sheet[1], StringIO()
    for axis in (ax.xaxis, ax.yaxis) if plain else ():
        axis.set_visible(False)
    canvas.print_svg(image, metadata={"Date": None})
    scales, boxes = _scales(ax, top) if plain else ("", [])
    parts: list[Artist | None] = [ax.get_legend(), ax.title, *ax.texts]
    parts += [] if plain else ax.figure.axes
    boxes += [box for part in parts if part and (box := part.get_tightbbox()) and box.width > 0]
    asked = Bbox.from_bounds(*(POINTS * np.array([_SPARE, _SPARE, width, height])))
    left, bottom, wide, high = Bbox.union([asked, *(box.padded(_GAP) for box in boxes)]).bounds
    view = f"{left:.1f} {top - bottom - high:.1f} {wide:.1f} {high:.1f}"
    frame = f'width="{wide:.1f}pt" height="{high:.1f}pt" viewBox="{view}"'
    text = re.sub(r'width="[^"]*" height="[^"]*" viewBox="[^"]*"', frame, image.getvalue(), count=1)
    return f"{text.rstrip().removesuffix('</svg>')}{scales}</svg>"


def _is_plain(ax: Axes) -> bool:
    """One pair of linear axes, ticked at the bottom and the left, with no offset to print."""
    if len(ax.figure.axes) > 1 or ax.child_axes or not ax.axison or ax.get_aspect() != "auto":
        return False
    return all(
        axis.get_scale() == "linear"
        and axis.get_visible()
        and axis.majorTicks[0].label1.get_visible()
        and not getattr(axis.get_major_formatter(), "get_useOffset", bool)()
        for axis in (ax.xaxis, ax.yaxis)
    )


def _scales(ax: Axes, top: float) -> tuple[str, list[Bbox]]:
    """The ticks and labels of both axes, and the room that they take."""
    frame, marks, below, beside = ax.bbox, [], [], []
    look = ax.xaxis.majorTicks[0].label1
    turn = look.get_rotation()
    for share, text in _ticks(ax.xaxis):
        x, y = frame.x0 + share * frame.width, frame.y0 - _TICK - _GAP - 4 * cos(radians(turn))
        below.append(_Label(text, look, x, y, "end" if turn else "middle", turn))
        marks.append(f"M{x:.1f} {top - frame.y0:.1f}v{_tick_length(ax.xaxis)}")
    look = ax.yaxis.majorTicks[0].label1
    for share, text in _ticks(ax.yaxis):
        x, y = frame.x0 - _tick_length(ax.yaxis) - _GAP, frame.y0 + share * frame.height
        beside.append(_Label(text, look, x, y, "end"))
        marks.append(f"M{frame.x0:.1f} {top - y:.1f}h{-_tick_length(ax.yaxis)}")
    under, left = (Bbox.union([frame, *(one.box for one in side)]) for side in (below, beside))
    x, y = frame.get_points().mean(axis=0)
    names = [
        _Label(_plain(ax.get_xlabel()), ax.xaxis.label, x, under.y0 - 2 * _GAP, "middle"),
        _Label(_plain(ax.get_ylabel()), ax.yaxis.label, left.x0 - 2 * _GAP - 1, y, "middle", 90),
    ]
    names = [name for name in names if name.text]
    texts = "".join(one.svg(top) for one in (*below, *beside, *names))
    return (
        f'<path d="{"".join(marks)}" stroke="#000" stroke-width="0.8"/>'
        f'<g font-family="{", ".join(FONTS)}, sans-serif">{texts}</g>',
        [under, left, *(name.box for name in names)],
    )


def _ticks(axis: Axis) -> list[tuple[float, str]]:
    """How far along the axis each visible tick lies, from 0 to 1, and its text."""
    values, (first, last) = axis.get_majorticklocs(), axis.get_view_interval()
    shares = (np.asarray(values) - first) / (last - first)
    texts = axis.get_major_formatter().format_ticks(list(values))
    ticks = zip(shares, texts, strict=True)
    return [(share, _plain(text)) for share, text in ticks if -1e-9 <= share <= 1 + 1e-9]


def _tick_length(axis: Axis) -> float:
    return axis.majorTicks[0].tick1line.get_markersize()


def _plain(text: str) -> str:
    return text.replace(r"\$", "$").replace("\n", " ")
