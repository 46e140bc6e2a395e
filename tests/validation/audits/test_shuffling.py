"""The labels that the permutation audit hands to the pipeline."""

import distributed
import numpy as np
import pytest

import msxr
from msxr.classifiers import stack
from msxr.study.study import draft_study, open_study
from msxr.validation.audits.permutation import shuffled_design
from msxr.validation.crossval import cross_validate_each

CODE = "chance-not-excluded"


@pytest.fixture
def shuffles(audit):
    def drawn(cohort, **settings):
        seen = []

        def keep(designs):
            seen.extend(designs)
            return [None] * len(designs)

        audit(CODE, cohort, validate=keep, permutations=40, **settings)
        assert len(seen) == 40
        return np.array([design.codes for design in seen])

    return drawn


# Few subjects get new folds for each shuffle, and many are shuffled within the run's folds.
@pytest.mark.parametrize("subjects", [12, 40])
def test_replicates_keep_one_label(shuffles, sheet, subjects):
    groups = np.arange(subjects).repeat(3)
    codes = shuffles(sheet(groups % 2, group=groups)).reshape(40, subjects, 3)
    assert (codes == codes[:, :, :1]).all()
    assert (codes[:, :, 0].sum(axis=1) == subjects / 2).all()
    assert (codes[:, :, 0] != np.arange(subjects) % 2).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("subjects", [12, 40])
def test_a_subject_with_both_labels_swaps_its_whole_visits(shuffles, sheet, subjects):
    cohort = sheet(np.tile([0, 0, 1, 1], subjects), group=np.arange(subjects).repeat(4))
    codes = shuffles(cohort).reshape(40, subjects, 4)
    swapped = (codes == [1, 1, 0, 0]).all(axis=2)
    assert (swapped | (codes == [0, 0, 1, 1]).all(axis=2)).all()
    assert swapped.mean() == pytest.approx(0.5, abs=0.1)


def test_a_fixed_test_set_keeps_its_share_of_each_class(shuffles, sheet):
    part = np.repeat(["train", "test"], [40, 20])
    labels = np.r_[np.arange(40) % 2, np.arange(20) < 4]
    codes = shuffles(sheet(labels, part=part), split="part")
    assert (codes[:, 40:].sum(axis=1) == 4).all()


def test_shuffles_share_their_kernels_and_nothing_else(simulated, monkeypatch):
    recipe = msxr.load_recipe("auto", settings={"validation.folds": 2, "classifier.trees": 10})
    made, make = [], stack._grams
    monkeypatch.setattr(stack, "_grams", lambda *given: made.append(1) or make(*given))
    with open_study(draft_study(simulated(samples=24, points=1000, peaks=10), recipe), None) as run:
        design = run.design.first_repeat()
        other = shuffled_design(design, recipe.validation, np.random.default_rng(0))
        (alone,) = cross_validate_each(run.spectra, run.pipeline, [other])
        for_one = len(made)
        _, second = cross_validate_each(run.spectra, run.pipeline, [design, other])
    assert len(made) == 2 * for_one > 0
    np.testing.assert_array_equal(second.scores, alone.scores)


def test_a_cluster_fits_the_shuffles_and_agrees_with_threads(simulated, study):
    cohort = simulated(samples=24, points=1000, peaks=10)

    def null(permutations):
        return study(cohort, folds=2, permutations=permutations)[1][CODE].evidence.get("null")

    on_threads = null(3)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, protocol="tcp://", n_workers=1, **local) as client:
        tasks = [client.cluster.scheduler.n_tasks]
        for permutations in (0, 3):
            on_cluster = null(permutations)
            tasks.append(client.cluster.scheduler.n_tasks)
    np.testing.assert_array_equal(on_cluster, on_threads)
    plain, shuffled = np.diff(tasks)
    assert shuffled > plain


def test_too_few_shuffles_to_reach_significance_are_no_pass(audit, sheet):
    assert audit(CODE, sheet(np.arange(40) % 2), permutations=10).status == "not-checked"
