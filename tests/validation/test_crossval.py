"""No held-out label may reach a fit."""

from dataclasses import replace

import dask
import numpy as np
import pytest

import msxr
from msxr.classifiers import AdaBoost
from msxr.features import CommonPeaks
from msxr.model.pipeline import Pipeline
from msxr.recipes.library import builtin_names
from msxr.recipes.settings import Validation
from msxr.study.study import draft_study, open_study
from msxr.validation.crossval import cross_validate, cross_validate_each
from msxr.validation.design import make_design


def quick(name):
    recipe = msxr.load_recipe(name, settings={"validation.folds": 3, "validation.repeats": 1})
    if recipe.classifier.name == "adaboost":
        return msxr.load_recipe(recipe, settings={"classifier.repeats": 2})
    if recipe.classifier.name == "stack":
        return msxr.load_recipe(recipe, settings={"classifier.trees": 15})
    return recipe


@pytest.mark.parametrize("name", builtin_names())
def test_changing_a_held_out_folds_labels_changes_none_of_its_predictions(simulated, name):
    with open_study(draft_study(simulated(samples=36), quick(name)), None) as study:
        fold = study.design.folds[0]
        design = replace(study.design, folds=[fold])
        codes = design.codes.copy()
        codes[fold.test] = 1 - codes[fold.test]
        flipped = replace(design, codes=codes)
        relabelled = study.spectra.assign_coords(label=("sample", flipped.labels))
        before = cross_validate(study.spectra, study.pipeline, design, panel_size=3)
        after = cross_validate(relabelled, study.pipeline, flipped, panel_size=3)
    assert np.ptp(before.held_out.scores[0, :, 0]) > 0
    np.testing.assert_equal(after.held_out.scores, before.held_out.scores)
    np.testing.assert_equal(after.panel.scores, before.panel.scores)


def test_inner_folds_refit_the_sites_and_never_meet_an_outer_test_subject(simulated):
    seen = []

    class Watched(CommonPeaks):
        def _fit(self, cohort, codes):
            assert "label" not in cohort.coords
            seen.append(set(cohort.group.values))
            super()._fit(cohort, codes)

    cohort = msxr.process(simulated(replicates=2), "standard").load()
    design = make_design(cohort, np.arange(60), Validation())
    pipeline = Pipeline(Watched(by_class=True), [], AdaBoost(repeats=2))
    cross_validate(cohort, pipeline, replace(design, folds=design.folds[:1]))
    held_out = set(cohort.group.values[design.folds[0].test])
    assert len(seen) == 1 + 2 * 5
    assert all(inner < seen[0] for inner in seen[1:])
    assert not seen[0] & held_out


def test_spectra_are_preprocessed_once_however_many_folds(simulated):
    def reads(**options):
        rows = []
        cohort = simulated().chunk(sample=10)
        data = cohort.intensity.data
        cohort["intensity"].data = data.map_blocks(lambda b: rows.append(len(b)) or b, meta=data)
        msxr.run(cohort, "standard", **options)
        return sum(rows)

    assert reads(folds=2, repeats=1) == reads(folds=6, repeats=3) == 60


def test_threads_do_not_change_the_result(simulated):
    results = []
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            results.append(msxr.run(simulated(), quick("auto")))
    assert results[0].predictions.equals(results[1].predictions)
    assert results[0].summary == results[1].summary


@pytest.mark.parametrize("name", ["auto", "standard", "driams", "common-peaks", "classwise-peaks"])
def test_shuffled_labels_stay_at_chance(simulated, name):
    settings = {"validation.permutations": 10, "validation.panel_size": 0}
    result = msxr.run(simulated(samples=80), quick(name), settings=settings)
    (figures,) = (audit.figures for audit in result.audits if audit.code == "chance-not-excluded")
    assert figures["null_mean"] == pytest.approx(0.5, abs=0.05)
    assert figures["p"] == pytest.approx(1 / 11)


@pytest.mark.parametrize("name", ["standard", "ppc"])
def test_designs_that_share_their_folds_get_what_each_gets_alone(simulated, name):
    with open_study(draft_study(simulated(samples=24, points=1000), quick(name)), None) as study:
        designs = [replace(study.design, codes=np.roll(study.design.codes, n)) for n in range(3)]
        together = cross_validate_each(study.spectra, study.pipeline, designs)
        for design, found in zip(designs, together, strict=True):
            alone = cross_validate(study.spectra, study.pipeline, design).held_out
            np.testing.assert_equal(found.scores, alone.scores)
