"""`explore`: known clusters in real cohorts, none in simulated ones, and memory at scale."""

import warnings
from collections.abc import Iterator

import pandas as pd
from sklearn.metrics import adjusted_rand_score

import msxr
from benchmarks.harness import Bench, Row, python

_POINTS, _MOST_GB = 20_000, 2
# Cohort, its spectra, subjects and true clusters, the number asked for, and the least index.
_REAL = (
    ("micromass", "peaks.csv.gz", "strain", "genus", None, 0.8),
    ("species", "", "specimen", "label", 4, 1),
)
_HOMOGENEOUS = {
    "independent spectra": {},
    "4 replicates a subject": {"replicates": 4},
    "4 replicates that are not named": {"replicates": 4},
    "drift through one day": {"days": 1},
}
_MOST_FALSE = 0.05


def run(bench: Bench) -> Iterator[Row]:
    yield from _homogeneous(bench)
    yield _at_scale(bench)
    yield from _real(bench)


def _homogeneous(bench: Bench) -> Iterator[Row]:
    for name, settings in _HOMOGENEOUS.items():
        false = 0
        for seed in range(bench.draws):
            cohort = msxr.simulate(
                samples=80, points=3000, max_mz=5000, markers=0, seed=seed, **settings
            ).compute()
            if "not named" in name:
                cohort = cohort.drop_vars("group")
            false += msxr.explore(cohort).clusters["stable"].any()
        yield Row(
            f"`explore`, 80 spectra of one population: {name}",
            f"a stable cluster in {false} of {bench.draws}",
            target=f"at most {_MOST_FALSE:.0%}",
            met=bool(false <= _MOST_FALSE * bench.draws),
        )


def _at_scale(bench: Bench) -> Row:
    store, output = bench.simulated(bench.samples, _POINTS), bench.scratch / "explored"
    used = python("-m", "msxr", "explore", store, "-o", output)
    truth = msxr.open_cohort(store)["label"].values.tolist()
    clusters = pd.read_csv(output / "clusters.csv")["cluster"]
    return Row(
        f"`explore`, {bench.samples:,} x {_POINTS:,} points",
        str(used),
        "the 2 simulated classes",
        _agreement(clusters, adjusted_rand_score(truth, clusters)),
        f"under {_MOST_GB} GB",
        used.memory < _MOST_GB * 1e9,
    )


def _real(bench: Bench) -> Iterator[Row]:
    for name, spectra, group, truth, count, least in _REAL:
        folder = bench.cohort(name)
        with warnings.catch_warnings(action="ignore", category=msxr.MsxrWarning):
            cohort = msxr.open_cohort(
                folder / spectra, sheet=folder / "labels.csv", centroided=bool(spectra)
            )
        clusters = msxr.explore(cohort, group=group, clusters=count).clusters["cluster"]
        index = adjusted_rand_score(cohort[truth].values.tolist(), clusters)
        work = f"`explore{f' --clusters {count}' if count else ''}`, {name}"
        yield Row(work, "", f"`{truth}`", _agreement(clusters, index), str(least), index >= least)


def _agreement(clusters: pd.Series, index: float) -> str:
    return f"adjusted Rand index {index:.2f}, clusters: {clusters.max()}"
