"""A realistic cohort with known markers, of any size."""

from dataclasses import dataclass
from typing import Annotated, Any

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import Field

from msxr.cohort.build import make_cohort
from msxr.cohort.history import record
from msxr.cohort.schedule import RunOrder, plan_runs
from msxr.errors import UsageError
from msxr.runtime.blocks import block_rows
from msxr.runtime.parameters import (
    Count,
    NonNegative,
    Positive,
    Seed,
    Share,
    Whole,
    check_parameters,
)

_RESOLUTION = 600
_FEWEST_POINTS_PER_PEAK = 5
_LIGHTEST_ANALYTE = 1600.0
_SUBJECT_SPREAD = 0.3
_SPOT_SPREAD = 0.1
_BATCH_SPREAD = 0.2
_DAY_SPREAD, _DRIFT_IN_A_DAY = 0.05, 0.2
_CARRIERS, _STRAYS = 0.9, 0.1


def simulate(
    *,
    samples: Count = 120,
    points: Annotated[int, Field(ge=200, le=10**8)] = 20_000,
    classes: Annotated[int, Field(ge=2, le=10**6)] = 2,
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
    seed: Seed = 0,
    days: Annotated[int, Field(ge=0, le=10_000)] = 0,
    run_order: RunOrder = "random",
) -> xr.Dataset:
    """Simulate `samples` linear time-of-flight spectra, lazily.

    Markers alternate between two kinds. A `presence` marker is a peak in 90% of one class and 10%
    of the others; a `height` marker is `effect` times taller in one class.

    Parameters
    ----------
    samples
        Spectra in all. Subjects take the classes in turn.
    points
        Points of each spectrum. A few thousand, with a narrow mass range, make quick trials.
    classes
        Two are called control and case.
    markers
        Peaks that differ between the classes; 0 for a cohort in which nothing can be found.
    effect
        How many times taller a height marker is. Subjects vary by 30%, so 1.3 is hard to find.
    peaks
        Further peaks, which all classes share.
    replicates
        Spectra of each subject. With more than one, the cohort has a `group`.
    batches
        Each changes every peak by about 20%, and shifts the masses. A subject lies in one.
    confounding
        The chance that a subject lies in its class's own batch, and not in the next in turn.
    drift_ppm
        The standard deviation of the mass error; 300 is usual in linear mode.
    noise
        1 is the noise of counting ions, and 0 is none.
    min_mz, max_mz
        The ends of the axis.
    seed
        The same seed gives the same spectra.
    days
        The days over which each batch is measured. With any, the cohort has `acquired`, `plate`
        and `spot`, and every peak changes a little between days and drifts through each day.
    run_order
        With `days`, the order of a batch's subjects: `random`, `alternating` between the classes,
        or `by_class`, which is the mistake that `order-confounded` warns of.

    Returns
    -------
    xarray.Dataset
        A lazy cohort, whose `attrs["truth"]` lists the markers.

    Examples
    --------
    >>> cohort = simulate(samples=6, points=2000, markers=2)
    >>> [marker["kind"] for marker in cohort.attrs["truth"]]
    ['presence', 'height']
    """
    settings = check_parameters(simulate, dict(locals()), "simulate")
    if max_mz <= min_mz:
        raise UsageError("simulate: max_mz must lie above min_mz.")
    if run_order != "random" and not days:
        raise UsageError("simulate: run_order needs days. Set days to 1 or more.")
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
    columns, moments = {}, np.zeros((samples, 2))
    if days:
        runs = plan_runs(subject, label, batch, days, run_order, np.random.default_rng([seed, 4]))
        columns, moments = runs.columns(), np.column_stack([runs.day, runs.progress])
    rows = da.from_array(design, chunks=(block_rows(points), -1))
    intensity = rows.map_blocks(
        population.measure,
        da.from_array(moments, chunks=(rows.chunks[0], -1)),
        chunks=(rows.chunks[0], (points,)),
        meta=np.empty((0, 0), np.float32),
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
        columns=columns,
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

    def measure(self, design: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Spectra for rows of (row, subject, class, batch) and of (day, share of that day gone).

        Each has its own random stream.
        """
        mz, seed = self.mz, self.settings["seed"]
        time = np.linspace(0, 1, len(mz), dtype=np.float32)
        nearest = np.searchsorted(mz, self.centres)
        reach = int(np.ceil(5 * np.max(self.widths / np.gradient(mz)[nearest])))
        windows = nearest[:, None] + np.arange(-reach, reach + 1)
        inside = (windows >= 0) & (windows < len(mz))
        owner, windows = np.nonzero(inside)[0], windows[inside]
        block = np.empty((len(design), len(mz)), np.float32)
        for out, (row, subject, label, batch), moment in zip(block, design, moments, strict=True):
            person = np.random.default_rng([seed, 2, subject])
            heights = self.expected[label] * person.lognormal(0, _SUBJECT_SPREAD, len(nearest))
            heights *= person.random(len(nearest)) < self.prevalence[label]
            spot = np.random.default_rng([seed, 3, row])
            heights *= self.batch_gains[batch] * spot.lognormal(0, _SPOT_SPREAD, len(nearest))
            if self.settings["days"]:
                heights *= self._gains_at(*moment)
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

    def _gains_at(self, day: float, progress: float) -> np.ndarray:
        seed, peaks = self.settings["seed"], len(self.centres)
        of_day = np.random.default_rng([seed, 5, int(day)]).normal(0, _DAY_SPREAD, peaks)
        slopes = np.random.default_rng([seed, 6]).normal(0, _DRIFT_IN_A_DAY, peaks)
        return np.exp(of_day + slopes * (progress - 0.5))
