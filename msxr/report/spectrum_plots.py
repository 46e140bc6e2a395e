"""Plots along the m/z axis of a cohort."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from msxr.cohort.columns import column
from msxr.cohort.derived import without
from msxr.cohort.settling import settled
from msxr.cohort.variables import require_profiles
from msxr.errors import DataError, UsageError, suggestion
from msxr.kernels import warping
from msxr.report import style
from msxr.report.thinning import envelope, even_sample
from msxr.runtime.blocks import map_rows
from msxr.spectra import remove_baseline
from msxr.spectra.widths import peak_width
from msxr.study.findings import Findings
from msxr.study.means import mean_spectra

_COLUMNS = 3000
_DEFAULT_SPECTRA, _MOST_SPECTRA = 4, 40
_GEL_ROWS, _GEL_COLUMNS = 300, 600
_ALIGNMENT_SPECTRA, _ALIGNMENT_POINTS = 60, 3000
_MATCH_TOLERANCE, _STRONG_PEAK = 0.004, 8.0


def spectra(
    cohort: xr.Dataset, *, samples: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Spectra one above the other, with the baseline and peaks if the cohort holds them.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists.
    samples
        The ids of up to 40 spectra. By default four are drawn, from each class in turn.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    cohort = settled(without(cohort))
    rows = _rows(cohort, samples, _DEFAULT_SPECTRA)
    if len(rows) > _MOST_SPECTRA:
        raise UsageError(f"At most {_MOST_SPECTRA} spectra can be stacked. For more, draw a gel.")
    shown = _drawable(cohort, rows)
    ax = style.axes(ax, (9, 3 + 0.4 * len(rows)))
    heights = shown["intensity" if "intensity" in shown else "peak_height"].values
    gap = 1.2 * (np.nanmax(heights, initial=0) - np.nanmin(heights, initial=0)) or 1.0
    mz = np.broadcast_to(shown["mz" if "intensity" in shown else "peak_mz"].values, heights.shape)
    under_name = mz > np.interp(0.75, [0, 1], cohort["mz"].values[[0, -1]])
    classes, labels = list(np.unique(column(cohort, "label"))), column(shown, "label")
    for row, (name, label) in enumerate(zip(column(shown, "sample"), labels, strict=True)):
        offset = gap * (len(rows) - 1 - row)
        _draw(ax, shown.isel(sample=row), offset, classes.index(label), keyed=row == 0)
        text = style.literal(name) + (f" ({style.literal(label)})" if label else "")
        place = ax.get_yaxis_transform()
        # Just clear of its own spectrum's right end, or it reads as the name of the one above.
        above = offset + np.nanmax(np.where(under_name[row], heights[row], 0), initial=0)
        ax.text(1, above + 0.05 * gap, text, transform=place, ha="right", va="bottom", size="small")
    ax.set(xlabel="m/z", ylabel="Intensity" + ", stacked" * (len(rows) > 1))
    ax.margins(x=0.005)
    style.legend(ax)
    return ax


def before_after(
    before: xr.Dataset, after: xr.Dataset, *, sample: str | None = None, ax: Axes | None = None
) -> Axes:
    """One spectrum, by default the first, above what `msxr.process` made of it.

    Parameters
    ----------
    before, after
        The raw cohort, and the same after preprocessing.
    sample
        The id of a spectrum that both hold.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    before, after = settled(without(before)), settled(without(after))
    name = column(after, "sample")[0] if sample is None else sample
    ax = style.axes(ax, (9, 5))
    ax.set_axis_off()
    upper = style.axes(ax.inset_axes((0, 0.55, 1, 0.45)))
    lower = style.axes(ax.inset_axes((0, 0, 1, 0.45), sharex=upper))
    for number, (panel, cohort) in enumerate([(upper, before), (lower, after)]):
        _draw(panel, _drawable(cohort, _rows(cohort, [name], 1)).isel(sample=0), 0, number, True)
        panel.set_ylabel(("Intensity before", "Intensity after")[number])
        style.legend(panel)
    upper.tick_params(labelbottom=False)
    upper.set_title(style.literal(name), loc="right", size="medium")
    lower.set(xlabel="m/z", xlim=after["mz"].values[[0, -1]])
    return ax


