"""Peak probability contrasts (Tibshirani et al. 2004): sites, split points and their FDR."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from msxr.cohort.axis import nearest_points
from msxr.cohort.columns import column, group_codes
from msxr.errors import DataError, listing
from msxr.features.base import Extractor, covariate_table, require_memory
from msxr.features.clusters import PeakRows, most_clusters, windows
from msxr.features.registry import fitted_step
from msxr.kernels.contrasts import candidate_splits, contrast, false_discovery_rates, shares_above
from msxr.kernels.permutations import shuffle_by_group
from msxr.runtime import progress
from msxr.runtime.citations import TIBSHIRANI_2004
from msxr.runtime.parameters import Ppm, Repeats, Seed, check_parameters

_NEAR_BEST = 0.9


@fitted_step("peak probability contrasts", citations=[TIBSHIRANI_2004])
class PeakContrasts(Extractor):
    """At each cluster of peaks: is the peak taller than the height that best splits the classes?

    Learned, per site: `sites_` (the cluster's midpoint), `mz_` (its peaks' height-weighted mean),
    `splits_`, and `shares_` (site by class) above the split. Per site and candidate split:
    `candidates_`, `contrasts_`, and `near_best_` for those within 10% of the best.

    Parameters
    ----------
    width_ppm
        The width of a peak, and the parameter most worth varying. Peaks of one spectrum within it
        are combined, and no cluster is wider.
    tolerance_ppm
        A spectrum's height at a site is its tallest peak within this distance, or 0. The default
        is half the width; raise it if the spectra are poorly aligned.
    quantiles
        The split is chosen among 0 and this many quantiles of the heights. With 0, only presence
        counts.
    """

    width_ppm: Ppm = 5000.0
    tolerance_ppm: Ppm | None = None
    quantiles: Annotated[int, Field(ge=0, le=1000)] = 10

    @property
    def needs(self) -> tuple[str, ...]:
        return ("peak_mz", "peak_height")

    def expected_features(self, mz: np.ndarray) -> int:
        return most_clusters(mz, 1e-6 * self.width_ppm)

    def heights(self, cohort: xr.Dataset) -> xr.DataArray:
        """The (sample, feature) peak heights at the fitted sites, before they are split.

        Parameters
        ----------
        cohort
            Spectra with peaks, preprocessed like those that the step was fitted on.

        Returns
        -------
        xarray.DataArray
            The height of each spectrum's tallest peak at each site, or 0.
        """
        check_is_fitted(self)
        cohort = self._settled(cohort)
        return covariate_table(self._heights(cohort), cohort, self.mz_, "height")

    def site_table(
        self, cohort: xr.Dataset, *, permutations: Repeats = 200, seed: Seed = 0
    ) -> pd.DataFrame:
        """Every site by m/z: its window, best split, class shares, contrast and FDR in a cohort.

        Labels are permuted between subjects, or between the visits of a subject that is in several
        classes. The splits are chosen anew each time.

        Parameters
        ----------
        cohort
            Spectra with peaks and labels.
        permutations
            How often to permute. The smallest rate is about 1 over this number.
        seed
            Fixes the permutations.

        Returns
        -------
        pandas.DataFrame
            A row for each site. `fdr` is the lowest estimated false discovery rate of a list of
            top sites that includes this one.
        """
        given = {"permutations": permutations, "seed": seed}
        check_parameters(PeakContrasts.site_table, given, "site_table")
        heights = self.heights(cohort)
        labels = column(cohort, "label")
        if (labels == "").any():
            heights, labels = heights.isel(sample=labels != ""), labels[labels != ""]
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise DataError(
                "site_table needs a 'label' coordinate with two classes or more, and got "
                f"{listing(classes) or 'none'}."
            )
        x, groups, rng = heights.values, group_codes(heights), np.random.default_rng(seed)
        contrasts, splits, shares = self._split(x, codes)

        def permuted() -> Iterator[np.ndarray]:
            with progress.task("Permuting labels for the FDR", permutations) as advance:
                for _ in range(permutations):
                    yield self._split(x, shuffle_by_group(codes, groups, rng))[0].max(axis=1)
                    advance(1)

        low, high = windows(self.sites_, self._tolerance)
        return pd.DataFrame(
            {
                "mz": self.mz_,
                "min_mz": low,
                "max_mz": high,
                "frequency": np.count_nonzero(x, axis=0) / len(x),
                "split": splits,
                **{f"share_{name}": shares[:, k] for k, name in enumerate(classes)},
                "higher_in": classes[shares.argmax(axis=1)],
                "contrast": contrasts.max(axis=1),
                "fdr": false_discovery_rates(contrasts.max(axis=1), permuted()),
            }
        )

    @property
    def _tolerance(self) -> float:
        return 1e-6 * (self.tolerance_ppm or self.width_ppm / 2)

    def _heights(self, cohort: xr.Dataset) -> np.ndarray:
        return PeakRows(cohort, 1e-6 * self.width_ppm).heights(self.sites_, self._tolerance)

    def _split(self, x: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every candidate's contrast, the best split (the lowest on a tie) and its shares."""
        shares = shares_above(x, self.candidates_, codes)
        contrasts = contrast(shares, codes)
        site, best = np.arange(x.shape[1]), contrasts.argmax(axis=1)
        return contrasts, self.candidates_[site, best], shares[:, site, best].T

    def _fit(self, cohort: xr.Dataset, codes: Any) -> None:
        width = 1e-6 * self.width_ppm
        self.sites_, self.mz_ = PeakRows(cohort, width).cluster(width)
        require_memory(len(codes), len(self.sites_), "PeakContrasts")
        heights = self._heights(cohort)
        self.candidates_ = candidate_splits(heights, self.quantiles)
        self.contrasts_, self.splits_, self.shares_ = self._split(heights, codes)
        self.near_best_ = self.contrasts_ >= _NEAR_BEST * self.contrasts_.max(axis=1, keepdims=True)
        self.searched_ = self.candidates_.size

    def _transform(self, cohort: xr.Dataset) -> xr.DataArray:
        heights = self._heights(cohort)
        above = np.greater(heights, self.splits_, out=heights)
        return covariate_table(above, cohort, self.mz_, "split" if self.quantiles else "discrete")


def height_quartiles(heights: xr.DataArray, mz: float) -> pd.DataFrame:
    """Count each class's spectra in the quartiles of one site's peak heights.

    Parameters
    ----------
    heights
        A run's `site_heights`, or what `PeakContrasts.heights` gives for labelled spectra.
    mz
        The site nearest to this m/z is taken.

    Returns
    -------
    pandas.DataFrame
        A row for each class. The columns are "no peak", the quartiles "1" (lowest) to "4" of the
        peaks of all classes together, and "total".
    """
    labels = column(heights, "label")
    if (labels == "").all():
        raise DataError("height_quartiles needs heights with a 'label' coordinate.")
    site = nearest_points(heights["feature_mz"].values, np.asarray(mz))
    values, labels = heights.isel(feature=site).values[labels != ""], labels[labels != ""]
    borders = np.quantile(values[values > 0], [0.25, 0.5, 0.75]) if values.any() else np.ones(3)
    places = np.where(values > 0, 1 + np.searchsorted(borders, values), 0)
    counts = {name: np.bincount(places[labels == name], minlength=5) for name in np.unique(labels)}
    table = pd.DataFrame(counts, ["no peak", "1", "2", "3", "4"]).T.rename_axis("class")
    return table.assign(total=table.sum(axis=1))
