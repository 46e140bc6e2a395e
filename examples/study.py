"""What the example scripts share: their arguments, the cohort, tables and figures."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import msxr


@dataclass(frozen=True)
class Study:
    """A two-class cohort, the keywords for `msxr.run`, and whether to cut the sweeps short."""

    cohort: xr.Dataset
    options: dict[str, Any]
    small: bool
    figures: Path

    def sweep(self, values: list[Any]) -> list[Any]:
        return [values[0], values[-1]] if self.small else values

    def run(self, recipe: str, settings: dict[str, Any] | None = None) -> Any:
        """One seed gives every run the same folds. The papers have no panel."""
        settings = {"validation.panel_size": 0} | (settings or {})
        return msxr.run(self.cohort, recipe, settings=settings, **self.options)

    def draw(self, name: str, plot: Callable[..., Axes], *given: Any, **options: Any) -> None:
        self.figures.mkdir(parents=True, exist_ok=True)
        plot(*given, **options).figure.savefig(path := self.figures / f"{name}.png")
        print(f"Drew {path}", flush=True)

    def show_classes(self, title: str) -> None:
        table = pd.DataFrame({"class": self.cohort["label"], "subject": subjects(self.cohort)})
        counts = table.groupby("class")["subject"].agg(spectra="size", subjects="nunique")
        show(title, counts.reset_index())


def open_study(description: str | None) -> Study:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", nargs="?", help="raw files or a store; simulated if left out")
    parser.add_argument("--sheet", help="sample sheet with a column of labels")
    parser.add_argument("--label", help="the sheet's column of classes")
    parser.add_argument("--group", help="the sheet's column of subjects")
    parser.add_argument("--mz-range", type=float, nargs=2, metavar=("LOW", "HIGH"))
    parser.add_argument("--repeats", type=int, help="how often to draw the folds; 3 by default")
    parser.add_argument(
        "--figures", type=Path, help="folder for the figures; figures/SCRIPT by default"
    )
    parser.add_argument("--small", action="store_true", help="two folds and short sweeps")
    given = parser.parse_args()
    if given.source is None:
        if given.sheet or given.label or given.group:
            parser.error("--sheet, --label and --group need a source")
        cohort = (
            msxr.simulate(samples=36, points=1200, max_mz=4000, peaks=15)
            if given.small
            else msxr.simulate()
        )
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
    options |= {"folds": 2, "repeats": 1} if given.small else {"repeats": given.repeats}
    figures = given.figures or Path("figures", Path(parser.prog).stem)
    return Study(cohort.isel(sample=cohort["label"].values != ""), options, given.small, figures)


def subjects(cohort: xr.Dataset) -> np.ndarray:
    """Each spectrum's subject; one that names none is its own."""
    ids = cohort["sample"].values
    groups = cohort["group"].values if "group" in cohort.coords else ids
    return np.where(groups == "", ids, groups)


def metric(result: Any, name: str = "balanced_accuracy") -> float:
    return result.summary["metrics"][name]["value"]


def show(title: str, rows: list[dict[str, Any]] | pd.DataFrame) -> None:
    formats: Any = dict.fromkeys(("p", "q"), "{:.2g}".format)
    text = pd.DataFrame(rows).to_string(
        index=False, float_format="{:.3f}".format, formatters=formats
    )
    print(f"\n{title}\n{text}", flush=True)
