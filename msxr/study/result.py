"""What a run returns, and the folder that it is saved as."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msxr.errors import MsxrWarning, UsageError
from msxr.io.export.tables import write_csv
from msxr.model.model import Model
from msxr.recipes.recipe import Recipe
from msxr.runtime.outputs import staged
from msxr.study.findings import Findings


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """A run's findings, with its `recipe` and its `model`. Print it, plot it or `save` it."""

    recipe: Recipe
    model: Model

    def __repr__(self) -> str:
        from msxr.report.text import describe_run

        return describe_run(self.summary)

    def _repr_html_(self) -> str:
        from msxr.report.page import run_fragment

        return run_fragment(self)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write the results folder; `force` replaces one that msxr wrote before."""
        with staged(folder, force=force) as aside:
            self.write(aside)

    def write(self, folder: Path) -> None:
        from msxr.report.page import run_page

        folder.mkdir()
        for name in ("markers", "predictions", "quality", "sites"):
            if getattr(self, name) is not None:
                write_csv(getattr(self, name), folder / f"{name}.csv")
        (folder / "recipe.toml").write_text(self.recipe.to_toml(), "utf-8")
        try:
            self.model.write(folder / "model.zarr")
        except UsageError as error:
            warnings.warn(str(error), MsxrWarning, stacklevel=3)
        (folder / "report.html").write_text(run_page(self, self.recipe.to_dict()), "utf-8")
        write_listed(folder / "summary.json", self.summary)


def write_listed(path: Path, content: dict[str, Any]) -> None:
    """Write a folder's JSON last. It lists msxr's files, so that --force spares the user's."""
    files = sorted({path.name, *(entry.name for entry in path.parent.iterdir())})
    text = json.dumps({**content, "files": files}, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", "utf-8")
