"""The mean spectrum of each class."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.model.preprocessing import some_rows
from msxr.runtime.blocks import sum_rows

_SPECTRA_PER_MEAN = 500


def mean_spectra(intensity: xr.DataArray, labels: np.ndarray) -> xr.DataArray:
    """(class, mz) means of at most 500 spectra a class, which draw the same curve as a million.

    They are summed block by block, since 500 long spectra of many classes do not fit in memory.
    """
    codes, classes = pd.factorize(labels, sort=True)
    numbers = np.arange(len(classes))
    own = [some_rows(np.flatnonzero(codes == k), _SPECTRA_PER_MEAN) for k in numbers]
    rows = np.sort(np.concatenate(own))
    members = (codes[rows, None] == numbers).astype(np.float32)
    sums = sum_rows(lambda x, w: w.T @ x, intensity.isel(sample=rows), members)
    coords = {"class": classes, "mz": intensity["mz"].values}
    return xr.DataArray(sums / members.sum(axis=0)[:, None], coords, name="intensity")
