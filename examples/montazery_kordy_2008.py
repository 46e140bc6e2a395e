"""Wavelet markers (Montazery-Kordy et al. 2008): its figures and tables, and what selecting the
markers on all the data does to the accuracy."""

import pandas as pd
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from study import metric, open_study, show, subjects

from msxr import plot
from msxr.classifiers import Svm

study = open_study(__doc__)
inner = ("features", "covariates.recursive_svm", "classifier")
quicker = {f"{step}.folds": 2 for step in inner} if study.small else {}
result = study.run("wavelet", quicker)
searched = study.run("wavelet", quicker | {"features.alpha": "auto"})
lda = study.run("wavelet-lda", quicker)

study.draw("fig1-alpha", plot.wavelet_alpha, searched)
study.draw("fig1-survivors", plot.wavelet_votes, result)
study.draw("fig2-coefficients", plot.wavelet_error, result)
study.draw("fig3-markers", plot.elimination_error, result)
for rank in result.markers["rank"].head(4):
    study.draw(f"fig4-marker-{rank}", plot.marker_box, result, rank=rank)
study.draw("fig5-roc", plot.roc, result)
study.draw("fig6-auc", plot.marker_auc, result)

study.show_classes("Table 1: the cohort")
vote = searched.pipeline.features
columns = {"alpha": vote.alphas_, "survivors": vote.alpha_survivors_}
show("Table 2: the vote", pd.DataFrame(columns | {"inner accuracy": 1 - vote.alpha_error_}))
show("Table 3: the candidates before R-SVM", result.sites)
show("Table 4: the markers", result.markers[["mz", "higher_in", "auc", "q", "fold_share"]])
measures = ("accuracy", "sensitivity", "specificity", "balanced_accuracy")
rows = [
    {"classifier": name} | {measure: metric(one, measure) for measure in measures}
    for name, one in {"SVM": result, "LDA": lda, "SVM, alpha chosen": searched}.items()
]
show("Table 5: held-out accuracy", rows)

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
