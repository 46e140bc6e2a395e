"""No number in a recipe can end in a traceback."""

import warnings

import pytest

import msxr
from msxr.recipes.catalogue import catalogue
from msxr.recipes.settings import Validation
from msxr.runtime.parameters import parameter_model

SECTIONS = ("spectra", "features", "covariates", "classifier")
# The choices under which a number is read.
CONTEXT = {
    ("smooth", "span"): {"method": "supersmoother"},
    ("estimate_noise", "span"): {"method": "local_mad"},
    ("detect_peaks", "noise_span"): {"noise": "supersmoother"},
    ("remove_baseline", "half_window"): {"method": "median"},
    ("remove_baseline", "span"): {"method": "loess"},
    ("remove_baseline", "smoothness"): {"method": "asls"},
    ("normalize", "lower"): {"method": "percentile"},
    ("normalize", "upper"): {"method": "percentile"},
}


def numbers(schema):
    """The parts of a JSON Schema that take a number."""
    if schema.get("type") in ("integer", "number"):
        yield schema
    for part in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from numbers(part)


def limits(step):
    for key, schema in parameter_model(step).model_json_schema()["properties"].items():
        for number in numbers(schema):
            low = number.get("minimum", number.get("exclusiveMinimum"))
            yield key, low, number.get("maximum", number.get("exclusiveMaximum"))


def test_every_number_has_two_bounds():
    steps = [Validation, *(step for section in SECTIONS for step in catalogue(section).values())]
    found = [(step.__name__, *limit) for step in steps for limit in limits(step)]
    assert len(found) > 80
    assert not [limit for limit in found if None in limit]
    assert not [limit for limit in found if limit[1] == "seed" and limit[3] >= 2**32]


@pytest.fixture(scope="module")
def peaks(simulated):
    return msxr.detect_peaks(simulated(samples=8, points=300), half_window=3).load()


@pytest.mark.parametrize("section", SECTIONS[:2])
def test_a_number_at_its_bound_works_or_is_refused_clearly(peaks, section):
    for name, step in catalogue(section).items():
        for key, *ends in limits(step):
            for end in ends:
                values = CONTEXT.get((name, key), {}) | {key: end}
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", msxr.MsxrWarning)
                    try:
                        if section == "spectra":
                            step(peaks.isel(sample=[0, 1]), **values).compute()
                        else:
                            step(**values).fit_transform(peaks)
                    except msxr.MsxrError:
                        continue
                    except Exception as error:
                        pytest.fail(f"{name} with {values}: {error!r}")


@pytest.mark.parametrize(
    ("recipe", "key", "value", "advice"),
    [
        ("ppc", "features.quantiles", 10**9, "less than or equal to"),
        ("ppc", "features.width_ppm", 1e-9, "greater than or equal to 0.01"),
        ("auto", "features.width_ppm", 1e-300, "greater than or equal to 0.01"),
        ("auto", "validation.seed", 2**32, "less than or equal to 4294967295"),
        ("ppc", "classifier.seed", 2**32, "less than or equal to 4294967295"),
    ],
)
def test_a_number_past_its_bound_is_named(recipe, key, value, advice):
    with pytest.raises(msxr.UsageError, match=f"{key.partition('.')[2]} = .*{advice}"):
        msxr.load_recipe(recipe, settings={key: value})
