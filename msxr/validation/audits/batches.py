"""A label that follows the batch, so that a model can learn the day and not the disease."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from msxr.cohort.columns import column
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Bars
from msxr.validation.design import Design, Fold
from msxr.validation.metrics import score

CODE = "batch-confounded"
_SIGNIFICANT, _STRONG = 0.005, 0.3
_MOST_FOLDS = 10


def _check(context: AuditContext) -> Finding:
    """Test the given batch, or else the date and plate in the files, against the label."""
    cohort, design = context.spectra, context.design
    candidates = {"batch": column(cohort, "batch")}
    if not candidates["batch"].any():
        dates = np.array([text[:10] for text in column(cohort, "acquired")], object)
        candidates = {"acquisition date": dates, "plate": column(cohort, "plate")}
    if not any(values.any() for values in candidates.values()):
        message = "No batch, date or plate is known. If there were batches, name them with --batch."
        return Finding("not-checked", message)
    tested = {
        name: _association(design, values)
        for name, values in candidates.items()
        if len(set(values) - {""}) > 1
    }
    if not tested:
        return Finding("passed", f"All spectra share one {' and '.join(candidates)}.")
    name = min(tested, key=lambda name: tested[name][1])
    strength, p, counts = tested[name]
    figures = {"variable": name, "cramers_v": strength, "p": p}
    across = ""
    folds = _leave_one_batch_out(design, candidates[name])
    if folds and (held_out := context.validate([replace(design, folds=folds)])[0]):
        metrics = score(design.codes, design.groups, held_out, design.positive)
        figures["leave_one_batch_out"] = metrics["balanced_accuracy"]
        across = (
            " On a {name} that the model has not seen, balanced accuracy is {value:.3f} "
            "({low:.3f} to {high:.3f})."
        ).format(name=name.removeprefix("acquisition "), **metrics["balanced_accuracy"])
    found = f"Cramér's V {strength:.2f}, p = {p:.2g}"
    # With one class to a batch nothing can part the two, however few the subjects.
    nested = strength > 0.999 and p < 0.05
    if nested or (p < _SIGNIFICANT and strength > _STRONG):
        message = (
            f"The label follows the {name} ({found}), so the model may have learned that "
            f"instead.{across} Measure every class in every batch before you trust the markers."
        )
        return Finding("raised", message, figures, {"counts": counts})
    message = f"The label does not clearly follow the {name} ({found}).{across}"
    return Finding("passed", message, figures, {"counts": counts})


def _association(design: Design, batches: np.ndarray) -> tuple[float, float, pd.DataFrame]:
    """Cramér's V and its p value. A subject counts once, shared out among its batches."""
    frame = pd.DataFrame({"batch": batches, "label": design.labels, "group": design.groups})
    frame = frame[frame["batch"] != ""]
    frame["share"] = 1 / frame.groupby(["group", "label"])["batch"].transform("size")
    counts = frame.pivot_table("share", "batch", "label", "sum", fill_value=0.0)
    if min(counts.shape) < 2:
        return 0.0, 1.0, counts
    test = stats.chi2_contingency(counts, correction=False)
    strength = np.sqrt(test.statistic / frame["share"].sum() / (min(counts.shape) - 1))
    return float(strength), float(test.pvalue), counts


def _leave_one_batch_out(design: Design, batches: np.ndarray) -> list[Fold]:
    """Folds of whole batches; none unless every class can be both learned and tested."""
    used = np.zeros(len(batches), bool)
    used[design.final] = True
    names, index = np.unique(batches, return_inverse=True)
    part = np.where(used & (batches != ""), index % min(len(names), _MOST_FOLDS), -1)
    folds: list[Fold] = []
    for number in np.unique(part[part >= 0]):
        test = part == number
        # A subject measured in the held-out batch leaves the training set altogether.
        train = used & ~np.isin(design.groups, design.groups[test])
        if len(np.unique(design.codes[train])) < len(design.classes):
            return []
        folds.append(Fold(0, len(folds), np.flatnonzero(train), np.flatnonzero(test)))
    return folds if len(np.unique(design.codes[part >= 0])) == len(design.classes) else []


def _chart(finding: Finding) -> Bars:
    name = finding.figures["variable"].capitalize()
    return Bars(counts=finding.evidence["counts"], x_label=name, y_label="Subjects")


register_audit(
    Audit(
        code=CODE,
        title="Class tied to batch",
        check=_check,
        passed="The class does not clearly follow the batch.",
        doubt="the cause may be the batch",
        gravity=80,
        chart=_chart,
        caption="In a sound design every batch holds the classes in like shares.",
        place=3,
    )
)
