"""What all plots share: their axes, colours, legends and literal text."""

from io import BytesIO
from typing import Any, Self, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msxr.errors import UsageError
from msxr.study.findings import Findings

# Okabe and Ito's palette, without its yellow, which is too faint for a line on white.
BLUE, VERMILION, BLACK = "#0072b2", "#d55e00", "#000000"
COLOURS = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", BLACK)
GREY, FAINT = "#666666", "#c4c4c4"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}
WIDE, SQUARE = (9.0, 4.0), (5.5, 4.4)
_SHAPES = "os^DvP*X<>ph"
_LONGEST_NAME = 28


class OwnAxes(Axes):
    """Axes in a figure of their own, which fits itself to the plot and shows in a notebook."""

    figure: Figure

    @classmethod
    def new(cls) -> Self:
        return cast(Self, Figure(layout="constrained").add_subplot(axes_class=cls))

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.figure.savefig(image, format="png")
        return image.getvalue()


def axes(ax: Axes | None, size: tuple[float, float] = SQUARE) -> Axes:
    """The given axes, or new ones. `size` is the figure's, in inches, if it is not the user's."""
    ax = OwnAxes.new() if ax is None else ax
    if isinstance(ax, OwnAxes):
        ax.figure.set_size_inches(size)
    ax.spines[["top", "right"]].set_visible(False)
    # An offset or exponent would be printed in the corner where the legend stands.
    for axis in (ax.xaxis, ax.yaxis):
        if hasattr(formatter := axis.get_major_formatter(), "set_useOffset"):
            formatter.set_useOffset(False)
            formatter.set_scientific(False)  # type: ignore[attr-defined]
    return ax


def require_result(result: object, plot: str) -> None:
    if not isinstance(result, Findings):
        raise UsageError(
            f"plot.{plot} draws the result of msxr.run, and got a {type(result).__name__}."
        )


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def dashes(number: int) -> tuple[float, ...]:
    """Solid while the colours last; then a dash, with one more dot each time round."""
    turn = number // len(COLOURS)
    return (5, 1.5) + (1, 1.5) * (turn - 1) if turn else ()


def line_style(number: int, width: float = 1.5) -> dict[str, Any]:
    pattern = dashes(number)
    return {
        "color": colour(number),
        "linestyle": (0, pattern) if pattern else "-",
        "linewidth": width,
    }


def point_style(number: int, size: float = 4, alpha: float = 0.8) -> dict[str, Any]:
    """Shapes change along with colours, so that classes differ in grey print too."""
    return {
        "color": colour(number),
        "marker": _SHAPES[number % len(_SHAPES)],
        "linestyle": "none",
        "markersize": size,
        "markeredgewidth": 0,
        "alpha": alpha,
    }


def literal(name: object) -> str:
    """A user's id or label, shortened, in the form in which matplotlib prints it as it is."""
    text = "".join(c if c.isprintable() else " " for c in str(name)) or "(none)"
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2 - 1]}…{text[-_LONGEST_NAME // 2 :]}"
    # Legends skip a label that begins with an underscore.
    return (" " * text.startswith("_") + text).replace("$", r"\$")


def legend(ax: Axes) -> None:
    """Set the legend above the axes, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    # A pattern of dashes needs a longer sample than a colour does.
    handle = 1.5 if len(labels) <= len(COLOURS) + 1 else 3.5
    inches, widths = _inches(ax), [0.25 + 0.115 * handle + 0.062 * len(one) for one in labels]
    columns = len(labels) if sum(widths) < inches else max(1, int(inches // max(widths)))
    ax.legend(
        handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False,
        fontsize="small", borderaxespad=0.1, borderpad=0.2, handlelength=handle, handletextpad=0.5,
        columnspacing=0.9, labelspacing=0.3,
    )  # fmt: skip
    if isinstance(ax, OwnAxes):
        ax.figure.set_figheight(ax.figure.get_figheight() + 0.17 * (len(labels) // columns))


def name_columns(ax: Axes, names: Any) -> None:
    """Label x = 0, 1, ... with these names, turned as far as they need to be."""
    labels = [literal(name) for name in names]
    room = _inches(ax) / len(labels)
    ax.set_xticks(np.arange(len(labels)), labels, fontsize=_size_for(room))
    if 0.08 * max(map(len, labels)) > room:
        for label in ax.get_xticklabels():
            label.set(rotation=35 if room > 0.3 else 90, rotation_mode="anchor", ha="right")
            label.set(va="top" if room > 0.3 else "center")
    ax.set_xlim(-0.5, len(labels) - 0.5)


def name_rows(ax: Axes, names: Any, places: Any = None) -> None:
    """Label rows from the top down; by default y = 0, 1, ..."""
    labels = [literal(name) for name in names]
    room = ax.bbox.height / ax.figure.dpi / len(labels)
    ax.set_yticks(np.arange(len(labels)) if places is None else places, labels)
    ax.tick_params("y", labelsize=_size_for(room), length=0)
    if places is None:
        ax.set_ylim(len(labels) - 0.5, -0.5)


def percent_axis(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 1):g}%")


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def _size_for(room: float) -> float:
    return float(np.clip(60 * room, 3, 9))
