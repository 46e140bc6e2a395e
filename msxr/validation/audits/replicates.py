"""Replicates that nobody declared, which land on both sides of a fold."""

import numpy as np
import pandas as pd

from msxr.cohort.columns import column
from msxr.errors import listing
from msxr.runtime.advice import option
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Histogram
from msxr.validation.audits.circumstances import file_column, without_clock
from msxr.validation.audits.likeness import Neighbourhoods, peak_levels, tight_clusters, twin_ratios

CODE = "ungrouped-replicates"
_TWIN_RATIO, _TWIN_SHARE = 0.5, 0.25
_SPOT_SHARE, _CLUSTERED_SHARE = 0.1, 0.1
_SMALLEST_CELL, _PROBES = 8, 400
_CLUSTERED_A_CLASS, _CLUSTERED_IN_ALL = 300, 6000


def _check(context: AuditContext) -> Finding:
    """Look among different groups for spectra of one spot, near twins and tight clusters."""
    cohort, design = context.spectra, context.design
    distinct = (context.originals == np.arange(len(design.codes))) & ~cohort["qc_flat"].values
    sessions = _sessions(context)
    ratios = _ratios(context, distinct, sessions)
    twins = float(np.mean(ratios < _TWIN_RATIO)) if len(ratios) else 0.0
    # Where groups do join spectra, clusters of them are subtypes, and spots were used again.
    alone = distinct & (np.bincount(design.groups, distinct)[design.groups] == 1)
    joined = 2 * alone.sum() < distinct.sum()
    shared = 0 if joined else _sharing_a_spot(context, alone, sessions)
    clusters = {} if joined else _clusters(context, alone)
    clustered = np.isin(design.labels, list(clusters)).mean() if clusters else 0

    signs = []
    if shared and shared >= _SPOT_SHARE * distinct.sum():
        signs.append(f"{shared:,} spectra share their spot with another")
    if twins >= _TWIN_SHARE:
        signs.append(f"{twins:.0%} of the spectra have a near twin")
    if clustered >= _CLUSTERED_SHARE:
        counts = listing((f"{count} in {name}" for name, count in clusters.items()), 3)
        signs.append(f"the spectra fall into a few tight clusters ({counts})")
    figures = {"share_with_twin": twins, "sharing_a_spot": shared, "clusters": clusters}
    evidence = {"ratios": ratios, "threshold": _TWIN_RATIO} if len(ratios) else {}
    ungrouped = int((column(cohort, "group") == "").sum())
    given, note = ungrouped < len(distinct), _note(ungrouped, len(distinct))
    if signs:
        start = "Across the given groups," if given else "No groups were given, but"
        message = (
            f"{start} {' and '.join(signs)}. If these are replicates, the model has met its test "
            f"subjects and the accuracy is too high. With {option('group')}, name the column that "
            "is the same for all spectra of one patient, animal or culture."
        )
        return Finding("raised", message, figures, evidence, note=note)
    if not len(ratios):
        kept = "Each group stayed within one fold, but there" if given else "There"
        message = f"{kept} are too few spectra or peaks to look for undeclared replicates."
        return Finding("not-checked", message, note=note)
    message = (
        "Each group stayed within one fold, and different groups show no sign of being replicates."
        if given
        else "The spectra show no sign of replicates, but replicates need not look alike."
    )
    return Finding("passed", message, figures, evidence, note=note)


def _note(ungrouped: int, spectra: int) -> str | None:
    if not ungrouped:
        return None
    start = "No groups were given, so each spectrum"
    if ungrouped < spectra:
        start = f"Spectra without a group: {ungrouped:,}. Each"
    return (
        f"{start} is taken for another subject. If a patient, animal or culture gave several, "
        f"name its column with {option('group')}."
    )


def _sessions(context: AuditContext) -> np.ndarray:
    """A number for each class on each batch, plate and day."""
    cohort = context.spectra
    known = {
        "class": context.design.codes,
        "batch": column(cohort, "batch"),
        "plate": file_column(cohort, "plate"),
        "day": without_clock(file_column(cohort, "acquired")),
    }
    return pd.DataFrame(known).groupby(list(known), sort=False).ngroup().to_numpy()


def _ratios(context: AuditContext, distinct: np.ndarray, sessions: np.ndarray) -> np.ndarray:
    """Spectra of one session are alike anyway, so a small one must not pass for twins."""
    design = context.design

    def in_large(cells: np.ndarray) -> np.ndarray:
        return np.flatnonzero(distinct & (np.bincount(cells, distinct)[cells] >= _SMALLEST_CELL))

    cells = sessions if 2 * len(in_large(sessions)) >= distinct.sum() else design.codes
    probes = np.sort(np.random.default_rng(0).permutation(in_large(cells))[:_PROBES])
    if not len(probes):
        return np.empty(0)
    near = Neighbourhoods(design.codes, design.groups, np.where(distinct, cells, -1))
    return twin_ratios(context.spectra["fingerprint"], near, probes)


def _sharing_a_spot(context: AuditContext, alone: np.ndarray, sessions: np.ndarray) -> int:
    """Spot names recur on every plate, and plates are washed and used again."""
    spots, plates = (file_column(context.spectra, name) for name in ("spot", "plate"))
    placed = alone & (spots != "") & (plates != "")
    known = pd.DataFrame({"session": sessions[placed], "spot": spots[placed]})
    return int(known.duplicated(keep=False).sum())


def _clusters(context: AuditContext, alone: np.ndarray) -> dict[str, int]:
    """Of a large class the first rows are taken, since replicates tend to be listed together."""
    design = context.design
    each = min(_CLUSTERED_A_CLASS, _CLUSTERED_IN_ALL // len(design.classes))
    rows = np.flatnonzero(alone)
    rows = rows[pd.Series(rows).groupby(design.codes[rows]).cumcount().to_numpy() < each]
    if not len(rows):
        return {}
    levels = peak_levels(context.spectra["fingerprint"].isel(sample=rows).values)
    codes = design.codes[rows]
    # Less their class's mean, so that the classes' own differences do not pass for a batch.
    centred = levels - pd.DataFrame(levels).groupby(codes).transform("mean").to_numpy()
    counts = {
        design.classes[k]: tight_clusters(centred[codes == k], centred[codes != k])
        for k in np.unique(codes)
    }
    return {name: count for name, count in counts.items() if count}


def _chart(finding: Finding) -> Histogram:
    return Histogram(
        values=finding.evidence["ratios"],
        mark=finding.evidence["threshold"],
        mark_label="near twins lie left of this",
        x_label="Distance to the nearest spectrum,\nrelative to the tenth nearest",
        y_label="Spectra",
    )


register_audit(
    Audit(
        code=CODE,
        title="Undeclared replicates",
        check=_check,
        passed="No sign that replicates inflate the accuracy.",
        doubt="the accuracy is probably too high, since replicates seem not to be declared",
        gravity=40,
        chart=_chart,
        caption="Spectra of different subjects lie toward the right.",
        place=2,
    )
)
