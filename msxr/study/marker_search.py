"""A study's markers, from its final model's covariates."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.features.analytes import common_scale, find_analytes
from msxr.features.bins import Bins
from msxr.features.class_tests import is_binary
from msxr.features.visits import Visits, sample_subjects
from msxr.model.pipeline import Pipeline
from msxr.model.streaming import table_rows
from msxr.study.markers import marker_table
from msxr.study.study import Study
from msxr.validation.choices import panel_among
from msxr.validation.crossval import Outcome

_MOST_SPECTRA = 10_000


def find_markers(
    study: Study, outcome: Outcome, final: Pipeline, training: xr.Dataset, table: xr.DataArray
) -> tuple[pd.DataFrame, pd.DataFrame | None, xr.DataArray | None]:
    """The table of markers; and the sites and their heights, if the features step has such."""
    design, settings = study.design, study.recipe.validation
    sites = heights = None
    if hasattr(final.features, "site_table") and hasattr(final.features, "heights"):
        sites = final.features.site_table(training, seed=settings.seed)
        heights = final.features.heights(training)
    elif hasattr(final.features, "candidate_table"):
        sites = final.features.candidate_table()
        sites["kept"] = sites["mz"].isin(table["feature_mz"].values)

    # Copies count as one subject in the tests, as they do in the folds.
    codes, groups = design.codes[design.final], design.groups[design.final]
    rows = sample_subjects(codes, groups, _MOST_SPECTRA)
    if len(rows) < len(codes):
        table, training = table_rows(table, rows), training.isel(sample=rows)
    table, codes = table.assign_coords(group=("sample", groups[rows].astype(str))), codes[rows]
    analytes = find_analytes(
        table,
        codes,
        _scale(final, training, table, codes),
        test=settings.marker_test,
        searched=_searched(final, training),
        heights=None if heights is None or final.covariates else heights.values[rows],
    )
    panel = panel_among(table, codes, analytes.markers, settings.panel_size)
    chosen = [fit.chosen for fit in outcome.fits]
    markers = marker_table(
        table, analytes, final.importances(table), chosen, panel, settings.marker_test
    )
    return markers, sites, heights


def marker_notes(study: Study, markers: pd.DataFrame) -> list[str]:
    """What a reader of the markers must know about how they were tested."""
    design, notes = study.design, []
    visits = Visits(design.codes[design.final], design.groups[design.final])
    paired, single = len(np.unique(visits.subjects[visits.paired])), (~visits.paired).sum()
    if visits.design == "paired":
        notes.append(
            f"The design is paired: each of the {paired:,} subjects has spectra in more than one "
            "class. The marker tests compare each subject with itself."
        )
    elif visits.design == "partly paired":
        notes.append(
            f"The design is partly paired: {paired:,} of {paired + single:,} subjects have spectra "
            "in more than one class. The marker tests compare each of those with itself, and the "
            "others with each other."
        )
    if len(causes := markers["parent"][markers["relation"] == "normalization"]):
        cause = f", probably because of m/z {causes.mode()[0]:.1f}" if causes.count() else ""
        notes.append(
            f"After normalization most peaks are lower in one class{cause}. Rows of markers.csv "
            f"that differ only in that way are marked 'normalization' ({len(causes):,} of them), "
            "and are not listed as markers."
        )
    if len(design.final) > _MOST_SPECTRA:
        notes.append(
            f"The marker tests use a random sample of subjects, with about {_MOST_SPECTRA:,} "
            "spectra. Small classes are kept whole."
        )
    return notes


def _searched(final: Pipeline, training: xr.Dataset) -> int:
    """How many candidates the covariates were picked from by their labels; 0 if they were not."""
    if final.features.reads_labels:
        # A step that does not say how widely it searched may have tried every point.
        return int(getattr(final.features, "searched_", training.sizes["mz"]))
    return len(final.covariates[0].features_) if final.covariates else 0


def _scale(
    final: Pipeline, training: xr.Dataset, table: xr.DataArray, codes: np.ndarray
) -> np.ndarray | None:
    """Covariates that were picked by their labels cannot tell what all peaks have in common."""
    if not any(step.reads_labels for step in (final.features, *final.covariates)):
        return common_scale(table.values, codes)
    if is_binary(table.values).all():
        return None
    return common_scale(Bins().fit_transform(training).values, codes)
