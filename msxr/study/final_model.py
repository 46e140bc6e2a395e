"""The model that a study saves."""

import numpy as np
import xarray as xr

from msxr.model.model import Model
from msxr.model.novelty import Novelty
from msxr.model.pipeline import Pipeline
from msxr.model.preprocessing import some_rows
from msxr.study.study import Study


def final_model(study: Study, final: Pipeline, training: xr.Dataset) -> Model:
    design = study.design
    rows = some_rows(np.arange(len(design.final)), 20_000)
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
    )
