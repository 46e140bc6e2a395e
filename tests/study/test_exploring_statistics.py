"""The tree, the checks of a cluster and the tests of columns, on plain arrays."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score, silhouette_score

from msxr.study.exploring import stability
from msxr.study.exploring.drift import trend
from msxr.study.exploring.following import compare_columns
from msxr.study.exploring.tree import Tree, distances_between


def best(points, subjects=None):
    subjects = np.arange(len(points)) if subjects is None else subjects
    distances = distances_between(points)
    tree = Tree.of(distances)
    cuts = stability.judge_cuts(tree, distances, subjects, list(range(2, 13)), seed=0)
    return tree, stability.best_cut(cuts)


def parse_newick(text):
    """(name or children, length), by the format's grammar alone."""
    at = 0

    def branch():
        nonlocal at
        if text[at] == "(":
            content = []
            while text[at] != ")":
                at += 1
                content.append(branch())
        else:
            assert text[at] == "'"
            content, at = "", at + 1
            while text[at] != "'" or text[at + 1] == "'":
                content += text[at]
                at += 2 if text[at] == "'" else 1
        start = at = at + 1
        while text[at] not in ",);":
            at += 1
        return content, float(text[start:at].removeprefix(":") or 0)

    root = branch()
    assert text[at:] == ";"
    return root


def test_the_tree_and_its_cuts_are_scipys():
    points = np.random.default_rng(0).normal(size=(40, 5))
    distances = distances_between(points)
    tree, expected = Tree.of(distances), hierarchy.linkage(points, "ward")
    np.testing.assert_allclose(distances, squareform(pdist(points)), atol=1e-9)
    np.testing.assert_allclose(tree.merges, expected)
    for count in (1, 2, 7, 40):
        labels = tree.labels(count)
        assert adjusted_rand_score(labels, hierarchy.fcluster(expected, count, "maxclust")) == 1
        assert (np.diff(labels[tree.order]) >= 0).all()
    labels = tree.labels(12)
    (width,) = stability.silhouettes(distances, np.arange(40), [labels])
    assert width == pytest.approx(silhouette_score(points, labels), abs=1e-5)


def test_newick_keeps_every_name_and_distance():
    names = ["a b", "it's", "x_1", "(p:q);", "[c],", "癌", "''"]
    tree = Tree.of(distances_between(np.random.default_rng(1).normal(size=(7, 3))))
    paths = np.zeros((7, 7))

    def depths(branch):
        content, length = branch
        if isinstance(content, str):
            return {names.index(content): length}
        first, second = map(depths, content)
        for a, to_a in first.items():
            for b, to_b in second.items():
                paths[a, b] = paths[b, a] = to_a + to_b
        return {leaf: depth + length for leaf, depth in (first | second).items()}

    assert list(depths(parse_newick(tree.newick(np.array(names))))) == list(tree.order)
    np.testing.assert_allclose(squareform(paths), 2 * hierarchy.cophenet(tree.merges), rtol=1e-5)


@pytest.mark.parametrize(("kind", "most"), [("noise", 0), ("replicates", 0), ("drift", 2)])
def test_one_population_has_no_stable_cluster(kind, most, monkeypatch):
    monkeypatch.setattr(stability, "RESAMPLES", 8)
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        points, subjects = rng.normal(size=(60, 40)), None
        if kind == "replicates":
            subjects = np.arange(60) // 6
            points = points[subjects] + 0.1 * rng.normal(size=points.shape)
        if kind == "drift":
            points[:, 0] += 60 * rng.random(60)
        found += best(points, subjects)[1].stable > 0
    assert found <= most


def test_two_near_clusters_are_not_lumped_beside_a_far_one():
    truth = np.arange(45) % 3
    points = np.random.default_rng(0).normal(size=(45, 10))
    points[:, 0] += np.array([0, 14, 200])[truth]
    tree, cut = best(points)
    assert silhouette_score(points, truth == 2) > silhouette_score(points, truth)
    assert cut.statuses == ["stable"] * 3
    assert adjusted_rand_score(truth, tree.labels(3)) == 1


def test_a_stray_spectrum_is_no_cluster_and_hides_none():
    points = np.random.default_rng(0).normal(size=(41, 10))
    points[40, 1] += 300
    assert best(points)[1].count == 1
    points[:20, 0] += 15
    assert best(points)[1].statuses == ["stable", "stable", "few-subjects"]


def columns_of(clusters, **columns):
    cohort = xr.Dataset(coords={name: ("sample", values) for name, values in columns.items()})
    scores = np.random.default_rng(0).normal(size=(len(clusters), 3)) + 3 * clusters[:, None]
    rows = compare_columns(cohort, np.arange(len(clusters)), clusters, scores, seed=0)
    return {row.column: row for row in rows}


def test_a_followed_column_has_scikit_learns_strength():
    rng = np.random.default_rng(0)
    clusters = 1 + np.arange(90) % 3
    site = np.where(rng.random(90) < 0.8, clusters, rng.integers(1, 4, 90)).astype(str)
    age = (20 * clusters + 10 * rng.random(90)).round(1)
    names = [f"n{number}" for number in range(90)]
    found = columns_of(clusters, site=site, batch=site, age=age, name=names, sex=["f", "m"] * 45)
    assert list(found) == ["age", "site", "sex"]
    assert found["site"].clusters.strength == pytest.approx(
        adjusted_mutual_info_score(clusters, site), abs=0.01
    )
    assert (found["site"].name, found["site"].technical) == ("site (the batch)", True)
    assert (found["age"].quartered, found["age"].values) == (True, 4)
    assert [row.clusters.holds for row in found.values()] == [True, True, False]
    assert [row.spectra.holds for row in found.values()] == [True, True, False]


def test_unrelated_columns_reach_a_p_value_no_more_often_than_it_says():
    rng, clusters = np.random.default_rng(0), np.repeat([1, 2, 3], [30, 7, 3])
    rows = [
        columns_of(clusters, rare=rng.geometric(0.6, 40).astype(str))["rare"] for _ in range(150)
    ]
    for p in ([row.clusters.p for row in rows], [row.spectra.p for row in rows]):
        assert 0.03 < np.mean(np.array(p) <= 0.1) < 0.17
    assert sum(row.clusters.holds for row in rows) <= 5


def test_a_trend_is_spearmans_and_a_step_between_strata_is_none():
    times, values = np.arange(40.0), np.random.default_rng(0).normal(size=40)
    expected = stats.spearmanr(times, values + times / 20)
    assert trend(times, values + times / 20, np.zeros(40)) == pytest.approx(tuple(expected))
    late = times >= 20
    assert trend(times, values + 9 * late, np.zeros(40))[1] < 1e-4
    assert trend(times, values + 9 * late, late)[1] > 0.01
    assert trend(times, np.ones(40), late) is None
