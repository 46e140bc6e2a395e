"""What every spectrum step shares: its contract, and lazy work on blocks of spectra."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort.history import record
from msxr.cohort.variables import PEAK_VARIABLES, VARIABLES, describe, require_profiles, validate
from msxr.errors import UsageError, listing, suggestion
from msxr.runtime.blocks import lazy, unwrap
from msxr.runtime.citations import Citation
from msxr.runtime.parameters import check_parameters, parameter_model
from msxr.runtime.plain import plain
from msxr.runtime.registry import Registry

StepFunction = TypeVar("StepFunction", bound=Callable[..., xr.Dataset])
Parameters = dict[str, Any]
Resolver = Callable[[xr.Dataset, Parameters], Parameters]

_PILOT_SPECTRA = 32

STEPS: Registry[Callable[..., xr.Dataset]] = Registry("spectrum step", "msxr.spectra")
"""Every spectrum step, by the name that recipes call it."""


@dataclass(frozen=True)
class Traits:
    """What the rest of msxr knows of a step. `spectrum_step` explains the fields."""

    phrase: str
    citations: Sequence[Citation]
    profiles: bool
    profile_options: tuple[str, ...]
    keeps_raw: bool
    merges_by: str | None
    options: Mapping[str, tuple[str, ...]]
    auto: Resolver | None
    fit: Resolver | None
    replayable: Callable[[Parameters], bool] | None


_TRAITS: dict[str, Traits] = {}


def spectrum_step(
    phrase: str,
    *,
    citations: Sequence[Citation] = (),
    profiles: bool = True,
    profile_options: tuple[str, ...] = (),
    keeps_raw: bool = False,
    merges_by: str | None = None,
    options: Mapping[str, tuple[str, ...]] | None = None,
    auto: Resolver | None = None,
    fit: Resolver | None = None,
    replayable: Callable[[Parameters], bool] | None = None,
) -> Callable[[StepFunction], StepFunction]:
    """Register `function(cohort, *, parameters)` as a step that checks and records itself.

    Recipes call the step by the function's name. Its keyword-only parameters are the recipe's
    keys, and are checked against their annotations. Most steps need only `phrase`.

    Parameters
    ----------
    phrase
        What the methods paragraph calls the step, such as "baseline removal".
    citations
        The works that it follows.
    profiles
        Whether it needs profile spectra. A recipe skips such a step for peak lists.
    profile_options
        Parameters that a recipe leaves out for peak lists.
    keeps_raw
        Whether the intensities are still the instrument's afterwards, as after a trim.
    merges_by
        For a step that merges spectra: its parameter that names the column to merge them by.
    options
        For a parameter that only some values of `method` read: those values.
    auto
        `auto(cohort, parameters)` gives the numbers for the parameters that are "auto".
    fit
        `fit(cohort, parameters)` gives parameters that a recipe derives once from a few training
        spectra, such as a reference. A model keeps them. It must read no label.
    replayable
        `replayable(parameters)` says whether they are all that is needed to treat new spectra
        alike. Give it for a step that reads other spectra when it is called without a reference.

    Returns
    -------
    callable
        The decorator.
    """

    def register(function: StepFunction) -> StepFunction:
        name = function.__name__

        @wraps(function)
        def checked(cohort: xr.Dataset, **parameters: Any) -> xr.Dataset:
            settled = _settle(name, cohort, parameters)
            return record(describe(function(cohort, **settled)), name, settled)

        STEPS.add(name, checked, function.__module__)
        _TRAITS[name] = Traits(
            phrase=phrase,
            citations=citations,
            profiles=profiles,
            profile_options=profile_options,
            keeps_raw=keeps_raw,
            merges_by=merges_by,
            options=options or {},
            auto=auto,
            fit=fit,
            replayable=replayable,
        )
        return cast(StepFunction, checked)

    return register


def step(**traits: Any) -> Any:
    return spectrum_step("baseline removal", **traits)


def traits(name: str) -> Traits:
    """Raises KeyError for a step that neither msxr nor a plug-in has."""
    if name not in STEPS:
        raise KeyError(name)
    return _TRAITS[name]


def can_replay(name: str, parameters: Parameters) -> bool:
    """Whether a recorded step can be done to new spectra just as it was done then."""
    replayable = traits(name).replayable
    return replayable is None or replayable(parameters)


def check_step(name: str, parameters: Mapping[str, Any], where: str) -> Parameters:
    """A step's parameters with defaults filled in, checked as far as can be without a cohort."""
    if name not in STEPS:
        raise UsageError(f"{where}: unknown step '{name}'. {suggestion(name, STEPS)}")
    values = check_parameters(STEPS[name], parameters, where)
    fields = parameter_model(STEPS[name]).model_fields
    for option, methods in traits(name).options.items():
        if values["method"] not in methods and values[option] != fields[option].default:
            raise UsageError(
                f"{where}: {option} does not apply to method '{values['method']}', "
                f"only to {listing(methods)}. Leave it out."
            )
    return values


def applicable(name: str, parameters: Mapping[str, Any]) -> Parameters:
    """The parameters without the options that the step's `method` does not read."""
    options, method = traits(name).options, parameters.get("method")
    return {k: v for k, v in parameters.items() if k not in options or method in options[k]}


def needs_profiles(name: str) -> bool:
    return traits(name).profiles


