"""The charts in which an audit can show its evidence. They are plain data; the report draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Histogram:
    """Values between 0 and 1, and one value to hold them against.

    Parameters
    ----------
    values
        What is counted.
    mark
        Where a vertical line stands: a limit, or what was observed.
    mark_label
        The line's entry in the legend.
    x_label, y_label
        What the values are, and what each stands for.
    percent
        Whether the values read best as percentages.
    """

    values: np.ndarray
    mark: float
    mark_label: str
    x_label: str
    y_label: str
    percent: bool = False


@dataclass(frozen=True, kw_only=True)
class Bars:
    """Stacked counts.

    Parameters
    ----------
    counts
        A row for each bar, and a column for each of its parts. The longest bars are drawn.
    x_label, y_label
        What the rows are, and what is counted.
    """

    counts: pd.DataFrame
    x_label: str
    y_label: str


@dataclass(frozen=True, kw_only=True)
class Lines:
    """Curves over one axis.

    Parameters
    ----------
    curves
        A column for each curve. The index gives x.
    x_label, y_label
        The names of the axes.
    """

    curves: pd.DataFrame
    x_label: str
    y_label: str


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Shares with their intervals, and one share to hold them against.

    Parameters
    ----------
    shares
        A row for each, with the columns `value`, `low` and `high`, between 0 and 1.
    mark
        Where a horizontal line stands.
    mark_label
        The line's entry in the legend.
    x_label, y_label
        What the rows are, and what the shares measure.
    """

    shares: pd.DataFrame
    mark: float
    mark_label: str
    x_label: str
    y_label: str


Chart = Histogram | Bars | Lines | Shares
