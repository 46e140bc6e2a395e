"""Signal where there can be no analyte, which only the measurement can have put there."""

from dataclasses import replace

import numpy as np
import xarray as xr

from msxr.classifiers.ridge import Ridge
from msxr.features.bins import Bins
from msxr.model.pipeline import predict
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Lines
from msxr.validation.audits.sampling import some_subjects
from msxr.validation.crossval import gather
from msxr.validation.design import Design
from msxr.validation.metrics import score

CODE = "noise-predicts-label"
LIGHTEST_ANALYTE = 50.0
_FEWEST_POINTS, _BINS = 10, 200
_MARGIN = 0.05
_MOST_SUBJECTS = 2000


def _check(context: AuditContext) -> Finding:
    """Classify by the raw intensities below m/z 50, whatever range the recipe uses."""
    raw, design = context.raw, context.design
    mz = raw["mz"].values
    points = int(np.searchsorted(mz, LIGHTEST_ANALYTE))
    if points < _FEWEST_POINTS or "intensity" not in raw:
        message = (
            f"The spectra hold no profile below m/z {LIGHTEST_ANALYTE:g}, where there can be no "
            "analyte. Blank spots measured beside each class would serve the same end."
        )
        return Finding("not-checked", message)
    # Bins of equally many points: on a time-of-flight axis the lowest masses hold most of them.
    rows = some_subjects(design, _MOST_SUBJECTS)
    region = raw[["intensity"]].isel(mz=slice(points))
    if len(rows) < len(design.codes):
        region, design = region.isel(sample=rows), _within(design, rows)
    region = region.assign_coords(mz=np.arange(points) * 1.0)
    table = Bins(width_da=max(1.0, points / _BINS)).fit_transform(region)
    folds, labels = design.first_repeat().folds, design.labels
    said = [
        predict(Ridge().fit(table[fold.train], labels[fold.train]), table[fold.test])
        for fold in folds
    ]
    metrics = score(design.codes, design.groups, gather(folds, said), design.positive)
    accuracy, chance = metrics["balanced_accuracy"], 1 / len(design.classes)
    centres = np.interp(table["feature_mz"].values, np.arange(points), mz[:points])
    means = [table.values[design.codes == k].mean(axis=0) for k in range(len(design.classes))]
    evidence = {"means": xr.DataArray(means, {"class": design.classes, "mz": centres})}
    figures = {"balanced_accuracy": accuracy, "chance": chance, "max_mz": LIGHTEST_ANALYTE}
    found = (
        f"Below m/z {LIGHTEST_ANALYTE:g}, where there can be no analyte, the raw signal predicts "
        f"the label at {accuracy['value']:.3f} balanced accuracy (chance is {chance:.2f})."
    )
    if accuracy["low"] > chance + _MARGIN:
        message = (
            f"{found} The classes were measured differently, and any marker may reflect that. "
            "Measure them again, in random order."
        )
        return Finding("raised", message, figures, evidence)
    return Finding("passed", f"{found} That could be chance.", figures, evidence)


def _within(design: Design, rows: np.ndarray) -> Design:
    """The design of a cohort that holds only these rows."""

    def places(wanted: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(rows, wanted))

    folds = [
        replace(fold, train=places(fold.train), test=places(fold.test)) for fold in design.folds
    ]
    return replace(
        design,
        codes=design.codes[rows],
        groups=design.groups[rows],
        folds=[fold for fold in folds if len(fold.test)],
        final=places(design.final),
    )


def _chart(finding: Finding) -> Lines:
    curves = finding.evidence["means"].to_pandas().T
    return Lines(curves=curves, x_label="m/z", y_label="Mean raw intensity")


register_audit(
    Audit(
        code=CODE,
        title="Class tied to background noise",
        check=_check,
        passed="Noise alone does not clearly give the class.",
        doubt="the cause may be how they were measured, since noise alone tells them apart",
        gravity=90,
        chart=_chart,
        caption="No analyte is this light, so the classes' lines should coincide.",
        place=4,
    )
)
