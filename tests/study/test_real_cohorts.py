"""The accuracy that users are promised, on real cohorts."""

import pytest

import msxr


def accuracy(reference, name, recipe, group=None, **options):
    folder = reference / "data" / name
    cohort = msxr.open_cohort(folder, sheet=folder / "labels.csv", group=group)
    return msxr.run(cohort, recipe, **options).summary["metrics"]["balanced_accuracy"]["value"]


@pytest.mark.parametrize("recipe", ["common-peaks", "classwise-peaks"])
def test_continuous_common_peaks_separate_the_ovarian_classes(reference, recipe):
    """One draw of the folds; benchmarks/accuracy.py holds the recipes as they are."""
    settings = {"features.covariates": "continuous", "classifier.repeats": 5}
    assert accuracy(reference, "ovarian_8-7-02", recipe, settings=settings, repeats=1) >= 0.95


@pytest.mark.parametrize(
    ("name", "group", "least"), [("species", "specimen", 1), ("mouse_sepsis", "animal", 0.73)]
)
def test_auto_keeps_up_with_the_peers(reference, name, group, least):
    """One seed moves the mice's figure by 0.03; benchmarks/accuracy.py holds the mean of three."""
    assert accuracy(reference, name, "auto", group, mz_range=(1000, 20_000)) >= least
