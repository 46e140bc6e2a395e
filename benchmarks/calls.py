"""How often `predict` calls a spectrum unknown: of genera that training lacked, and of others."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import msxr
from benchmarks.harness import Bench, Row

_DRAWS = 9


def run(bench: Bench) -> Iterator[Row]:
    folder = bench.cohort("micromass")
    cohort = msxr.open_cohort(folder / "peaks.csv.gz", sheet=folder / "labels.csv", group="strain")
    cohort = cohort.load()
    table = pd.DataFrame({name: cohort[name].values for name in ("label", "genus", "group")})
    unseen, known, uncertain = [], [], []
    for draw in range(_DRAWS):
        rng = np.random.default_rng(draw)
        genera = table["genus"].unique()
        strange = table["genus"].isin(rng.permutation(genera)[: len(genera) // 3]).to_numpy()
        strains = table[~strange].drop_duplicates("group").groupby("label")
        new = table["group"].isin(strains.sample(frac=0.25, random_state=draw)["group"]).to_numpy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", msxr.MsxrWarning)
            result = msxr.run(cohort.isel(sample=~strange & ~new), repeats=1)
            calls = msxr.predict(result, cohort.drop_vars("label"))["call"]
        unseen.append((calls[strange] == "unknown").mean())
        known.append((calls[new] == "unknown").mean())
        uncertain.append((calls[new] == "uncertain").mean())
    yield _row("Unseen genera called `unknown`", unseen, "70%", np.mean(unseen) >= 0.7)
    yield _row("New strains of known species called `unknown`", known, "8%", np.mean(known) <= 0.08)
    yield _row("The same, called `uncertain`", uncertain, "", None)


def _row(work: str, shares: list[float], target: str, met: np.bool_ | None) -> Row:
    spread = f"{min(shares):.0%} to {max(shares):.0%} in {_DRAWS} draws"
    mean = f"{np.mean(shares):.1%}"
    return Row(f"`micromass`: {work}", mean, "", spread, target, None if met is None else bool(met))
