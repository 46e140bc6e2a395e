"""A trained model, and its store: arrays and JSON, never a pickle."""

import json
import re
from dataclasses import dataclass
from os import fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from msxr import __version__
from msxr.errors import DataError, UsageError, listing
from msxr.io.store.models import find_model, load_arrays, save_arrays
from msxr.io.store.places import fetch_if_there, is_url, shown, within
from msxr.model.calls import CallLimits, CallRates
from msxr.model.novelty import Novelty
from msxr.model.operating_point import OperatingPoint
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import Preprocessing
from msxr.model.ranges import CovariateRange
from msxr.model.state import decode, encode
from msxr.recipes.catalogue import catalogue, plugin_of
from msxr.recipes.recipe import LISTS, TABLES, Recipe, Step, load_recipe
from msxr.runtime.outputs import staged

FORMAT_VERSION = 2
"""Version 2 ties the arrays to their metadata, and may hold an operating point."""
OUTCOMES_FILE = "outcomes.json"


class SavedCallLimits(BaseModel):
    lowest_likeness: float
    plausible: float
    rates: CallRates


class ModelAttributes(BaseModel):
    """The attributes of model.zarr.

    Its arrays are `mz`, `centres`, `covariate_centre`, `covariate_spread`, `references` and
    those that steps name. `plugins` gives the package behind each step that is not msxr's.
    """

    format: Literal["msxr-model"] = "msxr-model"
    format_version: Literal[1, 2] = 2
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
    covariate_limit: float | None = None
    operating_point: OperatingPoint | None = None
    calls: SavedCallLimits | None = None
    verdict: str | None = None
    edited: bool = False
    plugins: dict[str, str] = {}


@dataclass(frozen=True, repr=False)
class Model:
    """All that `predict` needs. Get one from a result or from `load_model`.

    Attributes
    ----------
    recipe
        The recipe that trained it.
    preprocessing
        The spectrum steps to replay, with all that they derived from the training spectra.
    pipeline
        The fitted `features`, `covariates` and `classifier`.
    mz, mz_range
        The training cohort's axis, and the part of it that the model reads.
    profiles
        Whether it takes profile spectra, or else peak lists.
    positive
        The index in `classes` of the class that `score` refers to, if there is one.
    novelty, covariate_range
        What usual spectra and usual covariates are like, to flag those that are not.
    calls
        The limits beyond which a spectrum is called uncertain or unknown.
    verdict
        The code of the verdict of the run that trained it; None in a model of msxr 0.1.
    """

    recipe: Recipe
    preprocessing: Preprocessing
    pipeline: Pipeline
    mz: np.ndarray
    mz_range: tuple[float, float]
    profiles: bool
    positive: int | None
    novelty: Novelty
    covariate_range: CovariateRange | None = None
    calls: CallLimits | None = None
    verdict: str | None = None

    @property
    def classes(self) -> np.ndarray:
        return np.asarray(self.pipeline.classifier.classes_, object)

    def __repr__(self) -> str:
        low, high = self.mz_range
        classes = ", ".join(self.classes)
        return f"<msxr model '{self.recipe.name}': {classes}; m/z {low:.0f} to {high:.0f}>"

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write the model as a Zarr group of arrays and JSON.

        Parameters
        ----------
        path
            The folder to make, such as `model.zarr`.
        force
            Replace a model that msxr wrote there before.
        """
        with staged(path, force=force) as aside:
            self.write(aside)

    def write(self, path: Path) -> None:
        """Write straight to a new folder. `save` does that safely.

        Parameters
        ----------
        path
            A folder that does not exist yet.
        """
        arrays = {"mz": self.mz, "centres": self.novelty.centres}
        usual = self.covariate_range
        if usual is not None:
            arrays |= {"covariate_centre": usual.centre, "covariate_spread": usual.spread}
        limits = None
        if self.calls is not None:
            arrays["references"] = self.calls.references
            limits = SavedCallLimits.model_validate(self.calls, from_attributes=True)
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
            covariate_limit=usual.limit if usual else None,
            operating_point=self.pipeline.operating_point,
            calls=limits,
            verdict=self.verdict,
            edited=self.preprocessing.edited,
            plugins=self._plugins(),
            **fitted,
        )
        save_arrays(path, attributes.model_dump(mode="json"), arrays)

    def _plugins(self) -> dict[str, str]:
        steps = self.recipe.steps_by_section()
        steps["spectra"] = [
            *self.preprocessing.earlier,
            *self.preprocessing.steps,
            *steps["spectra"],
        ]
        packages = {
            step.name: plugin_of(section, step.name)
            for section, own in steps.items()
            for step in own
            if step.name in catalogue(section)
        }
        return {name: package for name, package in packages.items() if package}


def load_models(source: str | Path) -> dict[str, Model]:
    """Each outcome's model in a folder of several outcomes; or else the one model, under ''."""
    folders = _outcome_folders(source)
    if not folders:
        return {"": load_model(source)}
    return {name: load_model(within(fspath(source), folder)) for name, folder in folders.items()}


