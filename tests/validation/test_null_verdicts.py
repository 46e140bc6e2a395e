"""With nothing to find, the verdict is chance in at least 95% of cohorts, whatever their layout.

Nearest means on random covariates stand in for a recipe, so that hundreds of cohorts
go through the real folds, metrics and verdict in seconds.
"""

import numpy as np
import pytest

from msxr.model.pipeline import Predictions
from msxr.recipes.settings import Validation
from msxr.study.verdict import gain_over_chance
from msxr.validation.accuracy import Metrics
from msxr.validation.crossval import gather
from msxr.validation.design import draw_folds
from msxr.validation.subjects import subject_scores

DRAWS = 120


def layout(sizes, spectra=1, paired=False):
    if paired:
        codes = np.tile(np.repeat(np.arange(len(sizes)), spectra), sizes[0])
        return codes, np.arange(len(codes)) // (spectra * len(sizes))
    codes = np.repeat(np.arange(len(sizes)), np.multiply(sizes, spectra))
    return codes, np.arange(len(codes)) // spectra


LAYOUTS = {
    "balanced": layout((20, 20)),
    "95 to 5": layout((95, 5)),
    "eight classes": layout((4,) * 8),
    "replicated": layout((12, 12), spectra=3),
    "paired": layout((15, 15), spectra=2, paired=True),
}


def held_out_noise(codes, groups, folds, rng, width=8):
    """Each subject, and each of its visits, has traits that its spectra share."""
    visits = groups * (codes.max() + 1) + codes
    x = sum(rng.normal(size=(key.max() + 1, width))[key] for key in (groups, visits))
    x += 0.5 * rng.normal(size=x.shape)
    said = []
    for fold in folds:
        members = np.eye(codes.max() + 1)[codes[fold.train]]
        means = members.T @ x[fold.train] / members.sum(axis=0)[:, None]
        scores = -((x[fold.test, None] - means) ** 2).mean(axis=2)
        odds = np.exp(scores)
        said.append(Predictions(scores.argmax(axis=1), scores, odds / odds.sum(axis=1)[:, None]))
    return gather(folds, said)


def share_not_chance(codes, groups, *, recipes=1, by_auc=False, draws=DRAWS):
    rng, classes, found = np.random.default_rng(0), codes.max() + 1, []
    positive = 1 if classes == 2 else None
    folds = draw_folds(codes, groups, Validation(repeats=1))
    for _ in range(draws):
        tried = [held_out_noise(codes, groups, folds, rng) for _ in range(recipes)]
        scores = [subject_scores(codes, groups, one, positive, recipes) for one in tried]
        best = max(scores, key=lambda one: one["balanced_accuracy"]["value"])
        found.append(gain_over_chance(Metrics(**best), 1 / classes, by_auc) > 0)
    return np.mean(found)


@pytest.mark.parametrize("name", LAYOUTS)
def test_one_recipe(name):
    assert share_not_chance(*LAYOUTS[name]) <= 0.05


def test_a_moved_threshold_leaves_the_verdict_to_the_auc():
    assert share_not_chance(*layout((60, 3)), by_auc=True) <= 0.05


def test_the_best_of_several_recipes():
    assert share_not_chance(*LAYOUTS["balanced"], recipes=5, draws=60) <= 0.05
