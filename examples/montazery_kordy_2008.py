"""Wavelet markers (Montazery-Kordy et al. 2008): the sweep of alpha, and what selecting the
markers on all the data does to the accuracy."""

from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from study import metric, open_study, show, subjects

import msxr
from msxr.classifiers import Svm

study = open_study(__doc__)

rows = []
for alpha in study.sweep([0.1, 0.5, 0.99, 0.9]):
    settings = {"features.alpha": alpha}
    result = msxr.run(study.cohort, "wavelet", settings=settings, **study.options)
    rows.append(
        {
            "alpha": alpha,
            "survivors": result.pipeline.features.survivors_,
            "coefficients": len(result.pipeline.features.levels_),
            "markers": result.covariates.sizes["feature"],
            "balanced accuracy": metric(result),
        }
    )
show("The vote's alpha", sorted(rows, key=lambda row: row["alpha"]))
show("Markers at alpha = 0.9", result.markers[["mz", "higher_in", "auc", "fold_share"]])

# The final model's markers were selected on every spectrum, so validating only the SVM on them
# lets the held-out labels in. This is the mistake, made on purpose; msxr.run never makes it.
x, y = result.covariates.values, result.covariates["label"].values
folds = StratifiedGroupKFold(2 if study.small else 5, shuffle=True, random_state=0)
predicted = cross_val_predict(Svm(), x, y, groups=subjects(result.covariates), cv=folds)
rows = [
    {"selection": "inside each fold", "balanced accuracy": metric(result)},
    {"selection": "on all the data", "balanced accuracy": balanced_accuracy_score(y, predicted)},
]
show("Where the markers are selected", rows)
