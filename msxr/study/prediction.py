"""New spectra through a model, or through the models of several outcomes."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from msxr.cohort.columns import column, group_codes, has_column, settle_roles
from msxr.cohort.spelling import words_besides
from msxr.errors import MsxrWarning, UsageError, listing, suggestion
from msxr.io.ingest.opening import open_cohort
from msxr.io.store.cohorts import is_store
from msxr.model.calls import PLAUSIBLE, UNCERTAIN, UNKNOWN, has_rival
from msxr.model.model import Model, load_models
from msxr.model.pipeline import Predictions
from msxr.model.preprocessing import are_raw
from msxr.model.replay import preprocess_like_training
from msxr.runtime.advice import option
from msxr.study.outcomes import Outcomes
from msxr.study.result import Result
from msxr.study.screening import Screened, screen
from msxr.study.selection import mapped
from msxr.validation.metrics import HeldOut, score
from msxr.validation.subjects import subject_scores
from msxr.validation.tables import prediction_columns, subject_table

Metrics = dict[str, dict[str, float]]
ModelSource = Model | Result | Outcomes | str | Path
SINGLE = ""
"""The outcome's name when there is just one model."""
_CAUTIONS = {
    "chance": "its classes did not clearly separate, so its calls may be no better than guesses",
    "doubtful": "an audit put its accuracy in doubt. Read its report before you trust its calls",
}


@dataclass(frozen=True)
class Classified:
    """What one model said. The metrics are None where no spectrum has a label."""

    spectra: pd.DataFrame
    subjects: pd.DataFrame
    grouped: bool
    metrics: Metrics | None
    subject_metrics: Metrics | None


