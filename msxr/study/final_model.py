"""The model that a study saves."""

import numpy as np
import xarray as xr

from msxr.model.model import Model
from msxr.model.novelty import Novelty
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import some_rows
from msxr.model.ranges import CovariateRange
from msxr.runtime.spilling import take_rows
from msxr.study.call_limits import set_call_limits
from msxr.study.study import Study
from msxr.validation.metrics import HeldOut

_MOST_ROWS = 4000


def final_model(
    study: Study,
    final: Pipeline,
    training: xr.Dataset,
    table: xr.DataArray,
    held_out: HeldOut,
) -> Model:
    """`table` holds the covariates of the `training` spectra."""
    design = study.design
    rows = some_rows(np.arange(len(design.final)), _MOST_ROWS)
    mz = study.spectra["mz"].values
    return Model(
        study.recipe,
        study.preprocessing,
        final,
        study.raw["mz"].values,
        (float(mz[0]), float(mz[-1])),
        "intensity" in study.raw,
        design.positive,
        Novelty.fit(
            training["fingerprint"].isel(sample=rows).values, design.codes[design.final][rows]
        ),
        CovariateRange.fit(take_rows(table.values, rows)),
        set_call_limits(study, held_out),
    )