def class_means(data: xr.Dataset | Findings, *, ax: Axes | None = None) -> Axes:
    """Each class's mean spectrum, from at most 500 of its spectra.

    Parameters
    ----------
    data
        A cohort of profile spectra, or a result for its preprocessed ones.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    means = data.class_means if isinstance(data, Findings) else _means(data)
    if means is None:
        raise DataError("Peak lists have no mean spectrum. Draw them as a gel.")
    ax = style.axes(ax, style.WIDE)
    for k, name in enumerate(means["class"].values):
        line = envelope(means["mz"].values, means.values[k], _COLUMNS)
        ax.plot(*line, label=style.literal(name), **style.line_style(k, 0.8))
    ax.set(xlabel="m/z", ylabel="Mean intensity")
    ax.margins(x=0.005)
    style.legend(ax)
    return ax


def gel(cohort: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """At most 300 spectra as grey rows, sorted by class. A column shows its tallest point.

    Parameters
    ----------
    cohort
        Profile spectra or peak lists. Faint peaks show best once the baseline is removed.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    cohort = settled(without(cohort))
    rows = even_sample(column(cohort, "label"), _GEL_ROWS)
    shown, mz = cohort.isel(sample=rows), cohort["mz"].values
    ax = style.axes(ax, (9, 5))
    # With more columns than pixels, the renderer would drop some, and their peaks with them.
    columns = int(np.clip(0.8 * ax.bbox.width, 1, _GEL_COLUMNS))
    edges = np.linspace(mz[0], mz[-1], columns + 1)
    if "intensity" in shown:
        starts = np.searchsorted(mz, edges[:-1])
        image = map_rows(lambda x: np.maximum.reduceat(x, starts, axis=1), shown["intensity"])
    else:
        masses, heights = shown["peak_mz"].values, shown["peak_height"].values
        image, known = np.zeros((len(rows), columns)), np.isfinite(masses)
        places = np.searchsorted(edges[1:-1], masses[known], "right")
        np.maximum.at(image, (np.nonzero(known)[0], places), heights[known])
    labels = column(shown, "label")
    order = np.argsort(labels, kind="stable")
    low = image.min()
    high = np.quantile(image[image > low], 0.998) if image.max() > low else low + 1
    drawn = ax.imshow(
        image[order], cmap="Greys", norm=PowerNorm(0.6, low, high), aspect="auto",
        interpolation="none", extent=(mz[0], mz[-1], len(rows), 0),
    )  # fmt: skip
    ax.figure.colorbar(drawn, ax.inset_axes((1.02, 0, 0.02, 1)), label="Intensity")
    mark_classes(ax, labels[order])
    ax.set(xlabel="m/z", ylabel=f"{len(rows):,} of {cohort.sizes['sample']:,} spectra")
    return ax


