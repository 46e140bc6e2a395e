"""How often the 95% interval holds the final model's accuracy on fresh subjects."""

import warnings
from collections.abc import Iterator

import numpy as np

import msxr
from benchmarks.harness import Bench, Row

_COHORTS = {"standard": 180, "auto": 90}
_FRESH_SUBJECTS = 600


def run(bench: Bench) -> Iterator[Row]:
    for recipe, cohorts in _COHORTS.items():
        truth, value, low, high = np.array([_trial(recipe, seed) for seed in range(cohorts)]).T
        covered = np.mean((low <= truth) & (truth <= high))
        yield Row(
            f"Interval of `{recipe}`, {cohorts} simulated cohorts with replicates",
            f"mean {value.mean():.3f}, width {np.mean(high - low):.2f}",
            f"fresh subjects {truth.mean():.3f}",
            f"{covered:.0%} covered, {np.mean(truth < low):.0%} too rosy",
            "90%",
            bool(covered >= 0.9),
        )


def _trial(recipe: str, seed: int) -> tuple[float, ...]:
    """Cohorts of 20, 40 or 60 subjects, with 2 to 4 replicates and 0 to 4 markers."""
    subjects, replicates = (20, 40, 60)[seed % 3], 2 + seed // 3 % 3
    known = subjects * replicates
    population = msxr.simulate(
        samples=known + _FRESH_SUBJECTS * replicates, replicates=replicates, markers=seed % 5,
        effect=1.5, points=3000, max_mz=3500, peaks=40, seed=seed,
    )  # fmt: skip
    settings = {"validation.panel_size": 0}
    result = msxr.run(population.isel(sample=slice(known)), recipe, settings=settings, seed=seed)
    fresh = population.isel(sample=slice(known, None, replicates))
    with warnings.catch_warnings(action="ignore", category=msxr.MsxrWarning):
        truth = msxr.predict(result.model, fresh).attrs["metrics"]["balanced_accuracy"]["value"]
    return truth, *result.summary["metrics"]["balanced_accuracy"].values()
