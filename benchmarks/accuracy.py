"""Held-out accuracy on the real cohorts: five folds, three repeats, groups kept together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import msxr
from benchmarks.harness import Bench, Row

# The best of a forest, logistic regression, a linear SVM and shrinkage LDA after MALDIquant 1.22,
# as published with the cohorts. They are quoted, and not measured here.
_COHORTS = {
    "ovarian_8-7-02": (None, 0.987),
    "prodata_breast": ("subject", 0.643),
    "mouse_sepsis": ("animal", 0.794),
    "species": ("specimen", 1.0),
}
_SEEDS = (0, 1, 2)
_SHUFFLES = 10


def run(bench: Bench) -> Iterator[Row]:
    means = {}
    for name, (group, peer) in _COHORTS.items():
        values = _by_seed(_open(bench, name, group), "auto", mz_range=(1000, 20_000))
        means[name], least = np.mean(values), peer if peer == 1 else peer - 0.03
        yield _row(f"`auto`, {name}", values, f"peers' best {peer:.3f}", least)
    ours, theirs = [*means.values()][:3], np.mean([peer for _, peer in _COHORTS.values()][:3])
    yield _row("`auto`, mean of the first three", ours, f"peers' best {theirs:.3f}", theirs)

    ovarian = _open(bench, "ovarian_8-7-02", None)
    for recipe in ("common-peaks", "classwise-peaks"):
        for kind, least in (("continuous", 0.95), ("discrete", None)):
            values = _by_seed(ovarian, recipe, settings={"features.covariates": kind})
            yield _row(f"`{recipe}`, {kind}, ovarian_8-7-02", values, "", least)
    for recipe in ("auto", "common-peaks", "classwise-peaks"):
        result = msxr.run(
            ovarian, recipe, repeats=1, settings={"validation.permutations": _SHUFFLES}
        )
        mean = result.audits[-1].figures["null_mean"]
        work = f"`{recipe}`, ovarian_8-7-02, {_SHUFFLES} shuffles of the labels"
        yield Row(work, "", "", f"{mean:.3f}", "0.45 to 0.55", bool(abs(mean - 0.5) <= 0.05))


def _open(bench: Bench, name: str, group: str | None) -> xr.Dataset:
    folder = bench.cohort(name)
    return msxr.open_cohort(folder, sheet=folder / "labels.csv", group=group)


def _by_seed(cohort: xr.Dataset, recipe: str, **options: Any) -> list[float]:
    results = (msxr.run(cohort, recipe, seed=seed, **options) for seed in _SEEDS)
    return [result.summary["metrics"]["balanced_accuracy"]["value"] for result in results]


def _row(work: str, values: list[float], peer: str, least: float | None) -> Row:
    mean, each = float(np.mean(values)), ", ".join(f"{value:.3f}" for value in values)
    if least is None:
        return Row(work, each, peer, f"{mean:.3f}")
    return Row(work, each, peer, f"{mean:.3f}", f"{least:.3f}", bool(mean >= least))
