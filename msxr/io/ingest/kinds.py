"""Whether a study holds profiles or peak lists. Spectra that could be either follow the others."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from msxr.errors import DataError, listing
from msxr.io.formats.spectrum import Spectrum
from msxr.io.ingest.spool import Haul, Parsed, Spool
from msxr.runtime.advice import either, option

# Fewer points than this can lie evenly by chance.
_FEW_POINTS = 10
# A profile that lost its zeros still has this many points, or peaks that are this many wide.
_MANY_POINTS, _PEAK_WIDTH = 2000, 5
# Peaks that are fewer points wide than this, on average, are those of a list.
_LONE_WIDTH = 1.5
# With more points than this, the spacing alone would have shown a grid.
_SPARSE = 200


def settle_kind(
    haul: Haul, spool: Spool, read_as_lists: Callable[[set[str]], Haul], *, skip_bad: bool
) -> bool:
    """Whether this is a cohort of peak lists. Makes all of `haul` so, or all profiles.

    `read_as_lists` reads the named files again, as peak lists.
    """
    measured = [spectrum for spectrum in haul.spectra if spectrum.place.points]
    lists = [spectrum for spectrum in measured if spectrum.metadata["centroided"]]
    profiles = [spectrum for spectrum in measured if not spectrum.metadata["centroided"]]
    centroided = bool(lists)
    if profiles and all(_is_rounded_list(spectrum, spool) for spectrum in profiles):
        centroided = True
        changed = dict(
            zip(map(id, profiles), _as_lists(profiles, haul, read_as_lists), strict=True)
        )
        haul.spectra = [changed.get(id(s), s) for s in haul.spectra]
    elif lists and profiles:
        sure_profiles = [s for s in profiles if not _could_be_list(s, spool)]
        if sure_profiles:
            centroided = len(lists) > len(profiles)
        else:  # Chance makes a list look regular far more often than it makes a grid look random.
            centroided = 10 * len(lists) > len(measured)
        unlike = profiles if centroided else lists
        odd = sure_profiles if centroided else _sure_lists(lists, profiles, spool)
        if odd and not skip_bad:
            raise DataError(_conflict(odd, centroided))
        dropped = set(map(id, odd))
        unsure = [spectrum for spectrum in unlike if id(spectrum) not in dropped]
        if centroided:
            settled = _as_lists(unsure, haul, read_as_lists)
        else:
            grid = spool.axis(max(profiles, key=lambda spectrum: spectrum.place.points).place)
            settled = spool.keep(_as_profiles(unsure, grid, spool))
        changed = dict(zip(map(id, unsure), settled, strict=True))
        haul.spectra = [changed.get(id(s), s) for s in haul.spectra if id(s) not in dropped]
        haul.skipped += [{"file": file, "reason": f"{_among(centroided)}."} for file in _files(odd)]
    if any(spectrum.metadata.get("kind_guessed") for spectrum in measured):
        kind, other = ("peak lists", "profiles") if centroided else ("profiles", "peak lists")
        logging.getLogger("msxr").info(
            f"Read as {kind}, by the spacing of m/z. If they are {other}, give "
            f"{kind_option(not centroided)}."
        )
    return centroided


def kind_option(centroided: bool) -> str:
    return either("--centroided" if centroided else "--profile", f"centroided={centroided}")


def _could_be_list(profile: Parsed, spool: Spool) -> bool:
    if not profile.metadata.get("kind_guessed"):
        return False
    if "zeros-restored" not in profile.metadata["flags"]:
        return profile.place.points < _FEW_POINTS
    points, runs = _points_and_runs(profile, spool)
    return points < min(_MANY_POINTS, _PEAK_WIDTH * runs)


def _is_rounded_list(profile: Parsed, spool: Spool) -> bool:
    """Masses rounded to whole numbers lie on a grid, but each peak is one lone point of it."""
    if (
        not profile.metadata.get("kind_guessed")
        or "zeros-restored" not in profile.metadata["flags"]
    ):
        return False
    points, runs = _points_and_runs(profile, spool)
    return _FEW_POINTS <= points < min(_MANY_POINTS, _LONE_WIDTH * runs)


def _points_and_runs(profile: Parsed, spool: Spool) -> tuple[int, int]:
    """How many points are not zero, and how many unbroken stretches they make."""
    ((_, intensity),) = spool.read(np.array([profile.place]))
    present = intensity != 0
    return int(present.sum()), int((np.diff(present.astype(int), prepend=0) == 1).sum())


def _sure_lists(lists: list[Parsed], profiles: list[Parsed], spool: Spool) -> list[Parsed]:
    """An export that leaves out zeros makes a few scattered points of a blank spot."""
    gapped = [s for s in profiles if "zeros-restored" in s.metadata["flags"]]
    if 2 * len(gapped) < len(profiles):
        return lists
    step = np.median([(s.high - s.low) / s.place.points for s in gapped])

    def could_be_profile(spectrum: Parsed) -> bool:
        if not spectrum.metadata.get("kind_guessed") or spectrum.place.points >= _SPARSE:
            return False
        steps = np.diff(spool.axis(spectrum.place))
        return steps.size < 2 or steps.min() < 1.5 * step

    return [spectrum for spectrum in lists if not could_be_profile(spectrum)]


def _among(centroided: bool) -> str:
    return "profiles among peak lists" if centroided else "peak lists among profiles"


def _conflict(odd: list[Parsed], centroided: bool) -> str:
    return (
        f"{len(odd):,} spectra are {_among(centroided)}: {listing(_files(odd))}. Convert each "
        f"kind apart, leave these out with {option('skip_bad', True)}, or say what all are with "
        f"{kind_option(True)} or {kind_option(False)}."
    )


def _files(spectra: list[Parsed]) -> list[str]:
    return list(dict.fromkeys(spectrum.metadata["source"] for spectrum in spectra))


def _as_lists(
    unsure: list[Parsed], haul: Haul, read_as_lists: Callable[[set[str]], Haul]
) -> list[Parsed]:
    """They were spooled with zeros in their gaps, so their files are read again."""
    files = set(_files(unsure))
    if not files:
        return []
    before = [spectrum for spectrum in haul.spectra if spectrum.metadata["source"] in files]
    again = dict(zip(map(id, before), read_as_lists(files).spectra, strict=True))
    return [again[id(spectrum)] for spectrum in unsure]


def _as_profiles(unsure: list[Parsed], grid: np.ndarray, spool: Spool) -> Iterator[Spectrum]:
    """Too few points show no grid of their own, so they take the nearest places on the study's."""
    for spectrum in unsure:
        ((mz, heights),) = spool.read(np.array([spectrum.place]))
        axis = np.concatenate([mz[mz < grid[0]], grid, mz[mz > grid[-1]]])
        nearest = np.rint(np.interp(mz, axis, np.arange(axis.size))).astype(int)
        intensity = np.bincount(nearest, heights, axis.size)
        flags = [*spectrum.metadata["flags"], "zeros-restored"]
        yield Spectrum(axis, intensity, spectrum.metadata | {"centroided": False, "flags": flags})
