"""What the example scripts share: their arguments, the cohort, and printing."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import msxr


@dataclass(frozen=True)
class Study:
    """A two-class cohort, the keywords for `msxr.run`, and whether to cut the sweeps short."""

    cohort: xr.Dataset
    options: dict[str, Any]
    small: bool

    def sweep(self, values: list[Any]) -> list[Any]:
        return [values[0], values[-1]] if self.small else values


def open_study(description: str | None) -> Study:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", nargs="?", help="raw files or a store; simulated if left out")
    parser.add_argument("--sheet", help="sample sheet with a column of labels")
    parser.add_argument("--label", help="the sheet's column of classes")
    parser.add_argument("--group", help="the sheet's column of subjects")
    parser.add_argument("--mz-range", type=float, nargs=2, metavar=("LOW", "HIGH"))
    parser.add_argument("--small", action="store_true", help="two folds and short sweeps")
    given = parser.parse_args()
    if given.source is None:
        if given.sheet or given.label or given.group:
            parser.error("--sheet, --label and --group need a source")
        cohort = msxr.simulate(samples=36, points=2000) if given.small else msxr.simulate()
    else:
        try:
            cohort = msxr.open_cohort(
                given.source, sheet=given.sheet, label=given.label, group=given.group
            )
        except msxr.MsxrError as error:
            parser.error(str(error))
    if "label" not in cohort.coords or len(set(cohort["label"].values) - {""}) != 2:
        parser.error("the papers' analyses need two classes; name them with --sheet and --label")
    options = {"mz_range": given.mz_range and tuple(given.mz_range)}
    options |= {"folds": 2, "repeats": 1} if given.small else {}
    return Study(cohort.isel(sample=cohort["label"].values != ""), options, given.small)


def subjects(cohort: xr.Dataset) -> np.ndarray:
    """Each spectrum's subject; one that names none is its own."""
    ids = cohort["sample"].values
    groups = cohort["group"].values if "group" in cohort.coords else ids
    return np.where(groups == "", ids, groups)


def metric(result: Any, name: str = "balanced_accuracy") -> float:
    return result.summary["metrics"][name]["value"]


def show(title: str, rows: list[dict[str, Any]] | pd.DataFrame) -> None:
    text = pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format)
    print(f"\n{title}\n{text}", flush=True)