def resolve(name: str, pilot: xr.Dataset, parameters: Mapping[str, Any]) -> Parameters:
    """All of a step's parameters, with what it derives from data made explicit as JSON values.

    `pilot` is a small cohort that has been through the earlier steps. No label is read.
    """
    values = _settle(name, pilot, parameters)
    fit = traits(name).fit
    return plain(values | (fit(pilot, values) if fit else {}))


def _settle(name: str, cohort: xr.Dataset, parameters: Mapping[str, Any]) -> Parameters:
    values, rules = check_step(name, parameters, name), traits(name)
    validate(cohort)
    if rules.profiles:
        require_profiles(cohort, name)
    if rules.auto and "auto" in values.values():
        values |= rules.auto(cohort, values)
    return values


def spread_rows(count: int) -> np.ndarray:
    """A fixed sample of rows, whatever the chunks. Even spacing could hit a single class."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_PILOT_SPECTRA])


def spectra(cohort: xr.Dataset) -> da.Array:
    """`intensity` as lazy float32 blocks of whole spectra."""
    return lazy(cohort.variables["intensity"].data).astype(np.float32)


def map_spectra(
    function: Callable[..., Any],
    *arrays: da.Array,
    shape: tuple[int, ...] | None = None,
    dtype: Any = np.float32,
    shared: da.Array | np.ndarray | None = None,
) -> da.Array:
    """Lazy `function(*blocks)`, whose rows have `shape` (by default that of the first array's).

    Blocks are C-contiguous and writable, so that kernels compile once, but must not be changed.
    `shared`, if given, is passed whole after the blocks. `function` is a plain function or a
    partial of one: a kernel sent to a cluster by itself would be compiled again there.
    """
    leader = lazy(arrays[0])
    shape = leader.shape[1:] if shape is None else shape
    axes = tuple(f"out{i}" for i in range(len(shape)))
    # Keeping an input's axis names lets dask fuse a chain of steps into one task.
    kept = leader.ndim == len(shape) + 1
    indexed: list[Any] = []
    for number, array in enumerate(arrays):
        own = tuple(f"in{number}.{i}" for i in range(1, array.ndim))
        indexed += [lazy(array, leader), ("row", *(axes if kept and not number else own))]
    if shared is not None:
        whole = shared.rechunk(-1) if isinstance(shared, da.Array) else _one_block(shared)
        indexed += [whole, tuple(f"shared{i}" for i in range(whole.ndim))]
    sizes = dict(zip(axes, shape, strict=True))
    label = getattr(function, "func", function).__name__.strip("_")
    return da.blockwise(
        partial(_call, function), ("row", *axes), *indexed,
        name=f"{label}-{uuid4().hex}", meta=np.empty((0,) * (len(shape) + 1), dtype),
        adjust_chunks=sizes if kept else None, new_axes=None if kept else sizes, align_arrays=False,
    )  # fmt: skip


def map_variables(
    function: Callable[..., Mapping[str, np.ndarray]],
    *arrays: da.Array,
    shapes: Mapping[str, tuple[int, ...]],
) -> dict[str, da.Array]:
    """Like `map_spectra`, for a function that gives several of the table's variables at once."""
    results = map_spectra(function, *arrays, shape=(), dtype=object)
    return pick_variables(results, shapes)


def pick_variables(results: da.Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, da.Array]:
    """Take variables out of an array whose blocks are mappings by name."""
    return {
        name: map_spectra(partial(_pick, name), results, shape=shape, dtype=VARIABLES[name].dtype)
        for name, shape in shapes.items()
    }


def _one_block(values: np.ndarray) -> da.Array:
    return da.from_array(values, chunks=-1, name=False)


def _call(function: Callable[..., Any], *blocks: Any) -> Any:
    _keep_freed_blocks()
    return function(*map(_unwrapped, blocks))


@cache
def _keep_freed_blocks() -> None:
    """Free one large buffer, after which glibc reuses freed blocks rather than returning them.

    Its thresholds follow the largest buffer freed so far, up to 32 MiB (see `man mallopt`).
    Otherwise most blocks are faulted in afresh, which adds a quarter to the standard steps' time.
    """
    np.empty(31 * 2**20, np.uint8)


def _unwrapped(block: Any) -> Any:
    block = unwrap(block)
    return block if isinstance(block, dict) else np.require(block, requirements=("C", "W"))


def _pick(name: str, results: Mapping[str, np.ndarray]) -> np.ndarray:
    return results[name].astype(VARIABLES[name].dtype, copy=False)


def assign(cohort: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    """Add or replace variables, as the table of variables lays them out."""
    named = {name: (VARIABLES[name].dims, array) for name, array in arrays.items()}
    coords = {name: value for name, value in named.items() if VARIABLES[name].coordinate}
    data = {name: value for name, value in named.items() if name not in coords}
    return cohort.drop_vars(list(named), errors="ignore").assign_coords(coords).assign(data)


def with_intensity(cohort: xr.Dataset, intensity: da.Array) -> xr.Dataset:
    """Replace the spectra, and drop what was derived from the old ones."""
    stale = [name for name in (*PEAK_VARIABLES, "baseline", "noise", "swt") if name in cohort]
    if stale:
        logging.getLogger("msxr").info("The spectra changed, so %s went.", listing(stale))
    kept = cohort.drop_vars(stale).drop_dims(["peak", "band"], errors="ignore")
    return assign(kept, {"intensity": intensity})
