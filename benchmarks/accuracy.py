"""Held-out accuracy on the real cohorts: five folds, three repeats, groups kept together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import msxr
from benchmarks.harness import Bench, Row, UnavailableError
from benchmarks.peer_job import COHORTS, read_table, scores

_LEAST = {
    "ovarian_8-7-02": 0.984,
    "prodata_breast": 0.69,
    "mouse_sepsis": 0.781,
    "species": 0.985,
    "covid_3labs": 0.945,
    "micromass": 0.86,
    "mrsa_taiwan": 0.845,
}
_SEEDS = (0, 1, 2)
_SHUFFLES = 10


def run(bench: Bench) -> Iterator[Row]:
    for name, least in _LEAST.items():
        split, positive = COHORTS[name].split, COHORTS[name].positive
        if split:
            # The folds are all that a seed changes, and here there are none.
            result = msxr.run(_open(bench, name), split=split, positive=positive)
            work, values = f"{name}, AUC on its authors' split", [_metric(result, "auc")]
        else:
            work, values = name, _by_seed(_open(bench, name), "auto")
        yield _row(f"`auto`, {work}", values, _peer(bench, name), least)

    ovarian = _open(bench, "ovarian_8-7-02")
    for recipe in ("common-peaks", "classwise-peaks"):
        for kind, least in (("continuous", 0.95), ("discrete", None)):
            values = _by_seed(ovarian, recipe, settings={"features.covariates": kind})
            yield _row(f"`{recipe}`, {kind}, ovarian_8-7-02", values, "", least)
    for recipe in ("auto", "common-peaks", "classwise-peaks"):
        result = msxr.run(
            ovarian, recipe, repeats=1, settings={"validation.permutations": _SHUFFLES}
        )
        (mean,) = (a.figures["null_mean"] for a in result.audits if "null_mean" in a.figures)
        work = f"`{recipe}`, ovarian_8-7-02, {_SHUFFLES} shuffles of the labels"
        yield Row(work, "", "", f"{mean:.3f}", "0.45 to 0.55", bool(abs(mean - 0.5) <= 0.05))


def _open(bench: Bench, name: str) -> xr.Dataset:
    cohort, folder = COHORTS[name], bench.cohort(name)
    roles = {"sheet": folder / "labels.csv", "group": cohort.group, "batch": cohort.batch}
    return msxr.open_cohort(cohort.source(folder), **roles).load()


def _metric(result: msxr.Result, name: str) -> float:
    return result.summary["metrics"][name]["value"]


def _by_seed(cohort: xr.Dataset, recipe: str, **options: Any) -> list[float]:
    results = (msxr.run(cohort, recipe, seed=seed, **options) for seed in _SEEDS)
    return [_metric(result, "balanced_accuracy") for result in results]


def _peer(bench: Bench, name: str) -> str:
    """The best of the peer's learners. It is picked afterwards, which favours the peer."""
    cohort = COHORTS[name]
    try:
        table, sheet = read_table(cohort, bench.cohort(name))
    except UnavailableError as reason:
        return f"peer skipped: {reason}"
    seeds = _SEEDS[:1] if cohort.split else _SEEDS
    means = pd.DataFrame([scores(cohort, table, sheet, seed) for seed in seeds]).mean()
    return f"{means.idxmax()} {means.max():.3f}"


def _row(work: str, values: list[float], peer: str, least: float | None) -> Row:
    mean, each = float(np.mean(values)), ", ".join(f"{value:.3f}" for value in values)
    if least is None:
        return Row(work, each, peer, f"{mean:.3f}")
    return Row(work, each, peer, f"{mean:.3f}", f"{least:.3f}", bool(mean >= least))
