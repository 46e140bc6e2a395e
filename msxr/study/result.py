"""What a run returns, and the folder that it is saved as."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msxr.errors import MsxrWarning, UsageError
from msxr.io.export.tables import write_csv
from msxr.model.model import Model
from msxr.recipes.recipe import Recipe
from msxr.runtime.outputs import staged
from msxr.study.findings import Findings

_TABLES = (
    "subjects",
    "predictions",
    "markers",
    "quality",
    "sites",
    "test_subjects",
    "test_predictions",
)


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """A run's findings, with its `recipe` and its `model`. Print it, plot it or `save` it.

    Parameters
    ----------
    summary
        What summary.json holds, starting with the `verdict`.
    markers
        The tested covariates by rank; `feature` names their column in `covariates`.
    predictions
        One row per held-out spectrum and repeat.
    quality
        One row per spectrum, labelled or not: its quality, and whether it was `used`.
    audits
        Their findings, with the evidence to plot.
    pipeline
        The fitted steps of the final model.
    covariates
        That model's (sample, feature) table, for the spectra that it learned from.
    class_means
        (class, mz) means of the preprocessed spectra; None for peak lists.
    sites
        The features step's own table, if any: the sites of PPC, or the wavelet candidates.
    site_heights
        The (sample, feature) peak heights behind it.
    subjects
        One call for each held-out subject.
    fits
        One row per fold: how many `covariates` its model had, and how many it `used`.
    rounds
        For AdaBoost, the training, inner and held-out error after each round; else None.
    test_predictions, test_subjects
        As `predictions` and `subjects`, for the test cohort if one was given.
    recipe
        The recipe that repeats the run, with every default filled in.
    model
        The final model, for `predict`.
    """

    recipe: Recipe
    model: Model

    def __repr__(self) -> str:
        from msxr.report.result_text import describe_run

        return describe_run(self.typed_summary, self.grouped)

    def _repr_html_(self) -> str:
        from msxr.report.page import run_fragment

        return run_fragment(self)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write the results folder.

        Parameters
        ----------
        folder
            Where to write. It appears whole or not at all.
        force
            Replace a folder that msxr wrote before. It is refused if it holds files of your own.
        """
        with staged(folder, force=force) as aside:
            self.write(aside)

    def write(self, folder: Path) -> None:
        """Write the files straight into a new folder. `save` is the safe way to call this.

        Parameters
        ----------
        folder
            A path that does not exist yet.
        """
        from msxr.report.page import run_page

        folder.mkdir()
        for name in _TABLES:
            if getattr(self, name) is not None:
                write_csv(getattr(self, name), folder / f"{name}.csv")
        (folder / "recipe.toml").write_text(self.recipe.to_toml(), "utf-8")
        try:
            self.model.write(folder / "model.zarr")
        except UsageError as error:
            warnings.warn(str(error), MsxrWarning, stacklevel=3)
        (folder / "report.html").write_text(run_page(self, self.recipe.to_dict()), "utf-8")
        write_listed(folder / "summary.json", self.summary)


def shared_notes(results: Iterable[Result]) -> list[str]:
    """What every run notes is about the study, and not about one recipe or outcome."""
    first, *others = (result.typed_summary.notes for result in results)
    return [note for note in first if all(note in notes for notes in others)]


def write_listed(path: Path, content: dict[str, Any]) -> None:
    """Write a folder's JSON last. It lists msxr's files, so that --force notices others."""
    files = sorted({path.name, *(entry.name for entry in path.parent.iterdir())})
    text = json.dumps({**content, "files": files}, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", "utf-8")
