import numpy as np
import pytest

import msxr
from msxr.recipes.settings import Validation
from msxr.validation.design import make_design


def design(labels, groups=None, originals=None, part=None, **settings):
    columns = {} if part is None else {"part": part}
    cohort = msxr.make_cohort(
        [1], np.ones((len(labels), 1)), label=labels, group=groups, columns=columns
    )
    originals = np.arange(len(labels)) if originals is None else np.array(originals)
    return make_design(cohort, originals, Validation(**settings))


def test_every_spectrum_is_held_out_once_a_repeat():
    planned = design(["a", "b"] * 10)
    assert len(planned.folds) == 15
    for repeat in range(3):
        tested = np.concatenate([fold.test for fold in planned.folds if fold.repeat == repeat])
        assert sorted(tested) == list(range(20))


def test_a_copy_binds_two_subjects_together():
    originals = np.arange(40)
    originals[39] = 0
    planned = design(np.repeat(["a", "b"] * 10, 2), np.arange(40) // 2, originals, repeats=5)
    assert all(np.isin([0, 1, 38, 39], fold.test).sum() in (0, 4) for fold in planned.folds)


@pytest.mark.parametrize(
    "names", [("cancer", "control"), ("CLP", "SHAM"), ("R", "S"), ("1", "0"), ("tumour", "Healthy"),
              ("responder", "non-responder"), ("sepsis", "normal")]
)  # fmt: skip
def test_the_positive_class_is_not_the_control(names):
    planned = design(list(names) * 5)
    assert planned.classes[planned.positive] == names[0]


def test_a_fixed_split_moves_a_copy_of_a_training_spectrum():
    part = ["Train"] * 4 + ["test "] * 3
    planned = design(list("abababa"), originals=[0, 1, 2, 3, 4, 5, 0], part=part, split="part")
    assert planned.folds[0].test.tolist() == [4, 5]
    assert planned.final.tolist() == [0, 1, 2, 3, 6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": list("aaaaaa")}, "only one class"),
        ({"groups": list("112233")}, r"fewer groups \(3\) than folds \(5\)"),
        ({"labels": list("aaaaab")}, "Class b has only one group"),
        ({"positive": "c"}, "no class is called 'c'"),
        ({"split": "parts", "part": list("123456")}, "Did you mean 'part'"),
        ({"split": "part", "part": list("123456")}, "Write 'train' or 'test'"),
        ({"split": "part", "part": ["train"] * 5 + ["test"]}, "test set holds no spectrum of a"),
        ({"split": "part", "part": ["train"] * 6, "repeats": 2}, "cannot be repeated"),
        (
            {"split": "part", "part": ["train"] * 3 + ["test"] * 3, "groups": list("123145")},
            "spectra of 1 on both sides",
        ),
    ],
)
def test_what_cannot_be_validated(options, message):
    with pytest.raises(msxr.MsxrError, match=message):
        design(**{"labels": list("ababab")} | options)
