"""What every registered step promises, whatever its method."""

import json
import pickle
from copy import deepcopy
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import msxr
from msxr.cohort.seals import unsealed
from msxr.cohort.variables import VARIABLES, validate
from msxr.runtime.parameters import parameter_model
from msxr.spectra import STEPS, needs_profiles, resolve

REQUIRED = {"resample": {"step_ppm": 800}, "select_mz": {"mz": [*range(3000, 9000, 7)]}}
EARLIER = {
    "filter_peaks": msxr.detect_peaks,
    "keep_monoisotopic": msxr.detect_peaks,
    "inverse_swt": msxr.swt,
}
FURTHER = [
    ("trim", {"min_mz": 3000, "max_mz": 9000}),
    ("smooth", {"method": "supersmoother", "span": 0.01}),
    ("detect_peaks", {"snr": 0}),
    ("align", {"per_batch": True}),
]


def every_method():
    for name, function in STEPS.items():
        fields = parameter_model(function).model_fields
        key = next((key for key in ("method", "warp", "noise") if key in fields), None)
        for choice in [{key: value} for value in get_args(fields[key].annotation)] if key else [{}]:
            yield name, REQUIRED.get(name, {}) | choice


@pytest.fixture(
    params=[*every_method(), *FURTHER], ids=lambda c: "-".join(map(str, [c[0], *c[1].values()]))
)
def case(request):
    return request.param


def prepared(name, cohort):
    return EARLIER[name](cohort) if name in EARLIER else cohort


def test_nothing_is_computed_and_the_promised_layout_arrives(case, raw, no_compute):
    name, parameters = case
    cohort = prepared(name, raw.assign(intensity=raw.intensity.variable.chunk({"sample": 5})))
    with no_compute():
        result = STEPS[name](cohort, **parameters)
        validate(result)
    assert all(variable.chunks for variable in result.data_vars.values())
    for key, variable in result.compute().variables.items():
        assert (variable.shape, variable.dtype) == (result[key].shape, result[key].dtype)
        if key in VARIABLES and VARIABLES[key].dtype != "str":
            assert variable.dtype == VARIABLES[key].dtype


def test_the_input_is_untouched(case, raw):
    name, parameters = case
    cohort = prepared(name, raw).compute().copy(deep=True)
    before = deepcopy(cohort)
    # Persisted blocks are handed to the step as they are, with no copy.
    held = cohort.chunk(sample=5).persist()
    for given in (cohort, held):
        STEPS[name](given, **parameters).compute()
        xr.testing.assert_identical(given.compute(), before)


def test_any_chunking_gives_the_same_bits(case, raw):
    name, parameters = case
    cohort = prepared(name, raw).compute()
    expected = STEPS[name](cohort, **parameters).compute()
    for chunks in ({"sample": 1}, {"sample": (7, 1, 4), "mz": 999}):
        xr.testing.assert_identical(
            STEPS[name](cohort.chunk(chunks), **parameters).compute(), expected
        )


def test_coordinates_survive_and_the_step_is_recorded(case, raw):
    name, parameters = case
    cohort = prepared(name, raw.assign_coords(age=("sample", np.repeat([30, 40, 50, 60], 3))))
    result = STEPS[name](cohort, **parameters)
    rows = slice(None, None, 3 if name == "average_replicates" else 1)
    for key in ("label", "group", "batch", "age"):
        assert result[key].values.tolist() == cohort[key].values[rows].tolist()
    assert result.attrs["truth"] == raw.attrs["truth"]
    *earlier, last = json.loads(json.dumps(result.attrs["history"]))
    assert (earlier, last["step"]) == (cohort.attrs["history"], name)
    assert last["parameters"].keys() == parameter_model(STEPS[name]).model_fields.keys()
    assert parameters.items() <= last["parameters"].items()


@pytest.mark.parametrize("others", [0, 2])
def test_flat_spectra_stay_finite_and_have_no_peaks(case, raw, others):
    name, parameters = case
    values = raw.intensity.values[: 2 + others].copy()
    values[0], values[1] = 0, 7.3
    ids = list("abcd")[: len(values)]
    cohort = msxr.make_cohort(raw.mz, values, group=ids, batch=["one"] * len(ids))
    result = STEPS[name](prepared(name, cohort), **parameters).compute()
    for key in {"intensity", "baseline", "noise", "swt", "fingerprint"} & set(result):
        assert np.isfinite(result[key]).all()
    if "peak_count" in result:
        assert result.peak_count.values[:2].tolist() == [0, 0]


def test_resolved_steps_treat_each_spectrum_alone(case, raw):
    name, parameters = case
    if name == "average_replicates" or "per_batch" in parameters:
        pytest.skip("combines spectra by design")
    cohort = prepared(name, raw)
    settled = json.loads(json.dumps(resolve(name, cohort, parameters)))
    together = STEPS[name](cohort, **parameters).compute().isel(sample=[4])
    alone = STEPS[name](cohort.isel(sample=[4]), **settled)
    # Seals cover the history, in which only one of the two has a reference.
    xr.testing.assert_equal(unsealed(pickle.loads(pickle.dumps(alone))), unsealed(together))


@pytest.mark.parametrize("name", STEPS)
def test_no_stale_peaks_are_left(name, raw):
    cohort = msxr.detect_peaks(prepared(name, raw))
    result = STEPS[name](cohort, **REQUIRED.get(name, {})).compute()
    unchanged = np.array_equal(result.intensity, raw.intensity)
    assert ("peak_mz" in result) == (unchanged or name in ("align", "select_mz"))


@pytest.mark.parametrize("name", STEPS)
def test_bad_arguments_are_named(name, raw):
    with pytest.raises(msxr.UsageError, match=f"{name}: unknown key 'colour'"):
        STEPS[name](raw, **REQUIRED.get(name, {}), colour=1)
    with pytest.raises(msxr.DataError, match="not an xarray Dataset"):
        STEPS[name](raw.intensity, **REQUIRED.get(name, {}))


@pytest.mark.parametrize("name", [name for name in STEPS if name != "inverse_swt"])
def test_peak_lists_are_taken_or_refused_with_one_message(name):
    lists = msxr.make_cohort([[1000, 2000, 3000], []], [[4, 9, 1], []], centroided=True)
    if needs_profiles(name):
        with pytest.raises(msxr.DataError, match=f"{name} needs profile spectra"):
            STEPS[name](lists, **REQUIRED.get(name, {}))
    else:
        result = STEPS[name](lists, **REQUIRED.get(name, {})).compute()
        assert result.peak_count.values[1] == 0
        assert np.isnan(result.peak_mz[1]).all()


def test_a_chain_of_steps_is_one_task_per_block():
    cohort = msxr.simulate(samples=12, points=500).chunk(sample=3).persist()
    for function in (msxr.transform_intensity, msxr.smooth, msxr.remove_baseline, msxr.normalize):
        cohort = function(cohort)
    tasks = []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        cohort.intensity.data.compute()
    names = [key[0] for key in tasks if isinstance(key, tuple)]
    # Dask adds an alias for each fused task.
    assert len(names) <= 2 * 4
    assert all("by_total" in name for name in names)