def _outcome_folders(source: str | Path) -> dict[str, str]:
    root = fspath(source)
    listed = fetch_if_there(root, OUTCOMES_FILE) if is_url(root) or Path(root).is_dir() else None
    if listed is None:
        return {}
    try:
        rows = json.loads(listed)["outcomes"]
        folders = {row["outcome"]: row["folder"] for row in rows if row["folder"]}
        sound = all(re.fullmatch(r"[\w-]+", folder) for folder in folders.values())
    except (ValueError, KeyError, TypeError):
        sound = False
    if not sound:
        raise DataError(f"{shown(root)}: {OUTCOMES_FILE} is damaged. Give one outcome's folder.")
    return folders


def load_model(path: str | Path) -> Model:
    """Open a saved model. That runs no code from it, and imports nothing that it names.

    Parameters
    ----------
    path
        The path or URL of `model.zarr`, or of the results folder that holds it.

    Returns
    -------
    Model
    """
    if not is_url(path) and (folders := _outcome_folders(path)):
        raise UsageError(
            f"{path} holds a model for each of several outcomes. Add one's folder to the path: "
            f"{listing(folders.values())}. `predict` takes them all at once."
        )
    root = find_model(path)
    stored, arrays = load_arrays(root)
    path = shown(root)
    if stored.get("format") != "msxr-model":
        raise DataError(f"{path} is not a model. Give the model.zarr that `msxr run` wrote.")
    if stored.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"{path} is a model of format version {stored.get('format_version')}, and this msxr "
            f"reads up to version {FORMAT_VERSION}. Upgrade msxr."
        )
    try:
        saved = ModelAttributes.model_validate(stored)
        _require_plugins(path, saved.plugins)
        usual = None
        if saved.covariate_limit is not None:
            centre, spread = arrays["covariate_centre"], arrays["covariate_spread"]
            usual = CovariateRange(centre, spread, saved.covariate_limit)
        features, covariates, classifier = decode(
            [saved.features, saved.covariates, saved.classifier], arrays
        )
        return Model(
            load_recipe(saved.recipe),
            Preprocessing(_steps(saved.earlier_steps), _steps(saved.spectrum_steps), saved.edited),
            Pipeline(features, covariates, classifier, operating_point=saved.operating_point),
            arrays["mz"],
            saved.mz_range,
            saved.profiles,
            saved.positive,
            Novelty(arrays["centres"], saved.lowest_similarity),
            usual,
            CallLimits(arrays["references"], **dict(saved.calls)) if saved.calls else None,
            saved.verdict,
        )
    except (ValidationError, UsageError, KeyError, TypeError) as error:
        raise DataError(
            f"{path} is damaged, or uses a step of a newer msxr (it was written by version "
            f"{stored.get('msxr_version')}). Upgrade msxr, or restore the model from a copy."
        ) from error


def _require_plugins(path: str | Path, plugins: dict[str, str]) -> None:
    """The names are only compared with what is registered, and never imported."""
    known = {name for section in (*LISTS, *TABLES) for name in catalogue(section)}
    for step, package in plugins.items():
        if step in known:
            continue
        if package == "__main__":
            origin, remedy = "the script that trained it", "Define that step before you load it"
        else:
            origin, remedy = f"the plug-in {package}", "Install that plug-in, or import it first"
        raise DataError(f"{path} uses the step {step} from {origin}, which is missing. {remedy}.")


def _steps(entries: list[dict[str, Any]]) -> list[Step]:
    return [Step(e["step"], {k: v for k, v in e.items() if k != "step"}) for e in entries]
