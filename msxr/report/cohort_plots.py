"""Plots of how the spectra of a cohort resemble each other, and of their quality."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from scipy.cluster import hierarchy
from sklearn.utils.extmath import randomized_svd

from msxr.cohort.columns import column, named_column
from msxr.cohort.derived import without
from msxr.cohort.settling import settled
from msxr.errors import DataError, UsageError, suggestion
from msxr.features.bins import Bins
from msxr.kernels.moments import unit_rows
from msxr.report import style
from msxr.report.thinning import even_sample
from msxr.runtime.spilling import take_rows
from msxr.spectra import assess_quality
from msxr.study.findings import Findings

MEASURES = {
    "qc_tic": "Total ion current",
    "qc_noise": "Noise",
    "peak_count": "Peaks per spectrum",
    "align_residual_ppm": "Alignment residual (ppm)",
    "qc_agreement": "Agreement with replicates",
    "qc_saturation": "Share of saturated points",
}
_PCA_SPECTRA, _PCA_COVARIATES, _MOST_NAMES = 1500, 4000, 42
_LEAVES = 60
_DOTS = 500


def pca(data: xr.Dataset | Findings, *, by: str = "label", ax: Axes | None = None) -> Axes:
    """The first two principal components of at most 1,500 spectra, coloured by a column.

    A cohort is first put in bins of 2000 ppm. For a result these are the final model's
    covariates, standardised; if the labels chose them, the picture flatters.

    Parameters
    ----------
    data
        A cohort, best preprocessed, or a result.
    by
        The column to colour by. Try "batch" to see whether it parts the spectra more than the label
        does.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(data, Findings):
        data = settled(without(data))
    source = data.covariates if isinstance(data, Findings) else data
    names = named_column(source, by, "by")
    counts = pd.Series(names).value_counts()
    rows = even_sample(column(source, "label"), _PCA_SPECTRA)
    names, every = names[rows], sorted(counts.index)
    if len(counts) > _MOST_NAMES:
        # Too many to tell apart by eye: the rarest share one colour.
        common = counts.index[: _MOST_NAMES - 1]
        names = np.where(pd.Series(names).isin(common), names, "(others)")
        every = [*sorted(common), "(others)"]
    if isinstance(source, xr.Dataset):
        x = _binned(source.isel(sample=rows))
    else:
        stride = -(-source.shape[1] // _PCA_COVARIATES)
        x = take_rows(source.values, rows)[:, ::stride].astype(float)
        x = x[:, np.ptp(x, axis=0) > 0]
        x = x / x.std(axis=0)
    x = x - x.mean(axis=0)
    if min(x.shape) < 3 or not x.any():
        raise DataError(
            "Principal components need at least three spectra and covariates that vary."
        )
    left, singular, _ = randomized_svd(x, 2, n_iter=5, random_state=0)
    scores, shares = left * singular, singular**2 / (x**2).sum()
    ax = style.axes(ax)
    for k, name in enumerate(every):
        ax.plot(*scores[names == name].T, label=style.literal(name), **style.point_style(k))
    ax.set_xlabel(f"Component 1 ({shares[0]:.0%} of variance)")
    ax.set_ylabel(f"Component 2 ({shares[1]:.0%})")
    style.legend(ax)
    return ax


def dendrogram(cohort: xr.Dataset, *, by: str = "label", ax: Axes | None = None) -> Axes:
    """Average linkage of at most 60 spectra, by the correlation of their binned intensities.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists, best preprocessed.
    by
        The column to colour by. Try "batch" to see whether it parts the spectra more than the label
        does.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    cohort = settled(without(cohort))
    names = column(cohort, by) if by == "label" else named_column(cohort, by, "by")
    rows = even_sample(names, _LEAVES)
    if len(rows) < 2:
        raise DataError("A dendrogram needs at least two spectra.")
    x = unit_rows(_binned(cohort.isel(sample=rows)))
    distances = np.maximum(1 - x @ x.T, 0)[np.triu_indices(len(x), 1)]
    tree = hierarchy.dendrogram(hierarchy.linkage(distances, "average"), no_plot=True)
    ax = style.axes(ax, (7, 1.5 + 0.14 * len(rows)))
    # SciPy puts its leaves at 5, 15, 25, ...
    ax.plot(np.transpose(tree["dcoord"]), np.transpose(tree["icoord"]) / 10 - 0.5, style.GREY, lw=1)
    leaves = rows[tree["leaves"]]
    for k, name in enumerate(np.unique(names[rows])):
        own = np.flatnonzero(names[leaves] == name)
        look = style.point_style(k, 6, 1)
        ax.plot(np.zeros(len(own)), own, label=style.literal(name), **look)
    style.name_rows(ax, column(cohort, "sample")[leaves])
    ax.set_xlabel("1 - correlation")
    ax.spines["left"].set_visible(False)
    style.legend(ax)
    return ax


def quality(
    data: xr.Dataset | Findings, *, measure: str = "qc_tic", ax: Axes | None = None
) -> Axes:
    """One measure of quality by class, with the outliers crossed.

    Parameters
    ----------
    data
        A cohort or a result.
    measure
        "qc_tic", "qc_noise", "qc_saturation" or "qc_agreement"; or "peak_count" or
        "align_residual_ppm" after the step that gives it. One that differs by class can pass for a
        marker.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = data.quality if isinstance(data, Findings) else assess_quality(data)
    if measure not in (known := [name for name in MEASURES if name in table]):
        raise UsageError(f"No measure '{measure}' was taken here. {suggestion(measure, known)}")
    labels = data.quality["label"] if isinstance(data, Findings) else column(data, "label")
    codes, found = pd.factorize(labels, sort=True)
    classes = np.asarray(found, object)
    # Unlabelled spectra go last, so that the classes keep their colours.
    if not classes[0]:
        classes, codes = np.append(classes[1:], "no label"), (codes - 1) % len(classes)
    ax = style.axes(ax)
    boxes(ax, np.asarray(table[measure], float), codes, classes, np.asarray(table["qc_outlier"]))
    ax.set_ylabel(MEASURES[measure])
    if ax.get_ylim()[1] > 1e5:
        ax.yaxis.set_major_formatter(EngFormatter(sep=" "))
    style.legend(ax)
    return ax


def boxes(
    ax: Axes,
    values: np.ndarray,
    codes: np.ndarray,
    classes: object,
    outliers: np.ndarray | None = None,
) -> None:
    """A box per class of all its values, with some of them as dots, the extremes among them."""
    known = np.isfinite(values)
    crossed = np.zeros(known.sum(), bool) if outliers is None else outliers[known].astype(bool)
    values, codes = values[known], codes[known]
    drawn = np.zeros(len(values), bool)
    drawn[even_sample(codes, _DOTS)] = True
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(values))
    for k in np.flatnonzero(np.bincount(codes)).tolist():
        rows = np.flatnonzero(codes == k)
        own = values[rows]
        drawn[rows[[own.argmin(), own.argmax()]]] = True
        rows = rows[drawn[rows] & ~crossed[rows]]
        ax.plot(k + jitter[rows], values[rows], **style.point_style(k, 3, 0.55))
        low, middle, high = np.quantile(own, [0.25, 0.5, 0.75])
        near = own[np.abs(own - (low + high) / 2) <= 2 * (high - low)]
        # One broken line costs a tenth of the seven artists that Axes.boxplot makes.
        x = np.array([-1, 1, 1, -1, -1, np.nan, -1, 1, np.nan, 0, 0, np.nan, 0, 0]) * 0.3 + k
        y = [low, low, high, high, low, np.nan, middle, middle, np.nan]
        y += [low, near.min(initial=low), np.nan, high, near.max(initial=high)]
        ax.plot(x, y, color="#222222", linewidth=1)
    if len(rows := np.flatnonzero(crossed)):
        extreme = np.argsort(-np.abs(values[rows] - np.median(values)))
        rows = rows[extreme[: _DOTS // 2]]
        label = "outlier on any measure"
        ax.plot(codes[rows] + jitter[rows], values[rows], "x", color=style.BLACK, label=label)
    style.name_columns(ax, classes)


def _binned(cohort: xr.Dataset) -> np.ndarray:
    """Roots of each bin's share, so that neither the total nor the tallest peak rules."""
    x = np.maximum(Bins().fit_transform(cohort).values.astype(float), 0)
    return np.sqrt(x / np.maximum(x.sum(axis=1, keepdims=True), 1e-30))
