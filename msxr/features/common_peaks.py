"""Common peaks, pooled (Fushiki et al. 2006) or class by class (Ushijima et al. 2007)."""

from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from msxr.cohort.axis import nearest_points
from msxr.cohort.variables import require_peaks, require_profiles
from msxr.errors import DataError
from msxr.features.base import Extractor, covariate_table
from msxr.features.density import class_density
from msxr.features.registry import fitted_step
from msxr.features.windows import read_peaks, read_windows
from msxr.runtime.blocks import map_rows
from msxr.runtime.citations import FUSHIKI_2006, USHIJIMA_2007
from msxr.runtime.parameters import NonNegative, Ppm

# Another calibration moves the ends of an axis by less than this share.
_SLACK = 0.01


@fitted_step("common peaks", citations=[FUSHIKI_2006, USHIJIMA_2007.when(by_class=True)])
class CommonPeaks(Extractor):
    """Covariates at the m/z sites where many spectra have a peak.

    Sites are the local maxima of the peaks' kernel density, which reads as the share of spectra
    with a peak there. A covariate reads the window around a site. For peak lists, the tallest peak
    stands in for intensity.

    Parameters
    ----------
    by_class
        Give each class its own density, and unite the sites. This finds the peaks of a small class,
        and reads the labels.
    covariates
        "continuous" is the largest intensity in the window, and usually tells most. "discrete" is 1
        if a peak lies in it, which no change of scale upsets. "both" gives the two, "mean" the mean
        intensity, and "nearest" the intensity at the site.
    threshold
        The least density at a site (the papers' h). Keep it above the noise floor that `note`
        reports.
    sigma_ppm
        The kernel's width. Set it to the mass error left after alignment.
    tolerance_ppm
        How far a window reaches to each side (the papers' rho). About twice `sigma_ppm` will do.

    Attributes
    ----------
    sites_
        The m/z of the sites.
    site_classes_
        Site by class: whose site it is.
    density_, axis_
        The (class, point) density, and its m/z.
    """

    by_class: bool = False
    covariates: Literal["continuous", "discrete", "both", "nearest", "mean"] = "continuous"
    threshold: NonNegative = 0.1
    sigma_ppm: Ppm = 1000.0
    tolerance_ppm: Ppm = 2000.0

    cheap_to_refit: ClassVar[bool] = True

    @property
    def reads_labels(self) -> bool:
        return self.by_class

    @property
    def needs(self) -> tuple[str, ...]:
        if self.covariates == "discrete":
            return ("peak_mz",)
        return ("peak_mz", "peak_height", "intensity")

    def density(self) -> xr.DataArray:
        """The (class, mz) density, with its running median as the coordinate `noise_floor`.

        Noise peaks come every so many points, so their floor rises with m/z. A site that hardly
        clears it is likely to be noise.

        Returns
        -------
        xarray.DataArray
        """
        stride = max(1, len(self.axis_) // 2000)
        coarse = self.density_[:, ::stride]
        smooth = median_filter(coarse, (1, coarse.shape[1] // 10 + 1), mode="reflect")
        floor = [np.interp(self.axis_, self.axis_[::stride], row) for row in smooth]
        coords = {
            "class": self.classes_ if self.by_class else ["all"],
            "mz": self.axis_,
            "noise_floor": (("class", "mz"), floor),
        }
        return xr.DataArray(self.density_, coords, ("class", "mz"), "density")

    def note(self) -> str:
        floor = self.density()["noise_floor"].values.mean(axis=0)
        drowned = (np.interp(self.sites_, self.axis_, floor) > self.threshold).sum()
        advice = " Raise features.threshold, or detect peaks with an snr." if drowned else ""
        return (
            f"{len(self.sites_)} sites. The density's noise floor runs from {floor.min():.2f} to "
            f"{floor.max():.2f}, and is above the threshold of {self.threshold:g} at {drowned} "
            f"of them.{advice}"
        )

    def _require(self, cohort: xr.Dataset) -> None:
        require_peaks(cohort, "CommonPeaks")

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        self.axis_ = cohort.variables["mz"].values
        self.profiles_ = "intensity" in self.needs and "intensity" in cohort
        if codes is None:
            codes = np.zeros(cohort.sizes["sample"], np.int64)
        sigma = self.sigma_ppm * 1e-6
        self.density_ = class_density(cohort.variables["peak_mz"].data, codes, self.axis_, sigma)
        padded = np.pad(self.density_, ((0, 0), (1, 1)))
        maxima = (self.density_ > padded[:, :-2]) & (self.density_ >= padded[:, 2:])
        points, owners = np.nonzero((maxima & (self.density_ > self.threshold)).T)
        if not len(points):
            raise DataError(
                f"No site rises above the threshold of {self.threshold:g}: the density of peaks "
                f"reaches only {self.density_.max():.2f}. Lower features.threshold, detect more "
                "peaks, or align the spectra."
            )
        found = self.axis_[points]
        site = np.cumsum(np.diff(found, prepend=-np.inf) >= sigma * found) - 1
        self.sites_ = np.bincount(site, found) / np.bincount(site)
        self.site_classes_ = np.zeros((len(self.sites_), len(self.density_)), bool)
        self.site_classes_[site, owners] = True
        if self.by_class:
            searched = max(int(maxima.sum(axis=1).max()), len(self.sites_))
            self.searched_ = searched * (2 if self.covariates == "both" else 1)

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        values, sites, kinds = self._values(cohort), self.sites_, self._kinds
        return covariate_table(
            values, cohort, np.tile(sites, len(kinds)), np.repeat(kinds, len(sites))
        )

    @property
    def _kinds(self) -> list[str]:
        return ["discrete", "continuous"] if self.covariates == "both" else [self.covariates]

    def _values(self, cohort: xr.Dataset) -> np.ndarray:
        return np.hstack([self._read(cohort, kind) for kind in self._kinds])

    def _read(self, cohort: xr.Dataset, kind: str) -> np.ndarray:
        nearest = self.axis_[nearest_points(self.axis_, self.sites_)]
        reach = self.sites_ * self.tolerance_ppm * 1e-6
        low = np.minimum(self.sites_ - reach, nearest)
        high = np.maximum(self.sites_ + reach, nearest)
        if kind == "discrete":
            return map_rows(
                lambda peaks: read_peaks(peaks, None, low, high), cohort.variables["peak_mz"].data
            )
        if not self.profiles_:
            return map_rows(
                lambda peaks, heights: read_peaks(peaks, heights, low, high),
                cohort.variables["peak_mz"].data,
                cohort.variables["peak_height"].data,
            )
        require_profiles(cohort, "CommonPeaks")
        first, last = cohort.variables["mz"].values[[0, -1]]
        if high[0] < first - _SLACK * abs(first) or low[-1] > last + _SLACK * abs(last):
            raise DataError(
                f"CommonPeaks has sites from m/z {self.sites_[0]:g} to {self.sites_[-1]:g}, and "
                f"these spectra run only from {first:g} to {last:g}. Fit it on that range."
            )
        if kind == "nearest":
            low = high = nearest
        return read_windows(cohort, low, high, mean=kind == "mean")
