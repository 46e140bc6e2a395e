"""Class-wise common peaks (Ushijima et al. 2007) against pooled sites, and against SVM-RFE."""

import numpy as np
from study import metric, open_study, show

import msxr

study = open_study(__doc__)
variants = {
    "class-wise, discrete": ("classwise-peaks", {}),
    "pooled, discrete": ("classwise-peaks", {"features.by_class": False}),
    "class-wise, continuous": ("classwise-peaks", {"features.covariates": "continuous"}),
    "SVM-RFE, Gaussian": ("svm-rfe-gaussian", {}),
    "SVM-RFE, quadratic": ("svm-rfe-polynomial", {}),
}
if study.small:
    variants = dict(list(variants.items())[:2])

# One seed gives every run the same folds.
results = {
    name: msxr.run(study.cohort, recipe, settings=settings, **study.options)
    for name, (recipe, settings) in variants.items()
}
rows = [
    {
        "variant": name,
        "sites": len(result.pipeline.features.sites_),
        "used": np.count_nonzero(result.pipeline.classifier.feature_importances_),
        "balanced accuracy": metric(result),
    }
    for name, result in results.items()
]
show("Pooled against class-wise sites", rows)

classwise = results["class-wise, discrete"]
sites = classwise.pipeline.features
counts = zip(sites.classes_, sites.site_classes_.sum(axis=0), strict=True)
show("Sites of each class", [{"class": name, "sites": count} for name, count in counts])
columns = ["mz", "higher_in", "importance", "p", "fold_share"]
show("The top sites, with Fisher's exact test", classwise.markers[columns].head(6))
