"""Peak probability contrasts (Tibshirani et al. 2004): its figures and tables."""

import numpy as np
import xarray as xr
from study import metric, open_study, show, subjects

import msxr
from msxr import plot
from msxr.classifiers import ShrunkenCentroids
from msxr.features import PeakContrasts, height_quartiles

JITTER, WIDTH = 0.0025, 0.005

study = open_study(__doc__)
methods = [
    ("PPC", "ppc", {}),
    ("PPC, width 0.0025", "ppc", {"features.width_ppm": 2500}),
    ("PPC, presence", "ppc-presence", {}),
    ("PPC, tree", "ppc-tree", {}),
    ("LDA, top 15 t", "lda-top-t", {}),
    ("SVM, top 15 t", "svm-top-t", {}),
    ("SVM, all points", "svm-all-points", {}),
    ("Wavelets", "wavelet-centroids", {}),
    ("PPC, lasso", "ppc-lasso", {}),
]
results = {name: study.run(recipe, settings) for name, recipe, settings in study.sweep(methods)}
ppc = results["PPC"]
study.draw("fig1-heights", plot.height_sheet, ppc)
study.draw("fig2-top-site", plot.height_histogram, ppc)
if "intensity" in study.cohort:
    study.draw("fig6-spectra", plot.site_spectra, ppc, study.cohort)
study.draw("fig7-false-discoveries", plot.false_discoveries, ppc)
study.draw("fig8-heat-map", plot.heat_map, ppc)
study.draw("fig9-delta", plot.shrinkage_error, ppc)
study.draw("fig9-lasso", plot.error_by_sites, results["PPC, lasso"], ax=plot.error_by_sites(ppc))

rows = []
for name, result in results.items():
    used = np.count_nonzero(result.pipeline.classifier.feature_importances_)
    error = 1 - metric(result, "accuracy")
    rows.append({"method": name, "error": error, "balanced accuracy": metric(result), "used": used})
show("Table 2: the methods compared", rows)
top = ppc.markers["mz"][0]
quartiles = height_quartiles(ppc.site_heights, top).reset_index()
show(f"Table 3: spectra in each quartile of the heights at m/z {top:.1f}", quartiles)


def spiked(cohort: xr.Dataset, sites: np.ndarray, strength: float) -> xr.Dataset:
    """Raise one point near each of its class's five sites by `strength` times the mean spectrum."""
    mz, intensity = cohort["mz"].values, cohort["intensity"].values.copy()
    mean = intensity.mean(axis=0)
    for spectrum, label in zip(intensity, cohort["label"].values, strict=True):
        own = sites[::2] if label == "a" else sites[1::2]
        points = np.searchsorted(mz, own * np.exp(rng.uniform(-JITTER, JITTER, len(own))))
        spectrum[points] += strength * mean[points]
    return cohort.assign(intensity=(("sample", "mz"), intensity))


# Each true class is dealt evenly to two artificial ones, so only the spikes tell those apart.
rng = np.random.default_rng(0)
_, first, subject = np.unique(subjects(study.cohort), return_index=True, return_inverse=True)
order = np.lexsort((rng.random(len(first)), study.cohort["label"].values[first]))
turn = np.argsort(order)[subject]
mixed = study.cohort.assign_coords(label=("sample", np.array(["a", "b"], object)[turn % 2]))
testing = turn % 3 == 0
if study.options["mz_range"]:
    low, high = study.options["mz_range"]
    mixed = msxr.trim(mixed, min_mz=low, max_mz=high)
sites = np.linspace(*mixed["mz"].values[[0, -1]], 12)[1:-1]

rows = []
for strength in study.sweep([2.0, 1.0, 0.5]):
    peaks = msxr.process(spiked(mixed, sites, strength), "ppc").compute()
    features = PeakContrasts().fit(peaks.isel(sample=~testing))
    table = features.transform(peaks)
    # Delta is half a contrast, so half of the eleventh leaves ten sites.
    eleventh = np.sort(features.contrasts_.max(axis=1))[-11]
    row = {"f": strength}
    for name, delta in (("top 10", eleventh / 2), ("all", 0.0)):
        model = ShrunkenCentroids(delta=delta).fit(table[~testing])
        used = features.sites_[model.feature_importances_ > 0]
        wrong = model.predict(table[testing]) != table["label"][testing]
        row[f"found, {name}"] = (abs(np.log(used[:, None] / sites)) <= WIDTH).any(axis=0).sum()
        row[f"errors, {name}"] = int(wrong.sum())
    rows.append(row)
show(f"Table 4: ten spiked sites; errors among {testing.sum()} test spectra", rows)