def alignment(
    before: xr.Dataset, after: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Axes:
    """How far each spectrum's strong peaks lie from the cohort's, in at most 60 spectra.

    Parameters
    ----------
    before
        Profile spectra or peak lists.
    after
        The aligned cohort, to see the two together.
    ax
        The axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    cohorts = {"before": before} if after is None else {"before": before, "after": after}
    peaks = {name: _strong_peaks(cohort) for name, cohort in cohorts.items()}
    reference = warping.fit_reference([*peaks.values()][-1], _MATCH_TOLERANCE)
    if not len(reference):
        raise DataError("The spectra share no strong peak to compare. Widen the m/z range.")
    ax = style.axes(ax, style.WIDE)
    for number, (name, own) in enumerate(peaks.items()):
        found, weights = warping.match(own, reference, _MATCH_TOLERANCE)
        columns = np.nonzero(weights > 0)[1]
        ppm = 1e6 * (found[weights > 0] / reference[columns] - 1)
        spread = f"median distance {np.median(np.abs(ppm)):.0f} ppm" if len(ppm) else "no match"
        few = even_sample(columns, _ALIGNMENT_POINTS)
        look = style.point_style(1 - number, 3, 0.5)
        label = spread if after is None else f"{name}: {spread}"
        ax.plot(reference[columns[few]], ppm[few], label=label, **look)
    ax.axhline(0, **style.GUIDE)
    ax.set(xlabel="m/z", ylabel="Distance from the shared peak (ppm)")
    style.legend(ax)
    return ax


def mark_classes(ax: Axes, labels: np.ndarray) -> None:
    """Name and part the blocks of an image whose rows are sorted by these labels."""
    names, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    for start in starts[1:]:
        ax.axhline(start, color=style.VERMILION, linewidth=1)
    if any(names):
        style.name_rows(ax, names, starts + sizes / 2)


def _rows(cohort: xr.Dataset, samples: Sequence[str] | None, default: int) -> np.ndarray:
    if samples is None:
        return even_sample(column(cohort, "label"), default)
    names = [samples] if isinstance(samples, str) else list(samples)
    rows = cohort.indexes["sample"].get_indexer(names)
    if not len(rows) or rows.min() < 0:
        wrong = names[rows.argmin()] if names else ""
        hint = suggestion(wrong, column(cohort, "sample"))
        raise UsageError(f"The cohort has no sample '{wrong}'. {hint}")
    return rows


def _drawable(cohort: xr.Dataset, rows: np.ndarray) -> xr.Dataset:
    names = [name for name in ("intensity", "baseline", "peak_mz", "peak_height") if name in cohort]
    return cohort[names].isel(sample=rows).compute()


def _draw(ax: Axes, spectrum: xr.Dataset, offset: float, number: int, keyed: bool) -> None:
    """`keyed` puts the baseline and peaks in the legend."""
    colour, hidden = style.colour(number), "" if keyed else "_"
    if "intensity" not in spectrum:
        tops = spectrum["peak_height"].values + offset
        ax.vlines(spectrum["peak_mz"].values, offset, tops, color=colour, linewidth=0.8)
        ax.axhline(offset, color=style.FAINT, linewidth=0.6)
        return
    mz = spectrum["mz"].values
    ax.plot(*envelope(mz, spectrum["intensity"].values + offset, _COLUMNS), color=colour, lw=0.7)
    if "baseline" in spectrum:
        line = envelope(mz, spectrum["baseline"].values + offset, _COLUMNS)
        ax.plot(*line, "--", color=style.BLACK, linewidth=0.9, label=f"{hidden}baseline")
    if "peak_mz" in spectrum:
        tops = spectrum["peak_mz"].values, spectrum["peak_height"].values + offset
        ax.plot(*tops, "v", color=style.BLACK, markersize=2.5, label=f"{hidden}peaks")


def _means(cohort: xr.Dataset) -> xr.DataArray:
    cohort = settled(without(cohort))
    require_profiles(cohort, "A mean spectrum")
    labels = column(cohort, "label")
    means = mean_spectra(cohort["intensity"], labels)
    return means.assign_coords({"class": [name or "no label" for name in means["class"].values]})


def _strong_peaks(cohort: xr.Dataset) -> warping.Peaks:
    cohort = settled(without(cohort))
    few = cohort.isel(sample=even_sample(column(cohort, "label"), _ALIGNMENT_SPECTRA))
    if "intensity" not in few:
        return warping.listed_peaks(few["peak_mz"].values, few["peak_height"].values)
    few = few[["intensity"]].compute()
    block = remove_baseline(few, iterations="auto")["intensity"].values
    half_window = max(2, round(peak_width(few)))
    return warping.profile_peaks(block, few["mz"].values, half_window, _STRONG_PEAK)
