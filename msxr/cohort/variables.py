"""The one table of variables, which drives validation, attributes, docs and the store's schema."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from msxr.errors import DataError, listing


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    description: str
    coordinate: bool = True

    @property
    def label(self) -> str:
        """What fits on the axis of a plot."""
        return self.name.replace("_", " ").replace("mz", "m/z")


def _per_sample(name: str, dtype: str, description: str) -> Variable:
    return Variable(name, ("sample",), dtype, description)


def _data(name: str, dims: str, dtype: str, description: str) -> Variable:
    return Variable(name, tuple(dims.split()), dtype, description, coordinate=False)


_TABLE = [
    Variable("mz", ("mz",), "float64", "Mass-to-charge ratio, strictly rising"),
    _per_sample("sample", "str", "Unique id of the spectrum"),
    _per_sample("label", "str", "Class; empty where unknown"),
    _per_sample("group", "str", "Subject that replicates share; empty where unknown"),
    _per_sample("batch", "str", "Batch of measurement; empty where unknown"),
    _per_sample("source", "str", "File that the spectrum was read from"),
    _per_sample("source_min_mz", "float64", "Lowest m/z measured"),
    _per_sample("source_max_mz", "float64", "Highest m/z measured"),
    _per_sample("source_flags", "str", "What the reader noticed or mended, joined by ';'"),
    _per_sample("instrument", "str", "Instrument named in the file"),
    _per_sample("plate", "str", "Target plate or chip named in the file"),
    _per_sample("spot", "str", "Position on the plate"),
    _per_sample("acquired", "str", "Time of acquisition, ISO 8601"),
    _per_sample("mode", "str", "Mode of the flight tube: linear or reflector"),
    _per_sample("polarity", "str", "Polarity of the ions"),
    _per_sample("calibration", "str", "Kind of calibration that gave the m/z values"),
    _per_sample("replicates", "int32", "Number of spectra averaged into this one"),
    _per_sample("qc_tic", "float32", "Total ion current: the sum of the intensities"),
    _per_sample("qc_noise", "float32", "Robust standard deviation of point-to-point noise"),
    _per_sample("qc_saturation", "float32", "Share of points at the detector's ceiling"),
    _per_sample("qc_flat", "bool", "The spectrum holds no signal"),
    _per_sample("qc_agreement", "float32", "Correlation with its replicates; NaN if it has none"),
    _per_sample("qc_outlier", "bool", "Far from the cohort on a robust scale"),
    _per_sample("qc_reason", "str", "Measures that made it an outlier, joined by ';'"),
    _per_sample("align_matches", "int32", "Peaks matched to the reference; 0 means left unwarped"),
    _per_sample("align_residual_ppm", "float32", "Median distance of those peaks after warping"),
    _data("intensity", "sample mz", "float32", "Profile spectra; absent in a cohort of peak lists"),
    _data("baseline", "sample mz", "float32", "Estimated baseline"),
    _data("noise", "sample mz", "float32", "Estimated noise level"),
    _data("peak_mz", "sample peak", "float64", "A spectrum's peaks in rising order, then NaN"),
    _data("peak_height", "sample peak", "float32", "Intensity at each peak"),
    _data("peak_snr", "sample peak", "float32", "Height over noise; NaN where unknown"),
    _data("peak_count", "sample", "int32", "Number of peaks"),
    _data("fingerprint", "sample segment", "float32", "Coarse sketch, to compare spectra by"),
    _data("density", "class mz", "float64", "Kernel density of peaks"),
    _data("swt", "sample band mz", "float32", "Stationary wavelet coefficients, aligned to m/z"),
    _data("covariates", "sample feature", "float32", "What classifiers take"),
    _data("intensity_seal", "sample", "float64", "Checksum of the spectrum as msxr left it"),
    _data("peak_seal", "sample", "float64", "Checksum of its peaks as msxr left them"),
    _data("swt_seal", "sample", "float64", "Checksum of its wavelet bands as msxr left them"),
    _data("seal_broken", "sample", "bool", "Found changed outside the steps of the history"),
    Variable("feature", ("feature",), "str", "Unique name of the covariate"),
    Variable("feature_mz", ("feature",), "float64", "m/z of the covariate"),
    Variable("feature_kind", ("feature",), "str", "How the covariate is read from a spectrum"),
]
VARIABLES = {variable.name: variable for variable in _TABLE}
PEAK_VARIABLES = ("peak_mz", "peak_height", "peak_snr", "peak_count")


def describe(cohort: xr.Dataset) -> xr.Dataset:
    """Give each known variable a short `long_name`, for plots, and its `description`."""
    cohort = cohort.copy()
    for name in VARIABLES.keys() & cohort.variables.keys():
        variable, known = cohort.variables[name], VARIABLES[str(name)]
        variable.attrs = {
            **variable.attrs,
            "long_name": known.label,
            "description": known.description,
        }
    return cohort


def validate(cohort: xr.Dataset, where: str = "The cohort") -> None:
    """Hold a Dataset to the table of variables, without computing anything."""
    if not isinstance(cohort, xr.Dataset):
        raise DataError(
            f"{where} is a {type(cohort).__name__}, not an xarray Dataset. "
            "Get one from msxr.open_cohort or msxr.make_cohort."
        )
    for name in ("sample", "mz"):
        if name not in cohort.indexes:
            raise DataError(
                f"{where} has no '{name}' dimension with a coordinate. Build it with "
                "msxr.make_cohort, and select one spectrum with a list: isel(sample=[0])."
            )
    if "intensity" not in cohort and "peak_mz" not in cohort:
        raise DataError(f"{where} holds neither 'intensity' nor peaks. Convert the files again.")
    for known in VARIABLES.values():
        if known.name in cohort.variables and cohort.variables[known.name].dims != known.dims:
            raise DataError(
                f"{where}: '{known.name}' has dimensions {cohort[known.name].dims}, "
                f"and needs {known.dims}. Transpose or rename it."
            )
    mz = cohort["mz"].values
    if not mz.size:
        raise DataError(f"{where}: 'mz' is empty. Select a range that the spectra cover.")
    if not (np.isfinite(mz).all() and (np.diff(mz) > 0).all()):
        raise DataError(f"{where}: 'mz' must hold finite, strictly rising values. Sort it.")
    ids = cohort.indexes["sample"]
    if ids.nlevels > 1:
        raise DataError(
            f"{where} has a MultiIndex on 'sample', and needs one id for each spectrum. Call "
            "reset_index('sample'), and assign the ids as the coordinate 'sample'."
        )
    if not len(ids):
        raise DataError(f"{where} holds no spectrum. Check the selection that made it.")
    if not ids.is_unique:
        repeated = listing(ids[ids.duplicated()].unique())
        raise DataError(f"{where}: sample ids repeat ({repeated}). Give each spectrum its own.")


def require_profiles(cohort: xr.Dataset, step: str) -> None:
    if "intensity" not in cohort:
        raise DataError(
            f"{step} needs profile spectra, and this cohort holds only peak lists. Convert the "
            "profile files, or use a recipe that reads peaks alone, such as 'ppc'."
        )


def require_peaks(cohort: xr.Dataset, step: str) -> None:
    if "peak_mz" not in cohort:
        raise DataError(f"{step} needs peaks. Add the step detect_peaks before it.")
