import numpy as np
from sklearn.linear_model import RidgeClassifier

import msxr
from msxr.report.methods import methods


def test_the_paragraph_has_the_parameters_versions_and_citations(result_of):
    result = result_of("classwise-peaks")
    recipe = result.recipe.to_dict()
    text, references = methods(result, recipe)
    for key in (*recipe["features"], *recipe["classifier"]):
        assert key == "step" or f"{key} = " in text
    for part in (
        "method = snip, iterations = 100",
        "tolerance_ppm = 500",
        f"rounds came to {result.pipeline.classifier.rounds_} ",
        "3-fold cross-validation, repeated 2 times (seed 0)",
        f"msxr {msxr.__version__}",
        f"NumPy {np.__version__}",
    ):
        assert part in text
    assert "smoothness" not in text  # SNIP does not read it.
    authors = [reference.split()[0] for reference in references]
    assert authors == ["Benjamini", "Freund", "Fushiki", "Ryan", "Ushijima", "Wilson"]


def test_derived_windows_are_given_as_numbers(result_of):
    result = result_of("ppc")
    window = result.summary["spectrum_steps"][-1]["half_window"]
    assert f"half_window = {window}*" in methods(result, result.recipe.to_dict())[0]


def test_calibrants_a_split_and_a_stand_in_classifier_are_told(cohort):
    test = np.isin(cohort.group.values, np.unique(cohort.group.values)[:8])
    parted = cohort.assign_coords(part=("sample", np.where(test, "test", "train").astype(object)))
    masses = [2500.5, 3500.25]
    recipe = {
        "spectra": [{"step": "align", "reference": masses}],
        "features": {"step": "bins", "width_da": 50},
        "validation": {"split": "part", "min_sensitivity": 0.8, "prevalence": 0.02},
    }
    result = msxr.run(parted, recipe, classifier=RidgeClassifier(alpha=2.5, solver="svd"))
    text = methods(result, result.recipe.to_dict())[0]
    for part in ("reference = [2500.5, 3500.25]", "RidgeClassifier (alpha = 2.5", "other 16 spe"):
        assert part in text
    assert "a sensitivity of 80%" in text and "a prevalence of 2%" in text
    assert "cross-validation" not in text
