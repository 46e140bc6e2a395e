"""Common peaks (Fushiki et al. 2006): its figures and tables."""

import numpy as np
import pandas as pd
from study import metric, open_study, show

from msxr import plot

KINDS = ("discrete", "continuous")

study = open_study(__doc__)
# A fixed number of rounds leaves the swept parameter as the only change between runs.
fixed = {"classifier.rounds": 20 if study.small else 100}
thresholds = study.sweep([0.1, 0.2, 0.4, 0.6, 0.8])
results = {
    (h, kind): study.run(
        "common-peaks", fixed | {"features.threshold": h, "features.covariates": kind}
    )
    for h in thresholds
    for kind in KINDS
}
main = {kind: results[thresholds[0], kind] for kind in KINDS}

study.draw("spectra", plot.spectra, study.cohort)
study.draw("density", plot.density, main["continuous"])
by_class = study.run("common-peaks", fixed | {"features.by_class": True})
study.draw("density-by-class", plot.density, by_class)
if by_class.class_means is not None:
    study.draw("mean-by-class", plot.class_means, by_class)
study.draw("pattern-function", plot.pattern_function, main["continuous"])

ranked = {}
for kind, result in main.items():
    study.draw(f"error-{kind}", plot.boosting_error, result)
    study.draw(f"misses-{kind}", plot.boosting_misses, result)
    scores = result.pipeline.classifier.feature_importances_
    top = np.argsort(-scores)[: min(10, np.count_nonzero(scores))]
    ranked[f"{kind} m/z"] = pd.Series(result.covariates["feature_mz"].values[top])
    ranked[f"{kind} score"] = pd.Series(scores[top])
table = pd.DataFrame(ranked)
table.insert(0, "rank", table.index + 1)
show("The ten sites with the highest scores", table)

for kind in KINDS:
    rows = [
        {
            "h": h,
            "sites": len(results[h, kind].pipeline.features.sites_),
            "training error": results[h, kind].rounds["training"].iloc[-1],
            "held-out error": results[h, kind].rounds["held_out"].iloc[-1],
            "balanced accuracy": metric(results[h, kind]),
        }
        for h in thresholds
    ]
    show(f"The threshold h, with {kind} covariates", rows)

positive = by_class.summary["positive"]
(negative,) = set(by_class.pipeline.classifier.classes_) - {positive}
rows = []
for kind in KINDS:
    for alpha in [10.0] if study.small else [3.0, 10.0]:
        settings = {"features.covariates": kind, "classifier.asymmetry": alpha}
        result = study.run("common-peaks", fixed | settings)
        study.draw(f"misses-{kind}-alpha-{alpha:g}", plot.boosting_misses, result)
        for _, after in result.rounds.query("round in (3, 10, 100)").iterrows():
            rows.append(
                {
                    "covariates": kind,
                    "alpha": alpha,
                    "rounds": int(after["round"]),
                    "false negatives": after[f"missed_{positive}"],
                    "false positives": after[f"missed_{negative}"],
                }
            )
show(f"AsymBoost, with '{positive}' as positive", rows)
