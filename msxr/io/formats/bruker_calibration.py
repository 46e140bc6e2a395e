"""Flight time to m/z on Bruker flex instruments."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from msxr.errors import DataError

_QUADRATIC = "V3.0CTOFCalibrationConstants"
_CUBIC = "V1.0CTOF2CalibrationConstants"
_CALIBRANT = re.compile(r"<ac>.*?<rv>([^<]*)</rv>.*?<ma>([^<]*)</ma>", re.DOTALL)
# The formulas give the vendor's masses within 0.1 ppm; the rest is room for printed digits.
_CALIBRANT_TOLERANCE = 2e-6


@dataclass(frozen=True)
class Calibration:
    """t = ml2 + sqrt(1e12 / ml1) u + ml3 u^2 + a3 u^3 in ns, where m/z = u^2 - offset.

    High-precision calibration (HPC) then takes a polynomial in m/z off, within `hpc_range`.
    """

    delay: float
    step: float
    ml2: float
    ml1: float
    ml3: float
    a3: float = 0.0
    offset: float = 0.0
    hpc: tuple[float, ...] = ()
    hpc_range: tuple[float, float] = (0.0, 0.0)

    @property
    def kind(self) -> str:
        return ("cubic" if self.a3 or self.offset else "quadratic") + ("+hpc" if self.hpc else "")

    def plain_mz(self, time: np.ndarray) -> np.ndarray:
        """m/z before HPC. Times before `ml2` get a negative sign, which keeps the axis rising."""
        b, flight = np.sqrt(1e12 / self.ml1), time - self.ml2
        with np.errstate(all="ignore"):  # Impossible constants give NaN, which `axis` refuses.
            if not self.a3:
                u = 2 * flight / (b + np.sqrt(b * b + 4 * self.ml3 * flight))
                return u * np.abs(u) - self.offset
            u = flight / b
            for _ in range(30):
                excess = ((self.a3 * u + self.ml3) * u + b) * u - flight
                if np.abs(excess).max() < 1e-9:
                    return u * np.abs(u) - self.offset
                u -= excess / ((3 * self.a3 * u + 2 * self.ml3) * u + b)
        return np.full_like(u, np.nan)

    def corrected(self, mz: np.ndarray) -> np.ndarray:
        if not self.hpc:
            return mz
        inside = (mz >= self.hpc_range[0]) & (mz <= self.hpc_range[1])
        with np.errstate(all="ignore"):
            return np.where(inside, mz - np.polyval(self.hpc[::-1], mz), mz)


def number(text: str, key: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise DataError(f"{key} in its acqu file is {text[:40]!r}, not a number. Copy it again.")
    return value


def _numbers(words: list[str], count: int, key: str) -> list[float]:
    if len(words) < count:
        raise DataError(f"{key} in its acqu file is cut short. Copy it again.")
    return [number(word, key) for word in words[:count]]


def read_calibration(header: dict[str, str]) -> Calibration:
    # The first block is the one in force; the header's own DELAY and DW are rounded copies.
    block = re.search(r"(V\d\S*Constants)\s(.*)", header.get("NTBCal", ""), re.DOTALL)
    if block and block[1] in (_QUADRATIC, _CUBIC):
        constants = _numbers(block[2].split(), 7 if block[1] == _CUBIC else 5, "NTBCal")
    elif block or header.get("NTBCal"):
        name = block[1] if block else header["NTBCal"].split("endCHPCData")[-1].strip()[:40]
        raise DataError(
            f"its calibration block '{name}' is unknown, so its masses cannot be trusted. "
            "Export the spectrum as mzML or text from flexAnalysis."
        )
    else:
        keys = ("DELAY", "DW", "ML2", "ML1")
        if missing := [key for key in keys if key not in header]:
            raise DataError(f"its acqu file lacks {', '.join(missing)}. Copy it again.")
        constants = [number(header.get(key, "0"), key) for key in (*keys, "ML3")]
    delay, step, ml2, ml1, ml3, a3, offset = (*constants, 0.0, 0.0)[:7]
    if ml1 <= 0 or step <= 0:
        raise DataError("its acqu file holds no calibration (ML1 or DW is not above 0).")
    return Calibration(delay, step, ml2, ml1, ml3, a3, offset, *_read_hpc(header))


def _read_hpc(header: dict[str, str]) -> tuple[tuple[float, ...], tuple[float, float]]:
    order, low, high = (number(header.get(k) or "0", k) for k in ("HPClOrd", "HPClBLo", "HPClBHi"))
    if header.get("HPClUse", "").lower() != "yes" or min(order, low, high) <= 0:
        return (), (0.0, 0.0)
    text = header.get("HPCStr") or header.get("NTBCal", "")
    words = text.partition("V1.0VectorDouble")[2].split()
    count = int(_numbers(words, 1, "HPCStr")[0])
    return tuple(_numbers(words[1:], count, "HPCStr")), (low, high)


@lru_cache(maxsize=16)
def axis(calibration: Calibration, points: int) -> np.ndarray:
    """The read-only m/z axis, which all spots of one calibration share."""
    with np.errstate(all="ignore"):
        plain = calibration.plain_mz(calibration.delay + calibration.step * np.arange(points))
    mz = calibration.corrected(plain)
    if not (np.isfinite(mz).all() and (plain[1:] > plain[:-1]).all()):
        raise DataError(
            "its calibration constants give no rising m/z axis. Copy its acqu file again, "
            "or export the spectrum as mzML or text from flexAnalysis."
        )
    if calibration.hpc:
        mz = _bridge(mz, plain)
    mz.flags.writeable = False
    return mz


def _bridge(mz: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Where HPC's edge would turn the axis back, fade the correction out beyond that edge."""
    shift = mz - plain
    for edge in np.flatnonzero(mz[1:] <= mz[:-1]):
        last, outward = (edge, 1) if shift[edge + 1] == 0 else (edge + 1, -1)
        distance = outward * (plain - plain[last])
        share = 1 - distance / (4 * abs(shift[last]))
        fading = (distance > 0) & (share > 0) & (shift == 0)
        mz[fading] += shift[last] * share[fading]
    return mz


@lru_cache(maxsize=16)
def fits_calibrants(calibration: Calibration, record: str) -> bool:
    """Whether we get the vendor's mass for each calibrant in a CalStar record."""
    try:
        pairs = [[number(text, "CalStar") for text in pair] for pair in _CALIBRANT.findall(record)]
    except DataError:
        return False
    if not pairs:
        return True
    time, vendor = np.array(pairs).T
    plain = calibration.plain_mz(time)
    # The record may date from before HPC was fitted, or from after.
    return any(
        np.allclose(mz, vendor, rtol=_CALIBRANT_TOLERANCE, atol=0)
        for mz in (plain, calibration.corrected(plain))
    )
