import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage

from msxr.kernels.linkage import complete_linkage


@pytest.mark.parametrize("seed", range(40))
def test_clusters_equal_scipys(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 600)
    x = rng.choice(rng.random(30), count) + rng.normal(0, 10 ** rng.uniform(-4, -1), count)
    x = np.concatenate([x, rng.choice(x, 20)])
    cut = 10 ** rng.uniform(-3, 0)
    labels = fcluster(linkage(x[:, None], "complete"), cut, "distance")
    expected = sorted((x[labels == k].min(), x[labels == k].max()) for k in set(labels))
    assert list(zip(*complete_linkage(x, cut), strict=True)) == expected


@given(st.lists(st.integers(0, 60), max_size=50), st.integers(0, 20))
def test_with_ties_clusters_cover_all_stay_narrow_and_cannot_merge(points, cut):
    x = np.array(points, float)
    low, high = complete_linkage(x, cut)
    assert (((x[:, None] >= low) & (x[:, None] <= high)).sum(axis=1) == 1).all()
    assert (high - low <= cut).all()
    assert (high[1:] - low[:-1] > cut).all()


def test_ever_smaller_gaps_merge_from_the_far_end():
    x = np.cumsum([0, 8, 4.5, 2, 1])
    assert [part.tolist() for part in complete_linkage(x, 7.6)] == [[0, 8], [0, 15.5]]
