"""The peaks that most of a cluster's spectra have."""

import numpy as np
import pandas as pd
import xarray as xr

from msxr.errors import DataError
from msxr.features.common_peaks import CommonPeaks
from msxr.features.windows import read_peaks

_LEAST_SHARE = 0.5
# Masses scatter, so the density at a site lies well below the share of spectra with a peak there.
_LEAST_DENSITY = 0.25
_TOLERANCE = 0.002


def typical_peaks(cohort: xr.Dataset, clusters: np.ndarray) -> pd.DataFrame:
    """A row for each cluster and peak. Those that stand highest above the rest come first."""
    masses, heights = cohort["peak_mz"].values, cohort["peak_height"].values
    tables = []
    for number in np.unique(clusters):
        own = clusters == number
        sites = _sites(cohort.isel(sample=np.flatnonzero(own)))
        found = read_peaks(masses, heights, sites * (1 - _TOLERANCE), sites * (1 + _TOLERANCE))
        others = found[~own] if not own.all() else np.full((1, len(sites)), np.nan)
        table = pd.DataFrame(
            {
                "cluster": number,
                "mz": sites,
                "share": (found[own] > 0).mean(axis=0),
                "share_elsewhere": np.sign(others).mean(axis=0),
                "height": found[own].mean(axis=0),
                "height_elsewhere": others.mean(axis=0),
            }
        )
        excess = table["height"] - table["height_elsewhere"].fillna(0)
        table = table.iloc[np.argsort(-excess.to_numpy(), kind="stable")]
        tables.append(table[table["share"] >= _LEAST_SHARE])
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else tables[0]


def _sites(cohort: xr.Dataset) -> np.ndarray:
    try:
        return CommonPeaks(threshold=_LEAST_DENSITY, covariates="discrete").fit(cohort).sites_
    except DataError:
        return np.empty(0)
