"""What a test cohort shares with the training one."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column
from msxr.cohort.spelling import plain_spelling
from msxr.errors import listing
from msxr.kernels.moments import unit_rows
from msxr.model.preprocessing import some_rows
from msxr.runtime.blocks import map_rows
from msxr.validation.audits.audit import AuditResult, Status

_MOST_RIVALS = 2000


def named_in(trained: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Which test spectra have the group of a training one. One site's `P1` is the other's `p1`."""
    known = {plain_spelling(name) for name in pd.unique(trained) if name}
    return pd.Index(groups).isin([n for n in pd.unique(groups) if plain_spelling(n) in known])


class CopyFinder:
    """Finds the training spectra again among preprocessed test spectra.

    If the test spectra were `resampled` from another axis, a copy no longer equals its original.
    It is then known by its id, and by lying far nearer to that spectrum than to any other.
    """

    def __init__(self, training: xr.Dataset, resampled: bool) -> None:
        self._training, self._resampled = training, resampled
        self._digests = _digests(training)

    def __call__(self, test: xr.Dataset) -> np.ndarray:
        copied = np.isin(_digests(test), self._digests)
        if self._resampled:
            namesakes = self._training.indexes["sample"].get_indexer(column(test, "sample"))
            if len(rows := np.flatnonzero(namesakes >= 0)):
                copied[rows] |= self._nearest_by_far(_shapes(test, rows), namesakes[rows])
        return copied & ~test["qc_flat"].values

    def _nearest_by_far(self, shapes: np.ndarray, namesakes: np.ndarray) -> np.ndarray:
        rivals = some_rows(np.arange(self._training.sizes["sample"]), _MOST_RIVALS)
        to_rivals = 1 - shapes @ _shapes(self._training, rivals).T
        to_rivals[namesakes[:, None] == rivals] = np.inf
        to_namesake = 1 - (shapes * _shapes(self._training, namesakes)).sum(axis=1)
        return to_namesake < to_rivals.min(axis=1) / 2


def audit_overlap(spectra: np.ndarray, subjects: np.ndarray, unseen: list[str]) -> AuditResult:
    """`unseen` has a sentence for each kind of overlap that could not be looked for."""
    found = [
        f"{kind} in both the training and the test cohort: {len(names):,} ({listing(names, 3)})."
        for kind, names in (("Subjects", subjects), ("Spectra", spectra))
        if len(names)
    ]
    status: Status = "not-checked" if unseen else "passed"
    message = "No spectrum and no named subject is in both the training and the test cohort."
    if found:
        status, message = "raised", " ".join([*found, "Those subjects were left out of the test."])
    elif unseen:
        message = "No overlap was found, but the search was not complete."
    message = " ".join([message, *unseen])
    title = "Overlap with the test cohort"
    return AuditResult("test-overlap", status, message, title=title, brief=message)


def _shapes(spectra: xr.Dataset, rows: np.ndarray) -> np.ndarray:
    return unit_rows(spectra["fingerprint"].isel(sample=rows).values)


def _digests(spectra: xr.Dataset) -> np.ndarray:
    """Equal for copies, since both cohorts have been through the same steps."""

    def digest(block: np.ndarray) -> np.ndarray:
        return pd.util.hash_pandas_object(pd.DataFrame(block), index=False).to_numpy()

    return map_rows(digest, spectra["fingerprint"])
