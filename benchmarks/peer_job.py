"""The job as it is done without msxr: MALDIquant, then four of scikit-learn's learners.

`python -m benchmarks.peer_job COHORT FOLDER` does it once, and imports nothing of msxr.
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.peers import run_r

_FOLDS, _REPEATS = 5, 3
_MALDIQUANT = """
read <- function(file) {
  if (basename(file) == "fid") return(importBrukerFlex(file, verbose = FALSE)[[1]])
  table <- read.csv(file, colClasses = "numeric")
  table <- table[table[[1]] > 0, ]
  createMassSpectrum(table[[1]], pmax(table[[2]], 0))
}
s <- trim(lapply(files, read))
s <- standard(trim(s, c(lowest, Inf)))
s <- alignSpectra(s, halfWindowSize = 20, SNR = 2, tolerance = 0.002, allowNoMatches = TRUE)
peaks <- filterPeaks(binPeaks(standard_peaks(s), tolerance = 0.002), minFrequency = 0.25)
give(t(intensityMatrix(peaks, s)))
"""


@dataclass(frozen=True)
class Cohort:
    """`lowest` is the m/z from which the peer reads spectra; a table of peaks has none."""

    lowest: float | None
    group: str | None = None
    batch: str | None = None
    split: str | None = None
    positive: str | None = None

    def source(self, folder: Path) -> Path:
        return folder if self.lowest else folder / "peaks.csv.gz"


COHORTS = {
    "ovarian_8-7-02": Cohort(1000),
    "prodata_breast": Cohort(1000, group="subject"),
    "mouse_sepsis": Cohort(2000, group="animal"),
    "species": Cohort(2000, group="specimen"),
    "covid_3labs": Cohort(None, batch="lab"),
    "micromass": Cohort(None, group="strain"),
    "mrsa_taiwan": Cohort(None, split="part", positive="R"),
}


def read_table(cohort: Cohort, folder: Path) -> tuple[np.ndarray, pd.DataFrame]:
    """Peak heights by spectrum and site, and the sample sheet."""
    sheet = pd.read_csv(folder / "labels.csv")
    if cohort.lowest is None:
        peaks = pd.read_csv(cohort.source(folder))
        wide = peaks.pivot_table("intensity", "sample", "mz", fill_value=0)
        return wide.reindex(sheet["sample"], fill_value=0).to_numpy(), sheet
    files = [str(folder.resolve() / name) for name in sheet["file"]]
    heights = run_r(_MALDIQUANT, "MALDIquantForeign", files=files, lowest=[cohort.lowest])
    return np.nan_to_num(heights.reshape(len(files), -1)), sheet


def scores(cohort: Cohort, x: np.ndarray, sheet: pd.DataFrame, seed: int) -> dict[str, float]:
    """Each learner's balanced accuracy, or its AUC on the authors' split."""
    y = sheet["label"].to_numpy(str)
    learners = _learners(seed, classes=len(set(y)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if cohort.split:
            train = (sheet[cohort.split] == "train").to_numpy()
            return {name: _auc(m, x, y == cohort.positive, train) for name, m in learners.items()}
        groups = sheet[cohort.group] if cohort.group else np.arange(len(y))
        repeats = [
            list(StratifiedGroupKFold(_FOLDS, shuffle=True, random_state=r).split(x, y, groups))
            for r in range(seed * _REPEATS, (seed + 1) * _REPEATS)
        ]
        return {name: _accuracy(m, x, y, repeats) for name, m in learners.items()}


def _learners(seed: int, classes: int) -> dict[str, Any]:
    linear = {
        "logistic": LogisticRegression(class_weight="balanced", max_iter=1000),
        "linear SVM": SVC(kernel="linear", class_weight="balanced", max_iter=1_000_000),
    }
    if classes <= 10:  # It estimates a covariance for each class, which takes minutes for twenty.
        linear["shrunk LDA"] = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    forest = RandomForestClassifier(class_weight="balanced", random_state=seed)
    return {"forest": forest} | {k: make_pipeline(StandardScaler(), m) for k, m in linear.items()}


def _accuracy(model: Any, x: np.ndarray, y: np.ndarray, repeats: list[Any]) -> float:
    said = (cross_val_predict(model, x, y, cv=folds) for folds in repeats)
    return float(np.mean([balanced_accuracy_score(y, labels) for labels in said]))


def _auc(model: Any, x: np.ndarray, y: np.ndarray, train: np.ndarray) -> float:
    model.fit(x[train], y[train])
    if hasattr(model, "decision_function"):
        return float(roc_auc_score(y[~train], model.decision_function(x[~train])))
    return float(roc_auc_score(y[~train], model.predict_proba(x[~train])[:, 1]))


if __name__ == "__main__":
    chosen = COHORTS[sys.argv[1]]
    print(scores(chosen, *read_table(chosen, Path(sys.argv[2])), seed=0))
