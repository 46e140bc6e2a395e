"""What every spectrum step shares: how it registers, checks its parameters and records itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import dask.array as da
import numpy as np
import xarray as xr

from msxr.cohort import derived, seals
from msxr.cohort.history import history, record_step
from msxr.cohort.layout import laid_out, without_gaps
from msxr.cohort.mapping import assign, map_spectra, spectra  # noqa: F401
from msxr.cohort.peaks import keep_peaks
from msxr.cohort.settling import opened, tell_dropped
from msxr.cohort.variables import PEAK_VARIABLES, require_profiles
from msxr.errors import UsageError, listing, suggestion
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
            cohort, values = _prepare(name, cohort, parameters)
            return _finish(name, values, cohort, function(cohort, **values))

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
    pilot, values = _prepare(name, pilot, parameters)
    fit = traits(name).fit
    return plain(values | (fit(pilot, values) if fit else {}))


def _prepare(
    name: str, cohort: xr.Dataset, parameters: Mapping[str, Any]
) -> tuple[xr.Dataset, Parameters]:
    values, rules = check_step(name, parameters, name), traits(name)
    cohort = opened(cohort)
    if rules.profiles:
        require_profiles(cohort, name)
    if rules.auto and "auto" in values.values():
        values |= rules.auto(cohort, values)
    return cohort, values


def _finish(name: str, values: Parameters, given: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Record and seal a step's result. Steps that it called itself leave no trace."""
    if not isinstance(result, xr.Dataset):
        raise UsageError(f"The step {name} gave a {type(result).__name__}. Return the cohort.")
    if not _same_spectra(given, result):
        tell_dropped([held for held in derived.DERIVED if held in given])
        result = derived.without(result)
    result = laid_out(result).assign_attrs(history=history(given))
    if STEPS.plugin_of(name):
        result = without_gaps(keep_peaks(result) if "peak_mz" in result else result)
    source = given if given.indexes["sample"].equals(result.indexes["sample"]) else result
    flags = source.variables[seals.BROKEN].data if seals.BROKEN in source else None
    result = record_step(result, name, values, STEPS.plugin_of(name))
    return seals.stamp(seals.with_broken(result, flags))


def _same_spectra(given: xr.Dataset, result: xr.Dataset) -> bool:
    return all(
        name in result and result.variables[name].data is given.variables[name].data
        for name in ("intensity", "peak_mz", "peak_height")
        if name in given
    )


def spread_rows(count: int) -> np.ndarray:
    """A fixed sample of rows, whatever the chunks. Even spacing could hit a single class."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_PILOT_SPECTRA])


def with_intensity(cohort: xr.Dataset, intensity: da.Array) -> xr.Dataset:
    """Replace the spectra, and drop what was derived from the old ones.

    Parameters
    ----------
    cohort
        The cohort that the step was given.
    intensity
        The new (sample, mz) values, as `map_spectra` gives them.

    Returns
    -------
    xarray.Dataset
        The cohort without its peaks, `baseline`, `noise` and `swt`.
    """
    stale = [name for name in (*PEAK_VARIABLES, "baseline", "noise", "swt") if name in cohort]
    tell_dropped(stale)
    kept = cohort.drop_vars(stale).drop_dims(["peak", "band"], errors="ignore")
    return assign(kept, {"intensity": intensity})
