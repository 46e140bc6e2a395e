"""Replicates that nobody declared, which land on both sides of a fold."""

import numpy as np
import pandas as pd

from msxr.cohort.columns import column
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Histogram

CODE = "ungrouped-replicates"
_TWIN_RATIO, _TWIN_SHARE = 0.5, 0.25
_SPOT_SHARE = 0.1
_FEWEST, _YARDSTICK = 8, 10
_PROBES = 200


def _check(context: AuditContext) -> Finding:
    """Look for spectra of one spot, and for spectra far closer to one other than to the rest."""
    cohort, originals = context.spectra, context.originals
    grouped = column(cohort, "group") != ""
    if grouped.mean() > 0.5:
        return Finding("passed", "Groups were given, and each stayed within one fold.")
    distinct = (originals == np.arange(len(originals))) & ~cohort["qc_flat"].values & ~grouped
    names = ("label", "batch", "plate", "spot", "acquired")
    known = pd.DataFrame({name: column(cohort, name) for name in names})[distinct]
    known["acquired"] = known["acquired"].str[:10]
    # Spot names recur on every plate, and plates are washed and used again.
    placed = known[(known["spot"] != "") & (known["plate"] != "")]
    shared = int(placed.duplicated(keep=False).sum())
    # Spectra of one class or batch are alike anyway, so each is compared only with its own.
    cells = known.groupby(["label", "batch", "plate", "acquired"]).groups.values()
    cells = [np.asarray(rows) for rows in cells if len(rows) >= _FEWEST] or [
        np.asarray(rows) for rows in known.groupby("label").groups.values() if len(rows) >= _FEWEST
    ]
    fingerprints = cohort["fingerprint"].values
    ratios = np.concatenate([[], *(_neighbour_ratios(fingerprints[rows]) for rows in cells)])
    twins = float(np.mean(ratios < _TWIN_RATIO)) if len(ratios) else 0.0
    figures = {"share_with_twin": twins, "sharing_a_spot": shared}
    evidence = {"ratios": ratios, "threshold": _TWIN_RATIO}
    signs = []
    if shared and shared >= _SPOT_SHARE * len(known):
        signs.append(f"{shared:,} spectra share their spot with another")
    if twins >= _TWIN_SHARE:
        signs.append(f"{twins:.0%} of the spectra have a near twin")
    if signs:
        message = (
            f"No groups were given, but {' and '.join(signs)}. If these are replicates, the model "
            "has met its test subjects and the accuracy is too high. Name the sheet's column of "
            "subjects with --group."
        )
        return Finding("raised", message, figures, evidence)
    if not len(ratios):
        message = "Too few spectra to look for replicates. If there are any, use --group."
        return Finding("not-checked", message)
    message = "No groups were given, and the spectra show no sign of replicates."
    return Finding("passed", message, figures, evidence)


def _neighbour_ratios(fingerprints: np.ndarray) -> np.ndarray:
    """For some spectra, the distance to the nearest other over that to the tenth nearest."""
    # Between the fingerprint's root, which stresses noise, and the signal, which a few peaks rule.
    x = np.maximum(fingerprints, 0) ** 1.5
    x -= x.mean(axis=1, keepdims=True)
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-30)
    probes = np.random.default_rng(0).permutation(len(x))[:_PROBES]
    squares = 2 - 2 * (x[probes] @ x.T)
    squares[np.arange(len(probes)), probes] = np.inf
    rank = min(_YARDSTICK, len(x) // 2 + 1) - 1
    squares.partition((0, rank), axis=1)
    return np.sqrt(np.maximum(squares[:, 0], 1e-6) / np.maximum(squares[:, rank], 1e-6))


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
