import numpy as np
import pytest

import msxr
from msxr.recipes.settings import Validation
from msxr.validation.classes import small_classes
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
              ("responder", "non-responder"), ("sepsis", "normal"), ("MRSA", "MSSA"),
              ("CRKP", "CSKP"), ("after", "before"), ("post-op", "pre-op"), ("+", "-"),
              ("ESBL+", "ESBL-"), ("ESBL", "non-ESBL"), ("HER2 positive", "HER2 negative"),
              ("non-susceptible", "susceptible"), ("NS", "S"), ("NWT", "WT"), ("I", "S"),
              ("R", "I"), ("R", "NR"), ("infected", "uninfected"), ("detected", "not detected"),
              ("colistin-R", "colistin-S"), ("day10", "day2"), ("high", "low"), ("Y", "N"),
              ("posttreatment", "pretreatment"), ("follow-up", "baseline"), ("AD", "HC"),
              ("S. aureus MRSA", "S. aureus MSSA"), ("smoker", "nonsmoker"), ("1", "-1"),
              ("preeclampsia", "control"), ("cancer", "cancer-free"), ("prediabetes", "healthy"),
              ("carbapenem-resistant", "carbapenem-susceptible"), ("relapse", "no relapse"),
              ("VRE", "VSE")]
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
        ({"labels": list("aaaaab")}, "Class 'b' has only one group"),
        (
            {"labels": ["a", "a", "b", "b", "R(1), S(1)", "I"]},
            r"2 classes \('I', 'R\(1\), S\(1\)'\) each have .* min_subjects=2",
        ),
        ({"labels": [str(age) for age in range(20, 80)]}, "numeric, with 60 values from 20 to 79"),
        ({"labels": list("abcabc"), "prevalence": 0.1}, "refers to one class"),
        ({"min_sensitivity": 0.9, "min_specificity": 0.9}, "cannot be held to both"),
        ({"by": "parts", "part": list("123456")}, "Did you mean 'part'"),
        ({"split": "2020-01-01"}, "have no date"),
        ({"split": "03/04/2020", "part": ["2020-01-01"] * 6}, "ambiguous"),
        ({"split": "2020-02-30", "part": ["2020-01-01"] * 6}, "where a date is needed"),
        ({"split": "2020-03-01", "part": ["01/02/2020", "03/04/2020"] * 3}, "ambiguous"),
        ({"split": "2020-03-01", "part": ["13/02/2020", "03/14/2020"] * 3}, "ambiguous"),
        ({"split": "2020-03-01", "part": ["2020-01-01"] * 5 + [""]}, "where a date is needed"),
        ({"split": "2020-03-01", "part": ["2020-01-01"] * 6}, "nothing to test on"),
        ({"split": "part=2020-03-01", "part": ["2019", "2020", "2021"] * 2}, "either side"),
        ({"positive": "c"}, "no class is called 'c'"),
        ({"split": "parts", "part": list("123456")}, "Did you mean 'part'"),
        ({"split": "part", "part": list("123456")}, "Write 'train' or 'test'"),
        ({"split": "part", "part": ["train"] * 5 + ["test"]}, "test set holds no spectrum of 'a'"),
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


@pytest.mark.parametrize(
    ("split", "days"),
    [
        ("2020-03-01", ["2020-02-29T23:59:00-05:00", "2020-03-01T00:00:00", "2021-01-01"]),
        ("part=2020-03-01", ["29/02/2020", "01/03/2020", "02/03/2020"]),
        ("2020-03", ["2/29/2020", "3/1/2020 9:15", "1/2/2021"]),
        ("part=2020", ["2019", "2020", "2021"]),
    ],
)
def test_a_date_trains_before_it_and_tests_from_it_on(split, days):
    planned = design(list("ababab"), list("123415"), part=np.repeat(days, 2), split=split)
    assert planned.folds[0].train.tolist() == planned.final.tolist() == [0, 1]
    assert planned.folds[0].test.tolist() == [2, 3, 5]  # The fifth is of a training subject.
    assert "left out" in planned.split.notes[0]


def test_numbers_can_name_many_classes():
    assert len(design([str(k) for k in range(20)] * 3).classes) == 20


def test_small_classes_are_counted_in_subjects():
    labels, groups = [*"aabbccc", ""], list("12345556")
    cohort = msxr.make_cohort([1], np.ones((8, 1)), label=labels, group=groups)
    assert small_classes(cohort, Validation()) == []
    assert small_classes(cohort, Validation(min_subjects=2)) == ["c"]
    with pytest.raises(msxr.DataError, match="fewer than two classes"):
        small_classes(cohort, Validation(min_subjects=3))
