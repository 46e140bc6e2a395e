from functools import cache

import numpy as np
import pytest

import msxr

QUICKER = {
    "classwise-peaks": {"classifier.repeats": 2},
    "wavelet": {
        "features.alpha": "auto",
        "features.folds": 2,
        "features.candidates": 100,
        "covariates.recursive_svm.folds": 2,
    },
}
AWKWARD = ("<script>alert(1)</script>", "_$x^$ 癌 &amp;\x07")


@pytest.fixture(scope="session")
def cohort():
    return msxr.simulate(
        samples=48, points=2500, max_mz=5000, peaks=15, markers=2, effect=4, replicates=2, batches=2
    ).compute()


@pytest.fixture(scope="session")
def result_of(cohort):
    """The result of a built-in recipe on `cohort`, run once."""

    @cache
    def run(recipe):
        more = {"by": "batch", "learning_curve": True} if recipe == "standard" else {}
        return msxr.run(cohort, recipe, settings=QUICKER.get(recipe), folds=3, repeats=2, **more)

    return run


@pytest.fixture(scope="session")
def awkward_cohort():
    """Labels, ids and batches that are markup; no groups; a copy, a flat and an unlabelled one."""
    cohort = msxr.simulate(
        samples=40, points=3000, min_mz=0, max_mz=5000, peaks=15, markers=2, effect=4, batches=2
    ).compute()
    labels = np.where(cohort.label.values == "case", *AWKWARD).astype(object)
    labels[-1] = ""
    cohort.intensity[2] = cohort.intensity[0]
    cohort.intensity[3] = 0
    return cohort.drop_vars("group", errors="ignore").assign_coords(
        sample=np.array([f'"><img src=x onerror=alert({i})>$^$' for i in range(40)], object),
        label=("sample", labels),
        batch=(
            "sample",
            np.array([f"$\\{name}{{$</style>" for name in cohort.batch.values], object),
        ),
    )


@pytest.fixture(scope="session")
def awkward_result(awkward_cohort):
    return msxr.run(
        awkward_cohort, "standard", settings={"validation.permutations": 3}, folds=3, repeats=1
    )
