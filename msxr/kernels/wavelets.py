"""The stationary wavelet transform for any length, with every band aligned to the signal."""

from functools import cache

import numpy as np

from msxr.errors import UsageError
from msxr.kernels.jit import kernel

_MAD_TO_SIGMA = 1.4826
_ATOM_FLOOR = 0.01


class FilterBank:
    """Bands are the details from level 1 up, then the approximation.

    The filters are orthonormal, so white noise has the same spread in every band. Each band is
    shifted so that its filter's centre of energy lies on the coefficient's own point.
    """

    def __init__(self, wavelet: str, levels: int) -> None:
        import pywt

        names = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]
        if wavelet not in names:
            raise UsageError(
                f"wavelet = {wavelet!r} is not one of PyWavelets' orthogonal wavelets. "
                "Choose from: haar, db1 to db38, sym2 to sym20, coif1 to coif17."
            )
        self.levels = levels
        self.names = [*(f"d{level + 1}" for level in range(levels)), f"a{levels}"]
        self.taps = np.array(pywt.Wavelet(wavelet).filter_bank[2:], np.float32)
        self.atoms, smooth = [], np.ones(1)
        for level in range(levels):
            spread = np.zeros((2, (self.taps.shape[1] - 1) * 2**level + 1))
            spread[:, :: 2**level] = self.taps
            smooth, detail = (np.convolve(smooth, taps) for taps in spread)
            self.atoms.append(detail)
        self.atoms.append(smooth)
        self.centres = [round(float(np.arange(len(atom)) @ atom**2)) for atom in self.atoms]
        self.margin = len(smooth) - 1

    def transform(self, signal: np.ndarray) -> np.ndarray:
        """(band, point) coefficients of a signal that is mirrored at its ends."""
        return self.crop(self.analyse(signal))

    def crop(self, padded: np.ndarray) -> np.ndarray:
        return padded[..., self.margin : -self.margin]

    def analyse(self, signal: np.ndarray) -> np.ndarray:
        """Like `transform`, but with the coefficients in the mirrored margins too."""
        smooth = np.pad(signal.astype(np.float32, copy=False), self.margin, "symmetric")
        bands = np.zeros((self.levels + 1, len(smooth)), np.float32)
        for level, centre in enumerate(self.centres[:-1]):
            coarser = np.zeros(bands.shape[1] - len(self.atoms[level]) + 1, np.float32)
            _split(smooth, self.taps, 2**level, coarser, bands[level, centre:])
            smooth = coarser
        bands[-1, self.centres[-1] :][: len(smooth)] = smooth
        return bands

    def synthesise(self, bands: np.ndarray) -> np.ndarray:
        """The signal with its margins, from all that `analyse` gave. Only `crop` of it is exact."""
        smooth = bands[-1, self.centres[-1] :][: bands.shape[1] - self.margin]
        for level in reversed(range(self.levels)):
            finer = np.zeros(len(smooth) + (self.taps.shape[1] - 1) * 2**level, np.float32)
            _join(smooth, bands[level, self.centres[level] :], self.taps / 2, 2**level, finer)
            smooth = finer
        return smooth

    def invert(self, bands: np.ndarray) -> np.ndarray:
        """The signal whose `transform` is nearest to `bands`.

        The margins' coefficients are gone, so synthesis alone is wrong near the ends. It is the
        transform's adjoint, though, and conjugate gradients mend the ends in a few steps.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        points = bands.shape[1]
        source = np.pad(np.arange(points), self.margin, "symmetric")

        def adjoint(coefficients: np.ndarray) -> np.ndarray:
            padded = np.pad(coefficients, ((0, 0), (self.margin, self.margin)))
            return np.bincount(source, self.synthesise(padded), points)

        normal = LinearOperator((points, points), lambda x: adjoint(self.transform(x)), dtype=float)
        return cg(normal, adjoint(bands), rtol=1e-8, maxiter=200)[0].astype(np.float32)

    def window(self, band: int, point: int, points: int) -> slice:
        """Where one coefficient, inverted alone, reaches a hundredth of its largest value."""
        size = np.abs(self.atoms[band])
        inside = np.flatnonzero(size >= _ATOM_FLOOR * size.max()) + point - self.centres[band]
        return slice(max(inside[0], 0), min(inside[-1] + 1, points))


@cache
def filter_bank(wavelet: str, levels: int) -> FilterBank:
    return FilterBank(wavelet, levels)


@kernel
def _split(x: np.ndarray, taps: np.ndarray, step: int, low: np.ndarray, high: np.ndarray) -> None:
    for k in range(0, taps.shape[1], 2):
        first, second = x[k * step :], x[(k + 1) * step :]
        a, b, c, d = taps[0, k], taps[0, k + 1], taps[1, k], taps[1, k + 1]
        for i in range(len(low)):
            u, v = first[i], second[i]
            low[i] += a * u + b * v
            high[i] += c * u + d * v


@kernel
def _join(low: np.ndarray, high: np.ndarray, taps: np.ndarray, step: int, x: np.ndarray) -> None:
    for k in range(taps.shape[1]):
        out, a, b = x[k * step :], taps[0, k], taps[1, k]
        for i in range(len(low)):
            out[i] += a * low[i] + b * high[i]


def noise_level(band: np.ndarray) -> float:
    """The standard deviation of a band's noise, from its median absolute value."""
    size = np.abs(band)
    size.partition(len(size) // 2)
    return _MAD_TO_SIGMA * float(size[len(size) // 2])


@kernel
def tally_band(
    band: np.ndarray, limit: float, votes: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> None:
    for i in range(len(band)):
        value = np.float64(band[i])
        votes[i] += abs(value) > limit
        sums[i] += value
        squares[i] += value * value
