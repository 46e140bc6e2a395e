"""Class-wise common peaks (Ushijima et al. 2007): its figures, tables and comparisons."""

import numpy as np
from study import metric, open_study, show

from msxr import plot

study = open_study(__doc__)
variants = {
    "class-wise, discrete": ("classwise-peaks", {}),
    "class-wise, continuous": ("classwise-peaks", {"features.covariates": "continuous"}),
    "pooled, discrete": ("classwise-peaks", {"features.by_class": False}),
    "SVM-RFE, Gaussian": ("svm-rfe-gaussian", {}),
    "SVM-RFE, quadratic": ("svm-rfe-polynomial", {}),
}
quicker = {"classifier.repeats": 1} if study.small else {}
results = {
    name: study.run(recipe, settings | quicker)
    for name, (recipe, settings) in list(variants.items())[: 3 if study.small else None]
}
classwise = results["class-wise, discrete"]

study.draw("fig1-density", plot.density, classwise)
study.draw("fig2a-error-discrete", plot.boosting_error, classwise)
study.draw("fig2b-error-continuous", plot.boosting_error, results["class-wise, continuous"])
study.draw("fig3-scores", plot.scores, classwise)
study.draw("sites-by-fold", plot.sites_by_fold, classwise)

study.show_classes("Table 1: the cohort")
sites = classwise.pipeline.features
chosen = classwise.markers.query("importance > 0").sort_values("importance", ascending=False)
columns = ["mz", *(f"frequency_{name}" for name in sites.classes_), "p", "q", "fold_share"]
show("Table 2: the sites chosen, with Fisher's exact test", chosen[columns])
counts = zip(sites.classes_, sites.site_classes_.sum(axis=0), strict=True)
show("Sites of each class", [{"class": name, "sites": count} for name, count in counts])
show("Sites found and used in each fold", classwise.fits)

rows = [
    {
        "variant": name,
        "sites": len(result.pipeline.features.sites_),
        "used": np.count_nonzero(result.pipeline.classifier.feature_importances_),
        "balanced accuracy": metric(result),
    }
    for name, result in results.items()
]
show("The variants compared", rows)
