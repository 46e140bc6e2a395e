"""What `explore` returns, and the folder that it is saved as."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msxr.io.export.tables import write_csv
from msxr.recipes.recipe import Recipe
from msxr.runtime.outputs import staged
from msxr.study.exploring.summary import ExplorationSummary
from msxr.study.exploring.tree import Tree
from msxr.study.result import write_listed


@dataclass(frozen=True, repr=False)
class Exploration:
    """What `explore` found. Print it, show it in a notebook, or `save` it.

    Attributes
    ----------
    summary
        What summary.json holds, starting with the `verdict`.
    clusters
        One row per spectrum: its `cluster`, the `representative` of that, whether it is `stable`,
        the spectrum's `similarity` to its centre, and whether the spectrum is `in_tree`.
    peaks
        Each cluster's typical peaks.
    quality
        One row per spectrum: its roles, and the measures of its quality.
    components
        One row per spectrum: its first ten principal components.
    drift
        The measures that were set against `time`, for the tree's spectra. Empty with no times.
    sketches
        The tree's spectra as they were compared: (sample, mz) square roots in bins.
    linkage
        Ward's tree of the rows of `sketches`, as `scipy.cluster.hierarchy` takes it.
    recipe
        The recipe that repeats the exploration.
    """

    summary: dict[str, Any]
    clusters: pd.DataFrame
    peaks: pd.DataFrame
    quality: pd.DataFrame
    components: pd.DataFrame
    drift: pd.DataFrame
    sketches: xr.DataArray
    linkage: np.ndarray
    recipe: Recipe

    @cached_property
    def typed_summary(self) -> ExplorationSummary:
        """`summary` with attributes in place of keys, which editors and mypy know."""
        return ExplorationSummary.model_validate(self.summary)

    @property
    def similarity(self) -> pd.DataFrame:
        """The cosine between each two of the tree's spectra, in the tree's order."""
        ordered = self.sketches.isel(sample=Tree(self.linkage).order)
        ids = ordered["sample"].values
        return pd.DataFrame((ordered.values @ ordered.values.T).clip(0, 1), ids, ids)

    @property
    def newick(self) -> str:
        """The tree in Newick format, with the samples' ids as its leaves."""
        return Tree(self.linkage).newick(self.sketches["sample"].values)

    def __repr__(self) -> str:
        from msxr.report.exploration import describe_exploration

        return describe_exploration(self.typed_summary)

    def _repr_html_(self) -> str:
        from msxr.report.exploration import exploration_fragment

        return exploration_fragment(self)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write the tables, the tree and the page.

        Parameters
        ----------
        folder
            Where to write. It appears whole or not at all.
        force
            Replace a folder that msxr wrote before. One that holds other files is refused.
        """
        from msxr.report.exploration import exploration_page

        with staged(folder, force=force) as aside:
            aside.mkdir()
            for name in ("clusters", "peaks", "quality", "components"):
                write_csv(getattr(self, name), aside / f"{name}.csv")
            (aside / "tree.nwk").write_text(self.newick + "\n", "utf-8")
            (aside / "recipe.toml").write_text(self.recipe.to_toml(), "utf-8")
            (aside / "report.html").write_text(exploration_page(self), "utf-8")
            write_listed(aside / "summary.json", self.summary)
