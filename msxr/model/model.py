"""A trained model, and its store: arrays and JSON, never a pickle."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from msxr import __version__
from msxr.errors import DataError, UsageError
from msxr.io.store.models import load_arrays, save_arrays
from msxr.model.novelty import Novelty
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import Preprocessing
from msxr.model.state import decode, encode
from msxr.recipes.recipe import Recipe, Step, load_recipe
from msxr.runtime.outputs import staged

FORMAT_VERSION = 1


class ModelAttributes(BaseModel):
    """The attributes of model.zarr. Its arrays are `mz`, `centres` and those that steps name."""

    format: Literal["msxr-model"] = "msxr-model"
    format_version: Literal[1] = 1
    msxr_version: str
    recipe: dict[str, Any]
    earlier_steps: list[dict[str, Any]]
    spectrum_steps: list[dict[str, Any]]
    features: dict[str, Any]
    covariates: list[dict[str, Any]]
    classifier: dict[str, Any]
    positive: int | None
    profiles: bool
    mz_range: tuple[float, float]
    lowest_similarity: float


@dataclass(frozen=True, repr=False)
class Model:
    """All that `predict` needs. `mz` is the training cohort's axis; `mz_range` the part in use."""

    recipe: Recipe
    preprocessing: Preprocessing
    pipeline: Pipeline
    mz: np.ndarray
    mz_range: tuple[float, float]
    profiles: bool
    positive: int | None
    novelty: Novelty

    @property
    def classes(self) -> np.ndarray:
        return np.asarray(self.pipeline.classifier.classes_, object)

    def __repr__(self) -> str:
        low, high = self.mz_range
        classes = ", ".join(self.classes)
        return f"<msxr model '{self.recipe.name}': {classes}; m/z {low:.0f} to {high:.0f}>"

    def save(self, path: str | Path, *, force: bool = False) -> None:
        with staged(path, force=force) as aside:
            self.write(aside)

    def write(self, path: Path) -> None:
        arrays = {"mz": self.mz, "centres": self.novelty.centres}
        try:
            fitted = {
                name: encode(getattr(self.pipeline, name), name, arrays)
                for name in ("features", "covariates", "classifier")
            }
        except TypeError as error:
            raise UsageError(
                f"This model cannot be saved: {error}. Use it from Python, or train one of "
                "msxr.classifiers."
            ) from None
        attributes = ModelAttributes(
            msxr_version=__version__,
            recipe=self.recipe.to_dict(),
            earlier_steps=[{"step": s.name, **s.parameters} for s in self.preprocessing.earlier],
            spectrum_steps=[{"step": s.name, **s.parameters} for s in self.preprocessing.steps],
            positive=self.positive,
            profiles=self.profiles,
            mz_range=self.mz_range,
            lowest_similarity=self.novelty.lowest_similarity,
            **fitted,
        )
        save_arrays(path, attributes.model_dump(mode="json"), arrays)


def load_model(path: str | Path) -> Model:
    """Open `model.zarr`, or the results folder that holds it."""
    path = Path(path)
    if (path / "model.zarr").is_dir():
        path /= "model.zarr"
    remedy = "Give the model.zarr that `msxr run` wrote."
    if not path.is_dir():
        raise DataError(f"There is no model at {path}. {remedy}")
    stored, arrays = load_arrays(path)
    if stored.get("format") != "msxr-model":
        raise DataError(f"{path} is not a model. {remedy}")
    if stored.get("format_version") != FORMAT_VERSION:
        raise DataError(
            f"{path} is a model of format version {stored.get('format_version')}, and this msxr "
            f"reads version {FORMAT_VERSION}. Upgrade msxr."
        )
    try:
        saved = ModelAttributes.model_validate(stored)
        fitted = (saved.features, saved.covariates, saved.classifier)
        return Model(
            load_recipe(saved.recipe),
            Preprocessing(_steps(saved.earlier_steps), _steps(saved.spectrum_steps)),
            Pipeline(*(decode(state, arrays) for state in fitted)),
            arrays["mz"],
            saved.mz_range,
            saved.profiles,
            saved.positive,
            Novelty(arrays["centres"], saved.lowest_similarity),
        )
    except (ValidationError, UsageError, KeyError, TypeError) as error:
        raise DataError(
            f"{path} is damaged, or uses a step of a newer msxr (it was written by version "
            f"{stored.get('msxr_version')}). Upgrade msxr, or restore the model from a copy."
        ) from error


def _steps(entries: list[dict[str, Any]]) -> list[Step]:
    return [Step(e["step"], {k: v for k, v in e.items() if k != "step"}) for e in entries]
