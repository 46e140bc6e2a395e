"""How often a sound study with real markers is called doubtful.

Each cohort has its own size, batches, days and run order. Every batch and day changes the peaks,
and the instrument drifts through each day, but none of that follows the class. To save time the
folds are drawn once and not three times, which only adds noise.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

import msxr
from benchmarks.harness import Bench, Row

_COHORTS_PER_DRAW = 5
_MOST_DOUBTFUL = 0.05


def run(bench: Bench) -> Iterator[Row]:
    cohorts = bench.draws * _COHORTS_PER_DRAW
    verdicts, raised = Counter[str](), Counter[str]()
    for seed in range(cohorts):
        result = msxr.run(sound_cohort(seed), repeats=1, settings={"validation.panel_size": 0})
        verdicts[result.summary["verdict"]["code"]] += 1
        raised.update(audit.code for audit in result.audits if audit.status == "raised")
    found = ", ".join(f"{verdicts[code]} `{code}`" for code in ("separates", "doubtful", "chance"))
    found += "".join(f"; `{code}` raised in {count}" for code, count in raised.most_common())
    yield Row(
        "Sound cohorts with real markers",
        f"{cohorts} cohorts",
        result=found,
        target=f"at most {_MOST_DOUBTFUL:.0%} `doubtful`",
        met=verdicts["doubtful"] <= _MOST_DOUBTFUL * cohorts,
    )


def sound_cohort(seed: int) -> xr.Dataset:
    rng = np.random.default_rng(seed)
    subjects, replicates = int(rng.integers(40, 101)), int(rng.choice([1, 1, 2]))
    return msxr.simulate(
        samples=subjects * replicates,
        replicates=replicates,
        classes=int(rng.choice([2, 2, 3])),
        markers=int(rng.integers(3, 7)),
        batches=int(rng.integers(2, 6)),
        days=int(rng.integers(1, 4)),
        run_order="random" if rng.random() < 0.7 else "alternating",
        peaks=30,
        points=2000,
        max_mz=3500,
        seed=seed,
    )
