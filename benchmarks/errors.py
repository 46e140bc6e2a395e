"""How often a cohort with nothing to find yields a marker, or a verdict other than chance.

Each cohort is preprocessed once, which reads no label, and its labels are then drawn again and
again. To save time the folds are drawn once and not three times, which only adds noise, and the
papers' inner searches are shortened.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr
from scipy import stats

import msxr
from benchmarks.harness import Bench, Row
from msxr.features import marker_tests
from msxr.features.base import covariate_table

_RATE = 0.05
# The chance that a sound msxr misses in any row.
_FALSE_ALARM = 0.05
_RECIPES: dict[str, dict[str, int]] = {
    "auto": {},
    "standard": {},
    "common-peaks": {"classifier.repeats": 1, "classifier.max_rounds": 30},
    "classwise-peaks": {"classifier.repeats": 1, "classifier.max_rounds": 30},
    "ppc": {"classifier.folds": 2},
    "wavelet": {
        "features.folds": 2,
        "features.candidates": 200,
        "covariates.recursive_svm.folds": 2,
        "classifier.folds": 2,
    },
}
_TABLE_DRAWS_PER_DRAW, _TABLE_COLUMNS = 5, 1000


@dataclass(frozen=True)
class Layout:
    """Subjects in each class, and the spectra of each. A paired subject is in every class."""

    name: str
    sizes: tuple[int, ...]
    spectra: int = 1
    paired: bool = False

    @property
    def groups(self) -> np.ndarray:
        subjects = self.sizes[0] if self.paired else sum(self.sizes)
        return np.repeat(np.arange(subjects), self.spectra)

    def labels(self, rng: np.random.Generator) -> np.ndarray:
        names = np.array([f"class{k}" for k in range(len(self.sizes))])
        if self.paired:
            return rng.permuted(np.tile(names, (self.sizes[0], 1)), axis=1).ravel()
        return rng.permutation(np.repeat(names, self.sizes))[self.groups]


LAYOUTS = (
    Layout("balanced", (20, 20)),
    Layout("95 to 5", (95, 5)),
    Layout("ten classes", (5,) * 10),
    Layout("paired", (20, 20), spectra=2, paired=True),
    Layout("replicated", (12, 12), spectra=3),
)


def run(bench: Bench) -> Iterator[Row]:
    tables = dict(table_errors(bench.draws * _TABLE_DRAWS_PER_DRAW))
    cells: dict[str, np.ndarray] = {}
    pools: dict[str, list[np.ndarray]] = defaultdict(list)
    for layout, kind, recipe in product(LAYOUTS, ("profiles", "peak lists"), _RECIPES):
        if recipe == "wavelet" and (kind == "peak lists" or len(layout.sizes) > 2):
            continue
        errors = run_errors(layout, kind, recipe, bench.draws)
        cells[f"Null cohorts, {layout.name}, {kind}, `{recipe}`"] = errors
        for pool in (f"All null cohorts, {layout.name}", f"All null cohorts, `{recipe}`", "All"):
            pools[pool].append(errors)
    rows = tables | cells | {name: np.vstack(pools[name]) for name in sorted(pools, reverse=True)}
    shares = sum(errors.shape[1] for errors in rows.values())
    for name, errors in rows.items():
        yield judged(name, errors, shares)


def judged(name: str, errors: np.ndarray, shares: int) -> Row:
    """`errors` is (draw, kind of error), and `shares` is how many the whole table judges."""
    draws, counts = len(errors), errors.sum(axis=0)
    most = int(stats.binom.isf(_FALSE_ALARM / shares, draws, _RATE))
    kinds = ("with a q up to 0.05", "not called chance")
    result = ", ".join(f"{n / draws:.1%} {kind}" for n, kind in zip(counts, kinds, strict=False))
    target = f"5%, so at most {most} draws"
    return Row(name, f"{draws} draws", result=result, target=target, met=bool(counts.max() <= most))


def run_errors(layout: Layout, kind: str, recipe: str, draws: int) -> np.ndarray:
    """For each draw: whether any q is 0.05 or less, and whether the verdict is not chance."""
    seed = [LAYOUTS.index(layout), list(_RECIPES).index(recipe), kind == "profiles"]
    rng = np.random.default_rng(seed)
    cohort = msxr.simulate(
        samples=len(layout.groups), replicates=layout.spectra, markers=0, peaks=20, points=1200,
        max_mz=3500, seed=int(rng.integers(2**31)),
    )  # fmt: skip
    cohort = msxr.process(cohort if kind == "profiles" else _peak_lists(cohort), recipe).compute()
    settings, errors = _RECIPES[recipe] | {"validation.panel_size": 0}, []
    for draw in range(draws):
        drawn = cohort.assign_coords(label=("sample", layout.labels(rng).astype(object)))
        with warnings.catch_warnings(action="ignore", category=msxr.MsxrWarning):
            result = msxr.run(drawn, recipe, settings=settings, repeats=1, seed=draw)
        verdict = result.summary["verdict"]["code"]
        errors.append([result.markers["q"].min() <= _RATE, verdict != "chance"])
    return np.array(errors)


def _peak_lists(cohort: xr.Dataset) -> xr.Dataset:
    """Noise peaks are kept, since a peak that few spectra have is what misleads a test."""
    peaks = msxr.process(cohort, "standard", settings={"spectra.detect_peaks.snr": 1}).compute()
    found = np.isfinite(peaks["peak_mz"].values)
    mz, heights = (
        [row[kept] for row, kept in zip(peaks[name].values, found, strict=True)]
        for name in ("peak_mz", "peak_height")
    )
    group = cohort["group"].values if "group" in cohort.coords else None
    return msxr.make_cohort(mz, heights, group=group, centroided=True)


def table_errors(draws: int) -> Iterator[tuple[str, np.ndarray]]:
    """The marker tests alone, on skewed columns that run from always present to seen once."""
    for layout, test in product(LAYOUTS, ("mann_whitney", "welch")):
        rng, groups = np.random.default_rng(LAYOUTS.index(layout)), layout.groups
        shape = (len(groups), _TABLE_COLUMNS)
        x = rng.lognormal(0, 1, shape)[groups] * rng.lognormal(0, 0.3, shape)
        x *= rng.random(shape) < rng.permutation(np.geomspace(0.01, 3, _TABLE_COLUMNS))
        x[:, ::5] = x[:, ::5] > 0
        cohort = msxr.make_cohort([1], np.ones((len(x), 1)), group=groups)
        table = covariate_table(x, cohort, 1000.0 + np.arange(_TABLE_COLUMNS), "height")
        drawn = (table.assign_coords(label=("sample", layout.labels(rng))) for _ in range(draws))
        errors = [[marker_tests(own, test=test)["q"].min() <= _RATE] for own in drawn]
        yield f"Null tables of 1,000 covariates, {layout.name}, `{test}`", np.array(errors)
