import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import msxr
from msxr.model import preprocessing
from msxr.study.exploring import clustering, stability
from msxr.study.schemas import schemas

MASSES = np.geomspace(3000, 4500, 30)


def peak_lists(kinds, replicates=1, gain=1, **columns):
    """Each kind has a tall peak of its own, among peaks that all share."""
    rng = np.random.default_rng(0)
    heights = 100 * rng.lognormal(0, 0.3, (len(kinds), len(MASSES)))
    heights[np.arange(len(kinds)), kinds] *= 30
    heights = heights.repeat(replicates, axis=0)
    heights *= gain * rng.lognormal(0, 0.03, heights.shape)
    masses = MASSES * rng.normal(1, 5e-5, heights.shape)
    cohort = msxr.make_cohort(list(masses), list(heights), centroided=True)
    return cohort.assign_coords({name: ("sample", values) for name, values in columns.items()})


def codes(found):
    return [warning["code"] for warning in found.summary["warnings"]]


@pytest.fixture(autouse=True)
def _fewer_resamples(monkeypatch):
    monkeypatch.setattr(stability, "RESAMPLES", 10)


@pytest.fixture(scope="module")
def mixed():
    kinds = np.arange(48) % 3
    lab = np.array(["north", "north", "south"])[kinds]
    return peak_lists(kinds, species=np.array(list("abc"))[kinds], lab=lab, sex=["f", "m"] * 24)


@pytest.fixture(scope="module")
def found(mixed):
    return msxr.explore(mixed, batch="lab")


def test_clusters_with_their_peaks_and_the_columns_that_they_follow(mixed, found):
    assert found.summary["verdict"] == {
        "code": "clusters",
        "message": "The 48 spectra fall into 3 clusters, all stable. The clusters follow species "
        "and lab (the batch).",
    }
    assert codes(found) == ["clusters-follow-batch"]
    assert adjusted_rand_score(mixed.species, found.clusters.cluster) == 1
    for row in found.typed_summary.clusters:
        own = found.clusters[found.clusters.cluster == row.cluster].set_index("sample")
        assert set(own.representative) == {own.similarity.idxmax()} == {row.representative}
        kind = "abc".index(row.mostly["species"].value)
        assert row.peaks[0] == pytest.approx(MASSES[kind], rel=3e-4)


def test_components_and_similarity_are_those_of_the_sketches(found):
    expected = PCA(2, svd_solver="full").fit(found.sketches.values)
    assert found.summary["variance"][:2] == pytest.approx(expected.explained_variance_ratio_, 1e-4)
    scores = found.components[["component_1", "component_2"]]
    np.testing.assert_allclose(
        abs(scores), abs(expected.transform(found.sketches.values)), atol=1e-3
    )
    in_order = found.clusters.set_index("sample").cluster[found.similarity.index]
    assert in_order.is_monotonic_increasing
    np.testing.assert_allclose(np.diag(found.similarity), 1, atol=1e-5)


def test_the_command_writes_one_verdict_everywhere(cli, mixed, found, tmp_path):
    store, out = tmp_path / "cohort.zarr", tmp_path / "out"
    msxr.save_cohort(mixed, store)
    printed = cli("explore", store, "-o", out, "--batch", "lab").stdout
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    jsonschema.validate(summary, schemas()["exploration.schema.json"])
    message = summary["verdict"]["message"]
    assert " ".join(printed.split()).startswith(message)
    assert message in (out / "report.html").read_text("utf-8")
    assert message in found._repr_html_()
    assert sorted(path.name for path in out.iterdir()) == summary["files"]
    assert pd.read_csv(out / "clusters.csv").cluster.tolist() == found.clusters.cluster.tolist()
    again = msxr.explore(store, out / "recipe.toml")
    assert again.summary["verdict"] == summary["verdict"]

    assert "already exists" in cli("explore", store, "-o", out, code=2).output
    options = ("--where", "lab=north", "--clusters", 3, "--force", "--json")
    summary = json.loads(cli("explore", store, "-o", out, *options).stdout)
    assert summary["verdict"]["message"].startswith("The 32 spectra were cut into 3 clusters, 1 of")
    (out / "mine.txt").touch()
    assert "mine.txt" in cli("explore", store, "-o", out, "--force", code=2).output


def test_past_memory_a_sample_is_clustered_and_the_rest_assigned(mixed, monkeypatch, tmp_path):
    monkeypatch.setattr(clustering, "TREE_SPECTRA", 36)
    monkeypatch.setattr(preprocessing, "IN_MEMORY_BYTES", 0)
    found = msxr.explore(mixed.chunk(sample=10), scratch=tmp_path)
    assert found.clusters.in_tree.sum() == found.newick.count(",") + 1 == 36
    assert adjusted_rand_score(mixed.species, found.clusters.cluster) == 1
    assert "The other 12 went to the nearest cluster" in " ".join(repr(found).split())
    assert not list(tmp_path.iterdir())


def test_profiles_that_were_processed_are_not_processed_again(simulated):
    cohort = simulated(samples=40, markers=8, effect=6.0)
    found = msxr.explore(msxr.process(cohort, "standard"))
    assert adjusted_rand_score(cohort.label, found.clusters.cluster) == 1
    assert "The spectra were taken as they had been preprocessed." in found.summary["notes"]


def test_a_homogeneous_simulation_stays_whole(simulated):
    found = msxr.explore(simulated(markers=0, replicates=3))
    assert found.summary["verdict"]["message"] == "The 60 spectra form no stable cluster."
    assert set(found.clusters.cluster) == {1}
    assert not found.clusters.stable.any()


