"""Exact copies, which a model can recognise without learning anything."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column
from msxr.errors import listing
from msxr.runtime.blocks import map_rows
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Bars

CODE = "duplicate-spectra"
_MARGIN = 1e-3


def find_originals(cohort: xr.Dataset, raw: xr.Dataset) -> np.ndarray:
    """For each spectrum, the first row that equals it. Flat spectra are nobody's copies.

    Equal fingerprints only name the suspects. These are compared point by point, or peak by
    peak, over the cohort's range in `raw`, which holds the same ids.
    """
    originals = np.arange(cohort.sizes["sample"])
    sketches = map_rows(_sketches, cohort["fingerprint"], cohort["qc_flat"])
    suspects = np.flatnonzero(pd.Series(sketches).duplicated(keep=False) & (sketches != 0))
    if len(suspects):
        source = raw.sel(sample=cohort["sample"].values[suspects])
        kinds = pd.factorize(_digests_of_data(source, *cohort["mz"].values[[0, -1]]))[0]
        originals[suspects] = suspects[np.unique(kinds, return_index=True)[1][kinds]]
    return originals


def _sketches(fingerprints: np.ndarray, flat: np.ndarray) -> np.ndarray:
    return np.where(flat, 0, _digests(fingerprints))


def _digests_of_data(cohort: xr.Dataset, low: float, high: float) -> np.ndarray:
    if "intensity" in cohort:
        return map_rows(_digests, cohort["intensity"].sel(mz=slice(low, high)))

    def of_peaks(masses: np.ndarray, heights: np.ndarray) -> np.ndarray:
        # A peak may lie a little beyond the last point of the axis.
        inside = (masses >= low * (1 - _MARGIN)) & (masses <= high * (1 + _MARGIN))
        rows = zip(np.stack([masses, heights], axis=2), inside, strict=True)
        return _digests(peaks[kept] for peaks, kept in rows)

    return map_rows(of_peaks, cohort["peak_mz"], cohort["peak_height"])


def _digests(rows: Iterable[np.ndarray]) -> np.ndarray:
    joined = b"".join(blake2b(row.tobytes(), digest_size=8).digest() for row in rows)
    return np.frombuffer(joined, np.uint64)


def _check(context: AuditContext) -> Finding:
    cohort, originals = context.spectra, context.originals
    copies = np.flatnonzero(originals != np.arange(len(originals)))
    ids, labels = column(cohort, "sample"), column(cohort, "label")
    pairs = list(zip(ids[copies], ids[originals[copies]], strict=True))
    clashes = int((labels[copies] != labels[originals[copies]]).sum())
    figures = {"copies": len(copies), "with_another_label": clashes, "pairs": pairs[:100]}
    evidence = {"labels": labels, "is_copy": originals != np.arange(len(originals))}
    if not pairs:
        return Finding("passed", "No spectrum is a copy of another.", figures, evidence)
    clash = f", {clashes} of them under another label" if clashes else ""
    message = (
        f"Exact copies of other spectra: {len(copies):,}{clash} "
        f"({listing((f'{a} = {b}' for a, b in pairs), 1)}). Each was kept in the fold of its "
        "original. Find out how they arose, and remove them."
    )
    return Finding("raised", message, figures, evidence)


def _chart(finding: Finding) -> Bars:
    classes, codes = np.unique(finding.evidence["labels"], return_inverse=True)
    copied = np.bincount(codes, finding.evidence["is_copy"])
    distinct = np.bincount(codes) - copied
    parts = {f"distinct ({distinct.sum():,.0f})": distinct, f"copies ({copied.sum():,.0f})": copied}
    return Bars(counts=pd.DataFrame(parts, classes), x_label="Class", y_label="Spectra")


register_audit(
    Audit(
        code=CODE,
        title="Copied spectra",
        check=_check,
        chart=_chart,
        caption="Distinct spectra and exact copies in each class.",
        place=1,
    )
)
