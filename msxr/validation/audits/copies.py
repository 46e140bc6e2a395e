"""Exact copies, which a model can recognise without learning anything."""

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


def find_originals(cohort: xr.Dataset) -> np.ndarray:
    """For each spectrum, the first row that equals it. Flat spectra are nobody's copies."""

    def digest(block: np.ndarray) -> np.ndarray:
        return np.array([blake2b(row.tobytes(), digest_size=16).digest() for row in block], object)

    kinds = pd.factorize(map_rows(digest, cohort["fingerprint"]))[0]
    originals = np.unique(kinds, return_index=True)[1][kinds]
    return np.where(cohort["qc_flat"].values, np.arange(len(kinds)), originals)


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