def test_replicates_pass_neither_for_clusters_nor_for_evidence():
    subject = np.arange(60) // 6
    cohort = peak_lists(np.zeros(10, int), 6, animal=subject, cage=(subject // 2).astype(str))
    named, unnamed = msxr.explore(cohort, group="animal"), msxr.explore(cohort)
    assert named.summary["verdict"]["message"] == "The 60 spectra form no stable cluster."
    assert (unnamed.summary["verdict"]["code"], unnamed.summary["subjects"]) == ("doubtful", 10)
    assert codes(unnamed) == ["presumed-replicates"]
    assert not unnamed.clusters.stable.any()
    assert not any(row.clusters.holds for row in unnamed.typed_summary.columns)
    assert msxr.explore(cohort, group="sample").clusters.stable.any()


def test_a_few_isolates_of_many_species_are_not_called_alike():
    kinds = np.arange(24) // 3
    found = msxr.explore(peak_lists(kinds), group="sample")
    assert found.summary["verdict"]["code"] == "doubtful"
    assert adjusted_rand_score(kinds, found.clusters.cluster) == 1


def test_a_peak_on_the_border_of_two_bins_parts_nothing():
    rng = np.random.default_rng(0)
    heights = list([1, 50, 1] * rng.lognormal(0, 0.2, (40, 3)))

    def with_peak_near(mass):
        masses = [[3000, mass * rng.normal(1, 1e-4), 4000] for _ in heights]
        return msxr.make_cohort(masses, heights, centroided=True)

    bins = msxr.features.Bins().fit(with_peak_near(3500))
    cohort = with_peak_near(bins.edges_[70])
    assert set(bins.transform(cohort).values.argmax(axis=1)) == {69, 70}
    assert not msxr.explore(cohort, {"name": "no steps"}).clusters.stable.any()


@pytest.mark.parametrize("name", ["acquired", "Run order", "date"])
def test_smooth_drift_is_drift_and_no_cluster(name):
    days = pd.date_range("2024-01-01", periods=60)
    times = {"acquired": days, "Run order": np.arange(60), "date": days.strftime("%d/%m/%Y")}
    kinds, when = np.zeros(60, int), {name: np.asarray(times[name])}
    gain = 1 + np.outer(np.linspace(0, 4, 60), np.arange(len(MASSES)) > 15)
    found = msxr.explore(peak_lists(kinds, gain=gain, **when))
    assert found.summary["verdict"]["code"] == "no-clusters"
    assert "drift" in codes(found)
    assert abs(found.typed_summary.drift.trends[0].correlation) > 0.8


def test_steady_spectra_pass_the_check_of_drift():
    steady = peak_lists(np.zeros(40, int), order=np.arange(40))
    assert msxr.explore(steady).summary["drift"]["status"] == "passed"


def test_one_control_sample_is_checked_for_drift_and_no_time_is_no_pass(found):
    fading = np.linspace(1, 0.5, 30)[:, None]
    cohort = peak_lists([0], 30, fading, group=["control"] * 30, order=np.arange(30))
    trend = msxr.explore(cohort).typed_summary.drift.trends[0]
    assert (trend.measure, trend.holds) == ("qc_tic", True)
    assert found.summary["drift"]["status"] == "not-checked"


def test_two_spectra_and_identical_spectra(simulated, tmp_path):
    two = simulated(samples=2)
    assert msxr.explore(two, clusters=2).clusters.cluster.tolist() == [1, 2]
    same = msxr.make_cohort(two.mz.values, two.intensity.values[[0] * 12])
    found = msxr.explore(same)
    assert (found.summary["verdict"]["code"], found.summary["subjects"]) == ("no-clusters", 1)
    found.save(tmp_path / "same")
    with pytest.raises(msxr.UsageError, match="only 1 distinct spectrum"):
        msxr.explore(same, clusters=2)


def test_spectra_with_no_peaks(tmp_path):
    masses = [[], [3000.0, 4000.0], [3100.0], [3300.0], [3500.0]]
    cohort = msxr.make_cohort(masses, [[5.0] * len(own) for own in masses], centroided=True)
    found = msxr.explore(cohort)
    assert found.clusters.cluster.tolist() == [0, 1, 1, 1, 1]
    assert found.peaks.empty
    found.save(tmp_path / "out")
    with pytest.raises(msxr.DataError, match="two spectra or more that hold a signal"):
        msxr.explore(cohort.isel(sample=[0, 1]))
    with pytest.raises(msxr.UsageError, match="whole number"):
        msxr.explore(cohort, clusters=0)


def test_the_genera_of_micromass(reference):
    folder = reference / "data" / "micromass"
    cohort = msxr.open_cohort(folder / "peaks.csv.gz", sheet=folder / "labels.csv", centroided=True)
    found = msxr.explore(cohort, group="strain")
    assert adjusted_rand_score(cohort.genus.values.tolist(), found.clusters.cluster) >= 0.8
    assert found.summary["columns"][0]["column"] == "genus"


def test_the_four_species_with_no_sheet(reference):
    cohort = msxr.open_cohort(reference / "data" / "species")
    found = msxr.explore(cohort, clusters=4)
    assert adjusted_rand_score(cohort.label.values.tolist(), found.clusters.cluster) == 1
    assert [row["subjects"] for row in found.summary["clusters"]] == [8] * 4
    assert found.clusters.stable.all()
