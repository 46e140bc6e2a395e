"""The figures of an exploration's page. One that has nothing to show raises DataError."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import EngFormatter, MaxNLocator

from msxr.errors import DataError
from msxr.report import cohort_plots, style
from msxr.report.thinning import even_sample
from msxr.study.exploring.drift import TITLES
from msxr.study.exploring.result import Exploration
from msxr.study.exploring.tree import Tree

MEASURES = {name: cohort_plots.MEASURES[name] for name in ("qc_tic", "qc_noise", "peak_count")}
_IMAGE_ROWS, _DOTS, _MOST_NAMES = 300, 800, 20
# Shares of the gel's width, and of its height.
_TREE_WIDTH, _LEAST_LABEL_ROOM = 0.17, 0.035


def gel(found: Exploration, *, ax: Axes) -> None:
    tree, mz = Tree(found.linkage), found.sketches["mz"].values
    image = found.sketches.values[tree.order[_spaced(tree.leaves)]]
    darkest = np.quantile(image[image > 0], 0.995) if image.any() else 1
    ax.imshow(
        image, cmap="Greys", norm=PowerNorm(0.8, 0, darkest), aspect="auto",
        interpolation="none", extent=(-0.5, len(mz) - 0.5, tree.leaves, 0),
    )  # fmt: skip
    # The bins are even in log m/z.
    masses = _round_masses(mz[0], mz[-1])
    ax.set_xticks(np.interp(masses, mz, np.arange(len(mz))), [f"{mass:g}" for mass in masses])
    ax.set_xlabel("m/z")
    _draw_tree(ax.inset_axes((-_TREE_WIDTH, 0, _TREE_WIDTH - 0.005, 1)), tree)
    ends = np.cumsum(tree.sizes[tree.cut(len(found.typed_summary.clusters))])
    if len(ends) == 1:
        ax.set_yticks([])
        return
    for end in ends[:-1]:
        ax.axhline(end, color=style.VERMILION, linewidth=0.8)
    sizes = np.diff(ends, prepend=0)
    roomy = np.flatnonzero(sizes >= _LEAST_LABEL_ROOM * tree.leaves)
    ax.set_yticks((ends - sizes / 2)[roomy], [str(index + 1) for index in roomy])
    ax.tick_params("y", length=0, labelleft=False, labelright=True)
    ax.set_ylabel("Cluster")
    ax.yaxis.set_label_position("right")


def _round_masses(low: float, high: float) -> np.ndarray:
    steps = [1, 1.5, 2, 3, 4, 5, 7] if high < 30 * low else [1, 2, 5]
    masses = np.outer(10.0 ** np.arange(7), steps).ravel()
    if high < 3 * low:
        masses = np.asarray(MaxNLocator(7).tick_values(low, high))
    return masses[(masses >= low) & (masses <= high)]


def _draw_tree(ax: Axes, tree: Tree) -> None:
    places = (tree.starts + 0.5).tolist()
    x, y = [], []
    for branch, (first, second) in enumerate(tree.children, tree.leaves):
        places[branch] = (places[first] + places[second]) / 2
        x += [*tree.heights[[first, branch, branch, second]], np.nan]
        y += [places[first], places[first], places[second], places[second], np.nan]
    ax.plot(x, y, color="#222222", linewidth=0.6)
    ax.set(xlim=(1.03 * tree.heights.max() or 1, 0), ylim=(tree.leaves, 0))
    ax.set_axis_off()


def similarity(found: Exploration, *, ax: Axes) -> None:
    tree = Tree(found.linkage)
    rows = found.sketches.values[tree.order[_spaced(tree.leaves)]]
    cosines = (rows @ rows.T).clip(0, 1)
    palest, darkest = np.quantile(cosines[np.triu_indices(len(rows), 1)], [0.01, 0.99])
    drawn = ax.imshow(
        cosines, cmap="Blues", vmin=min(palest, darkest - 1e-3), vmax=darkest,
        interpolation="none", extent=(0, tree.leaves, tree.leaves, 0),
    )  # fmt: skip
    ax.figure.colorbar(drawn, ax.inset_axes((1.03, 0, 0.04, 1)), label="Cosine")
    ax.set(xticks=[], yticks=[], xlabel=f"{len(rows):,} of {len(found.clusters):,} spectra")


def cuts(found: Exploration, *, ax: Axes) -> None:
    summary = found.typed_summary
    if not summary.cuts:
        raise DataError("The tree is too small to cut.")
    tried = pd.DataFrame([cut.model_dump() for cut in summary.cuts])
    ax = style.axes(ax)
    ax.plot(tried["clusters"], tried["silhouette"], color=style.FAINT, linewidth=1)
    kinds = {
        "all stable": (tried["stable"] == tried["clusters"], style.BLUE, "o"),
        "some stable": (tried["stable"].between(1, tried["clusters"] - 1), "#e69f00", "s"),
        "none stable": (tried["stable"] == 0, style.GREY, "x"),
    }
    for name, (own, colour, marker) in kinds.items():
        if own.any():
            points = tried["clusters"][own], tried["silhouette"][own]
            ax.plot(*points, marker, color=colour, markersize=4, label=name)
    if len(summary.clusters) > 1:
        ax.axvline(len(summary.clusters), **style.GUIDE, label="this cut")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Clusters", ylabel="Silhouette")
    style.legend(ax)


def components(found: Exploration, *, by: str, ax: Axes) -> None:
    shares, shown = found.typed_summary.variance, found.clusters["in_tree"].to_numpy()
    if len(shares) < 2:
        raise DataError("The spectra vary in fewer than two directions.")
    x, y = (found.components[f"component_{number}"].to_numpy()[shown] for number in (1, 2))
    ax = style.axes(ax)
    _scatter(ax, x, y, found.quality[by].to_numpy()[shown])
    ax.locator_params(nbins=6)
    ax.set_xlabel(f"Component 1 ({shares[0]:.0%} of variance)")
    ax.set_ylabel(f"Component 2 ({shares[1]:.0%})")
    style.legend(ax)


def drift(found: Exploration, *, measure: str, ax: Axes) -> None:
    table = found.drift.dropna(subset=["time", measure])
    ax = style.axes(ax)
    _scatter(ax, *(table[name].to_numpy() for name in ("time", measure, "cluster")))
    if table["time"].dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set(xlabel=style.literal(found.typed_summary.drift.column))
    _name_measure(ax, TITLES[measure].capitalize())


def quality(found: Exploration, *, measure: str, ax: Axes) -> None:
    table = found.quality[found.quality["cluster"] > 0]
    names = np.arange(1, table["cluster"].max() + 1)
    values, codes = table[measure].to_numpy(float), table["cluster"].to_numpy() - 1
    cohort_plots.boxes(style.axes(ax), values, codes, names, table["qc_outlier"].to_numpy())
    ax.set_xlabel("Cluster")
    _name_measure(ax, MEASURES[measure])
    style.legend(ax)


def _name_measure(ax: Axes, name: str) -> None:
    ax.set_ylabel(name)
    if ax.get_ylim()[1] > 1e5:
        ax.yaxis.set_major_formatter(EngFormatter(sep=" "))


def _scatter(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    """The commonest values get a colour each, and the rest share grey."""
    codes, names = pd.factorize(values, sort=True)
    common = np.sort(np.argsort(-np.bincount(codes), kind="stable")[:_MOST_NAMES])
    rows = even_sample(codes, _DOTS)
    if len(rare := rows[~np.isin(codes[rows], common)]):
        ax.plot(x[rare], y[rare], ".", color=style.FAINT, label="(others)")
    for code in common:
        own = rows[codes[rows] == code]
        ax.plot(x[own], y[own], label=style.literal(names[code]), **style.point_style(code))


def _spaced(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _IMAGE_ROWS).round().astype(int))