def predict(
    model: ModelSource,
    source: xr.Dataset | str | Path,
    *,
    per: Literal["spectrum", "subject"] = "spectrum",
    sheet: str | Path | None = None,
    label: str | None = None,
    group: str | None = None,
    batch: str | None = None,
    key: str | None = None,
    worksheet: str | None = None,
    no_value: str | Sequence[str] | None = None,
    skip_bad: bool = False,
    columns: tuple[str | int, str | int] | None = None,
    centroided: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Classify a cohort, a store or raw files.

    Parameters
    ----------
    model
        A model, what `run` returned, or the path or URL of `model.zarr` or of a results folder.
        The result of several outcomes predicts all of them.
    source
        The new spectra. Give them raw: the model repeats its own preprocessing.
    per
        `"subject"` gives one row for each group, from all its spectra.
    sheet, key, worksheet, no_value
        A sample sheet and how to read it, as in `open_cohort`. It is needed only for labels to
        score against, for groups, or for batches that the model corrects.
    label, group, batch
        The columns with those roles. By default, the columns that training used, if they are there.
    skip_bad, columns, centroided, decimal
        How to read raw files, as in `open_cohort`.

    Returns
    -------
    pandas.DataFrame
        `predicted` is the likeliest class. `call` is that class, or `uncertain` where another is
        plausible too, or `unknown` for a spectrum unlike every class. Do not trust a row that has
        `flags`. Several outcomes give a row each, with the column `outcome`. Where the spectra have
        labels, `attrs["metrics"]` and `attrs["subject_metrics"]` score them, by outcome if several.
    """
    if per not in ("spectrum", "subject"):
        raise UsageError(f"per={per!r} is not valid. {suggestion(per, ['spectrum', 'subject'])}")
    reading = {
        "sheet": sheet, "label": label, "group": group, "batch": batch, "key": key,
        "worksheet": worksheet, "no_value": no_value, "skip_bad": skip_bad, "columns": columns,
        "centroided": centroided, "decimal": decimal,
    }  # fmt: skip
    found = classify(model, source, reading)
    frame = stacked({k: v.spectra if per == "spectrum" else v.subjects for k, v in found.items()})
    for name in ("metrics", "subject_metrics"):
        scored = {k: getattr(v, name) for k, v in found.items() if v.metrics is not None}
        if scored:
            frame.attrs[name] = scored.get(SINGLE, scored)
    return frame


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One model's table as it is, or the tables of several outcomes below each other."""
    if SINGLE in tables:
        return tables[SINGLE]
    return pd.concat(tables, names=["outcome"]).reset_index("outcome").reset_index(drop=True)


def classify(
    source_of_models: ModelSource, source: xr.Dataset | str | Path, reading: Mapping[str, Any]
) -> dict[str, Classified]:
    """By outcome. `reading` holds the keywords of `open_cohort`."""
    models = _models(source_of_models)
    label = reading["label"]
    if label is not None and not (SINGLE in models and isinstance(label, str)):
        raise UsageError(
            f"{option('label')} names the one column that a single model is scored against. Each "
            "of several outcomes is scored against the column of its own name, so leave it out."
        )
    _caution(models)
    first = next(iter(models.values()))
    classes = {name for model in models.values() for name in model.classes}
    if reading["no_value"] is None:
        reading = {**reading, "no_value": words_besides(classes)}
    cohort = _opened(source, reading, first, classes)
    roles = {
        role: _trained_column(cohort, getattr(first.recipe.study, role))
        for role in ("group", "batch")
        if reading[role] is None
    }
    cohort = preprocess_like_training(first, settle_roles(cohort, **roles))
    found = {}
    for (name, model), screened in zip(
        models.items(), screen([*models.values()], cohort), strict=True
    ):
        own = None if label else _trained_column(cohort, model.recipe.study.label)
        labels = column(settle_roles(cohort, label=own), "label")
        if own is None and name != SINGLE:
            labels = np.full(len(labels), "", object)  # They are another outcome's.
        elif not (own or label) and model.recipe.study.label and labels.any():
            logging.getLogger("msxr").warning(
                f"Warning: The model was trained on '{model.recipe.study.label}', which these "
                "spectra lack, so it is scored against their 'label'. If that is another outcome, "
                "ignore the scores."
            )
        found[name] = _tables(model, cohort, mapped(labels, model.recipe.study.map), screened)
    return found


def _caution(models: Mapping[str, Model]) -> None:
    """Whoever predicts may never have seen the report."""
    for name, model in models.items():
        if model.verdict in _CAUTIONS:
            which = "The model" if name == SINGLE else f"The model of {name}"
            logging.getLogger("msxr").warning(
                f"Warning: {which} has the verdict {model.verdict}: {_CAUTIONS[model.verdict]}."
            )


def _models(source: ModelSource) -> dict[str, Model]:
    if isinstance(source, Outcomes):
        return {name: result.model for name, result in source.results.items()}
    if isinstance(source, Result):
        return {SINGLE: source.model}
    models = {SINGLE: source} if isinstance(source, Model) else load_models(source)
    first, *others = models.values()
    if any(other.preprocessing != first.preprocessing for other in others):
        raise UsageError(
            f"The models in {source} come from different runs. Predict with each outcome's folder."
        )
    return models


def _opened(
    source: xr.Dataset | str | Path, reading: Mapping[str, Any], model: Model, classes: set[str]
) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        roles = {name: reading[name] for name in ("label", "group", "batch", "no_value")}
        for name in reading.keys() - roles.keys():
            if reading[name]:
                raise UsageError(f"{name} applies to files and stores. Give it to open_cohort.")
        return settle_roles(source, **roles)
    # Raw files go straight onto the model's axis, just as the training files did.
    raw = not is_store(source)
    direct = raw and model.profiles and are_raw(model.preprocessing.earlier)
    reading = {**reading, "label": reading["label"] or []}  # The default column may be empty.
    cohort = open_cohort(source, **reading, mz=model.mz if direct else None)
    if raw and reading["sheet"] is None and not classes & set(column(cohort, "label")):
        return cohort.drop_vars("label", errors="ignore")  # They are mere folder names.
    return cohort


def _trained_column(cohort: xr.Dataset, name: Any) -> str | None:
    """The column that training gave a role, if these spectra have it too."""
    return name if has_column(cohort, name) else None


def _tables(model: Model, cohort: xr.Dataset, labels: np.ndarray, screened: Screened) -> Classified:
    said = screened.said
    known = pd.DataFrame({name: column(cohort, name) for name in ("sample", "group")})
    spectra = pd.DataFrame(
        {
            "sample": known["sample"],
            **prediction_columns(said, model.classes, model.positive),
            "similarity": screened.similarity,
            "flags": screened.flags,
        }
    )
    if labels.any():
        spectra["label"] = labels
    spectra["call"] = _calls(model, spectra, screened.unknown, screened.faulty)
    grouped = bool((known["group"] != "").any())
    if grouped:
        spectra["group"] = known["group"]
    subjects = _subjects(model, known.assign(label=labels), screened)
    metrics = _metrics(model, cohort, labels, said) if labels.any() else (None, None)
    return Classified(spectra, subjects, grouped, *metrics)


def _subjects(model: Model, known: pd.DataFrame, screened: Screened) -> pd.DataFrame:
    """A subject is unknown, or faulty, when half of its spectra are."""
    subjects = subject_table(known, screened.said, model.classes, model.positive)
    names = known["group"].where(known["group"] != "", known["sample"])
    marks = pd.DataFrame({"unknown": screened.unknown, "faulty": screened.faulty})
    shares = marks.groupby([names, known["label"]]).mean()
    shares = shares.reindex(pd.MultiIndex.from_frame(subjects[["subject", "label"]]))
    unknown, faulty = (shares[name].to_numpy() >= 0.5 for name in marks)
    return subjects.assign(call=_calls(model, subjects, unknown, faulty))


def _calls(
    model: Model, table: pd.DataFrame, unknown: np.ndarray, faulty: np.ndarray
) -> np.ndarray:
    probabilities = table[[f"probability_{name}" for name in model.classes]].to_numpy()
    predicted = pd.Index(model.classes).get_indexer(table["predicted"])
    plausible = model.calls.plausible if model.calls else PLAUSIBLE
    uncertain = faulty | has_rival(probabilities, predicted, plausible)
    # A class may itself be called `unknown`.
    definite = table["predicted"].replace({word: f"class {word}" for word in (UNKNOWN, UNCERTAIN)})
    return np.select([unknown, uncertain], [UNKNOWN, UNCERTAIN], definite.to_numpy())


def _metrics(
    model: Model, cohort: xr.Dataset, labels: np.ndarray, said: Predictions
) -> tuple[Metrics, Metrics]:
    truth = pd.Index(model.classes).get_indexer(labels)
    if strange := sorted(set(labels[truth < 0]) - {""}):
        warnings.warn(
            f"The model knows {listing(model.classes)}, so spectra labelled {listing(strange)} "
            "are classified but not scored.",
            MsxrWarning,
            stacklevel=5,
        )
    rows = np.flatnonzero(truth >= 0)
    if not len(rows):
        return {}, {}
    held_out = HeldOut.at_once(rows, said.codes[rows], said.scores[rows], said.probabilities[rows])
    scored = truth, group_codes(cohort), held_out, model.positive
    return score(*scored), subject_scores(*scored)
