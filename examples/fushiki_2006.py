"""Common peaks (Fushiki et al. 2006): the sweep of the threshold h, and AsymBoost's trade-off."""

from study import metric, open_study, show

import msxr

study = open_study(__doc__)
# A fixed number of rounds leaves the swept parameter as the only change between rows.
fixed = {"classifier.rounds": 20 if study.small else 100}

rows = []
for threshold in study.sweep([0.1, 0.2, 0.4, 0.6, 0.8]):
    row = {"h": threshold}
    for kind in ("discrete", "continuous"):
        settings = fixed | {"features.threshold": threshold, "features.covariates": kind}
        result = msxr.run(study.cohort, "common-peaks", settings=settings, **study.options)
        row |= {"sites": len(result.pipeline.features.sites_), kind: metric(result)}
    rows.append(row)
show("Balanced accuracy against h", rows)

rows = []
positive = result.summary["positive"]
for rounds in study.sweep([3, 10, 100]):
    for asymmetry in study.sweep([1.0, 3.0, 10.0]):
        settings = {
            "features.covariates": "discrete",
            "classifier.rounds": rounds,
            "classifier.asymmetry": asymmetry,
            "classifier.positive": positive,
        }
        result = msxr.run(study.cohort, "common-peaks", settings=settings, **study.options)
        rows.append(
            {
                "rounds": rounds,
                "alpha": asymmetry,
                "false negatives": 1 - metric(result, "sensitivity"),
                "false positives": 1 - metric(result, "specificity"),
            }
        )
show(f"AsymBoost on discrete covariates, with '{positive}' as positive", rows)
