"""A cohort's wavelet details: those that it holds, or else computed as they are needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from msxr.cohort import seals
from msxr.cohort.history import history
from msxr.kernels.jit import operand
from msxr.kernels.wavelets import FilterBank, noise_level, tally_band
from msxr.runtime.blocks import compute, each_block, map_rows

READ_IF_THERE = ("swt", "band", "intensity_seal", seals.BROKEN)
"""The stored coefficients, and what tells whether they still describe the spectra."""

# A block's tallies are larger than the block, so few may wait to be added.
_TALLIES_AT_ONCE = 16


@dataclass(frozen=True)
class Bands:
    """`transform` turns one row of `source` into its (band, point) coefficients."""

    source: xr.DataArray
    transform: Callable[[np.ndarray], np.ndarray]
    levels: int

    @classmethod
    def of(cls, cohort: xr.Dataset, bank: FilterBank, wavelet: str) -> Self:
        if _holds_transform(cohort, bank, wavelet):
            return cls(cohort["swt"], np.asarray, bank.levels)
        return cls(cohort["intensity"], bank.transform, bank.levels)

    def values(self, rows: np.ndarray, band: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Some coefficients of some spectra. `rows` are sorted."""
        source = self.source if len(rows) == len(self.source) else self.source[rows]
        return map_rows(
            lambda block: np.array([bands[band, point] for bands in self._each(block)]), source
        )

    def tally(self, codes: np.ndarray) -> np.ndarray:
        """Votes, sums and sums of squares of the details, each (class, level, point)."""
        points = self.source.sizes["mz"]
        minimax = 0.3936 + 0.1829 * np.log2(points)

        def tally(block: np.ndarray, block_codes: np.ndarray) -> np.ndarray:
            totals = np.zeros((3, 2, self.levels, points))
            for bands, code in zip(self._each(block), block_codes, strict=True):
                for level, band in enumerate(bands[:-1]):
                    tally_band(band, minimax * noise_level(band), *totals[:, code, level])
            return totals

        parts = each_block(tally, self.source, codes, batch=_TALLIES_AT_ONCE)
        return sum(parts, start=next(parts))

    def _each(self, block: np.ndarray) -> Iterator[np.ndarray]:
        return map(self.transform, operand(block, np.float32))


def _holds_transform(cohort: xr.Dataset, bank: FilterBank, wavelet: str) -> bool:
    """Coefficients that the user edited are meant. Those of spectra edited since are stale."""
    made = [entry["parameters"] for entry in history(cohort) if entry["step"] == "swt"]
    if "swt" not in cohort or not made or made[-1]["wavelet"] != wavelet:
        return False
    if cohort["band"].values.tolist() != bank.names:
        return False
    edited = seals.broken(cohort.drop_vars("swt"))
    return edited is None or not compute(edited.any())[0]
