import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from msxr.kernels.folds import LARGE_COHORT, assign_folds, inner_splits


@given(st.integers(0, 999), st.integers(2, 4), st.integers(2, 7), st.integers(8, 40))
def test_groups_stay_whole_and_classes_spread_evenly(seed, classes, folds, subjects):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(subjects), rng.integers(1, 6, subjects))
    codes = groups % classes
    assigned = assign_folds(codes, groups, folds, rng)
    assert all(len(set(assigned[groups == g])) == 1 for g in range(subjects))
    assert len(set(assigned)) == folds
    for k in range(classes):
        held = [len(set(groups[(assigned == f) & (codes == k)])) for f in range(folds)]
        assert max(held) - min(held) <= 1


def test_repeats_differ_even_when_group_sizes_do():
    groups = np.repeat(np.arange(20), np.arange(1, 21))
    tests = {tuple(test) for _, test in inner_splits(groups % 2, groups, 5, repeats=4)}
    assert len(tests) == 20


def test_a_class_of_one_subject_is_never_held_out():
    codes = np.array([0, 0, 0, 0, 1])
    assert all(4 in train for train, _ in inner_splits(codes, np.arange(5), 5))


def test_large_cohorts_get_fewer_inner_splits():
    rows = np.arange(LARGE_COHORT + 1)
    assert len(list(inner_splits(rows % 2, rows, 5, repeats=50))) == 3
    assert len(list(inner_splits(rows[:500] % 2, rows[:500], 5, repeats=50))) == 5 * 12
