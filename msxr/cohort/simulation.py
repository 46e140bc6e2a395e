"""A realistic cohort with known markers, of any size."""

from dataclasses import dataclass
from typing import Annotated, Any

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.build import make_cohort
from msxr.cohort.history import record
from msxr.errors import UsageError
from msxr.runtime.blocks import block_rows
from msxr.runtime.parameters import Count, NonNegative, Positive, Share, Whole, check_parameters

_RESOLUTION = 600
_FEWEST_POINTS_PER_PEAK = 5
_LIGHTEST_ANALYTE = 1600.0
_SUBJECT_SPREAD = 0.3
_SPOT_SPREAD = 0.1
_BATCH_SPREAD = 0.2
_CARRIERS, _STRAYS = 0.9, 0.1


def simulate(
    *,
    samples: Count = 120,
    points: Annotated[int, Field(ge=200)] = 20_000,
    classes: Annotated[int, Field(ge=2)] = 2,
    markers: Whole = 6,
    effect: Positive = 2.0,
    peaks: Whole = 60,
    replicates: Count = 1,
    batches: Count = 1,
    confounding: Share = 0.0,
    drift_ppm: NonNegative = 300.0,
    noise: NonNegative = 1.0,
    min_mz: NonNegative = 2000.0,
    max_mz: Positive = 20_000.0,
    seed: Whole = 0,
) -> xr.Dataset:
    """Simulate `samples` linear time-of-flight spectra, lazily.

    Markers alternate between two kinds. A `presence` marker is a peak in 90% of one class and 10%
    of the others; a `height` marker is `effect` times taller in one class. `attrs["truth"]` lists
    them. `peaks` more are shared by all classes. Each subject gives `replicates` spectra and lies
    in one batch: its class's own with probability `confounding`, and otherwise the next in turn.

    >>> cohort = simulate(samples=6, points=2000, markers=2)
    >>> [marker["kind"] for marker in cohort.attrs["truth"]]
    ['presence', 'height']
    """
    settings = check_parameters(simulate, dict(locals()), "simulate")
    if max_mz <= min_mz:
        raise UsageError("simulate: max_mz must lie above min_mz.")
    mz = np.linspace(np.sqrt(min_mz), np.sqrt(max_mz), points) ** 2
    rng = np.random.default_rng([seed, 0])
    centres, widths = _place_peaks(mz, peaks + markers, markers, rng)
    heights = 900 * rng.lognormal(0, 0.8, len(centres)) * (centres / centres[0]) ** -0.5
    planted = rng.permutation(len(centres))[:markers]
    heights[planted] = np.maximum(heights[planted], np.median(heights))
    names = ["control", "case"] if classes == 2 else [f"class{k + 1}" for k in range(classes)]
    prevalence = np.ones((classes, len(centres)))
    expected = np.tile(heights, (classes, 1))
    truth = []
    for number, peak in enumerate(planted):
        raised, by_height = (number // 2 + 1) % classes, number % 2
        if by_height:
            expected[raised, peak] *= effect
        else:
            prevalence[:, peak] = np.where(np.arange(classes) == raised, _CARRIERS, _STRAYS)
        kind = "height" if by_height else "presence"
        truth.append(
            {"mz": float(centres[peak]), "kind": kind, "higher_in": names[raised],
             "width": float(widths[peak])}
        )  # fmt: skip
    gains = rng.lognormal(0, _BATCH_SPREAD * (batches > 1), (batches, len(centres)))
    shifts = rng.normal(0, drift_ppm * 1e-6 * (batches > 1), batches)
    population = _Population(mz, centres, widths, expected, prevalence, gains, shifts, settings)

    subject = np.arange(samples) // replicates
    label = subject % classes
    follows = np.random.default_rng([seed, 1]).random(subject[-1] + 1)[subject] < confounding
    batch = np.where(follows, label, subject // classes) % batches
    design = np.column_stack([np.arange(samples), subject, label, batch])
    rows = da.from_array(design, chunks=(block_rows(points), -1))
    intensity = rows.map_blocks(
        population.measure, chunks=(rows.chunks[0], (points,)), meta=np.empty((0, 0), np.float32)
    )
    subjects = [f"S{number + 1:0{len(str(subject[-1] + 1))}d}" for number in subject]
    ids = [f"{name}_{row % replicates + 1}" for row, name in enumerate(subjects)]
    cohort = make_cohort(
        mz,
        intensity,
        sample=ids if replicates > 1 else subjects,
        label=np.array(names)[label],
        group=subjects if replicates > 1 else None,
        batch=[f"batch{number + 1}" for number in batch] if batches > 1 else None,
    )
    return record(cohort.assign_attrs(truth=truth), "simulate", settings)


def _place_peaks(
    mz: np.ndarray, wanted: int, needed: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and full widths at half height, far enough apart that each peak stands alone."""
    width = np.maximum(mz / _RESOLUTION, _FEWEST_POINTS_PER_PEAK * np.gradient(mz))
    position = np.cumsum(np.gradient(mz) / width)
    start = np.interp(min(_LIGHTEST_ANALYTE, mz[len(mz) // 4]), mz, position)
    slots = np.arange(start + 8, position[-1] - 8, 6)
    if len(slots) < max(needed, 1):
        raise UsageError(
            f"simulate: this axis has room for {len(slots)} peaks. "
            "Ask for more points, a wider mass range or fewer markers."
        )
    chosen = np.sort(rng.permutation(slots)[: max(wanted, 1)])
    centres = np.interp(chosen + rng.uniform(-1, 1, len(chosen)), position, mz)
    return centres, np.interp(centres, mz, width)


@dataclass(frozen=True)
class _Population:
    mz: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    expected: np.ndarray
    prevalence: np.ndarray
    batch_gains: np.ndarray
    batch_shifts: np.ndarray
    settings: dict[str, Any]

    def measure(self, design: np.ndarray) -> np.ndarray:
        """Spectra for rows of (row, subject, class, batch); each has its own random stream."""
        mz, seed = self.mz, self.settings["seed"]
        time = np.linspace(0, 1, len(mz), dtype=np.float32)
        nearest = np.searchsorted(mz, self.centres)
        reach = int(np.ceil(5 * np.max(self.widths / np.gradient(mz)[nearest])))
        windows = nearest[:, None] + np.arange(-reach, reach + 1)
        inside = (windows >= 0) & (windows < len(mz))
        owner, windows = np.nonzero(inside)[0], windows[inside]
        block = np.empty((len(design), len(mz)), np.float32)
        for out, (row, subject, label, batch) in zip(block, design, strict=True):
            person = np.random.default_rng([seed, 2, subject])
            heights = self.expected[label] * person.lognormal(0, _SUBJECT_SPREAD, len(nearest))
            heights *= person.random(len(nearest)) < self.prevalence[label]
            spot = np.random.default_rng([seed, 3, row])
            heights *= self.batch_gains[batch] * spot.lognormal(0, _SPOT_SPREAD, len(nearest))
            shift, tilt = spot.normal(0, self.settings["drift_ppm"] * 1e-6, 2)
            drift = self.batch_shifts[batch] + shift + tilt * (time[nearest] - 0.5)
            distance = (mz[windows] - (self.centres * (1 + drift))[owner]) / self.widths[owner]
            # Ions that start slowly arrive late, so a peak tails toward higher mass.
            shape = np.exp(-0.5 * (distance / np.where(distance < 0, 0.37, 0.48)) ** 2)
            out[:] = np.bincount(windows, heights[owner] * shape, len(mz))
            level, decay, gain = spot.lognormal(0, [0.2, 0.1, 0.25]).tolist()
            out += 1500 * level * np.exp(-5 * decay * time) + 150
            out *= gain
            out += self.settings["noise"] * np.sqrt(out) * spot.standard_normal(len(mz), np.float32)
        return np.rint(np.maximum(block, 0))
