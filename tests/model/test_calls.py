import numpy as np
import pytest

import msxr
from msxr.model import calls
from msxr.model.ranges import CovariateRange


def test_new_subjects_fall_below_the_limit_no_more_often_than_stated():
    rng, groups = np.random.default_rng(0), np.arange(80).repeat(3)
    below = []
    for _ in range(300):
        likeness = rng.normal(size=80)[groups] + 0.2 * rng.normal(size=240)
        below.append(np.mean(rng.normal(0, 1.02, 500) < calls.lowest_usual(likeness, groups)))
    assert calls.FALSE_UNKNOWNS / 2 < np.mean(below) < calls.FALSE_UNKNOWNS * 1.1


def test_wrong_definite_calls_stay_rare_for_an_overconfident_model():
    rng = np.random.default_rng(1)

    def draw(count):
        codes = np.arange(count) % 2
        second = 1 / (1 + np.exp(-6 * rng.normal(codes - 0.5)))
        return np.column_stack([1 - second, second]), codes

    wrong = []
    for _ in range(200):
        probabilities, codes = draw(100)
        limit = calls.lowest_plausible(probabilities[None], codes, np.arange(100))
        probabilities, codes = draw(1000)
        predicted = probabilities.argmax(axis=1)
        wrong.append(
            np.mean((predicted != codes) & ~calls.has_rival(probabilities, predicted, limit))
        )
    assert 0.035 < np.mean(wrong) < calls.WRONG_CALLS * 1.1


@pytest.mark.parametrize(
    ("probabilities", "limit", "uncertain"),
    [
        ([0.45, 0.3, 0.25], 0.4, False),  # A timid model that was always right.
        ([0.45, 0.42, 0.13], 0.4, True),
        ([0.55, 0.45, 0.0], 0.99, True),  # A close call by a model that is usually sure.
        ([0.97, 0.03, 0.0], 0.99, False),
        ([0.85, 0.15, 0.0], 0.1, True),  # A model that is often wrong.
    ],
)
def test_when_a_call_is_uncertain(probabilities, limit, uncertain):
    assert calls.has_rival(np.array([probabilities]), np.array([0]), limit)[0] == uncertain


def test_a_replicate_does_not_vouch_for_its_own_subject():
    references = calls.references_of(np.array([[1, 0], [1, 0], [9, 16]]))
    found = calls.likeness_to_other_subjects(references, np.array([0, 0, 1]))
    np.testing.assert_allclose(found, 0.6, atol=1e-3)


def test_calls_on_new_spectra_and_after_saving(simulated, tmp_path):
    cohort = simulated(samples=300, points=1500, max_mz=2800, effect=1.0)
    result = msxr.run(cohort.isel(sample=slice(100)), "standard", repeats=1)
    result.model.save(tmp_path / "model.zarr")
    fresh = cohort.isel(sample=slice(100, None)).copy(deep=True)
    fresh["intensity"][0] = simulated(samples=1, points=1500, max_mz=2800, seed=9).intensity[0].data
    with pytest.warns(msxr.MsxrWarning, match="unlike-training"):
        said, again = (msxr.predict(m, fresh) for m in (result.model, tmp_path / "model.zarr"))
    assert said.equals(again)
    assert said.call[0] == "unknown"
    definite = said[~said.call.isin(["unknown", "uncertain"])]
    assert (definite.call == definite.predicted).all()
    assert (
        (definite.call != definite.label).sum() / len(said)
        < 0.08
        < (said.predicted != said.label).mean()
    )
    assert (said.call == "uncertain").mean() == pytest.approx(
        result.summary["calls"]["uncertain"], abs=0.15
    )


@pytest.mark.parametrize("rows", [12, 200])
def test_usual_covariates_pass_and_rescaled_ones_do_not(rows):
    x = np.random.default_rng(0).lognormal(0, 0.25, (rows + 500, 60)).astype(np.float32)
    usual = CovariateRange.fit(x[:rows])
    assert usual.far(x[rows:]).mean() < 0.01
    assert usual.far(x[rows:] / 100).all()
    assert usual.far(x[rows:] * 3).all()


def test_a_class_that_is_called_unknown_is_not_taken_for_that_call(simulated):
    cohort = simulated(samples=40, points=1000, effect=5.0)
    cohort["label"] = "sample", np.where(cohort.label == "case", "unknown", "known")
    said = msxr.predict(msxr.run(cohort, "standard", folds=3, repeats=1), cohort)
    assert "unknown" not in set(said.call)
    assert set(said.predicted[said.call == "class unknown"]) == {"unknown"}
