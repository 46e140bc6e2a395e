import pytest
from hypothesis import given
from hypothesis import strategies as st

from msxr.io.ingest.naming import folder_labels, sample_ids


@pytest.mark.parametrize(
    ("sources", "ids", "labels"),
    [
        (["a.M19.csv.gz", "a.M20"], ["a.M19", "a.M20"], ["", ""]),
        (["x/a.csv", "x/a.txt"], ["x/a.csv", "x/a.txt"], ["x", "x"]),
        (["p.zip/a.csv", "q.zip/b.csv"], ["a", "b"], ["p", "q"]),
        (["k/s/0_A1/1/1SLin/fid", "m/t/0_A1/1/1SLin/fid"], ["s/0_A1", "t/0_A1"], ["k", "m"]),
        (["0_A1/1/1SLin/fid", "0_A1/2/1SLin/fid"], ["0_A1/1", "0_A1/2"], ["", ""]),
        (["k/one/fid", "m/two/fid"], ["one", "two"], ["k", "m"]),
        (["fid"], ["fid"], [""]),
        (["run.mzML", "run.mzML"], ["run#1", "run#2"], ["", ""]),
    ],
)
def test_ids_and_labels(sources, ids, labels):
    assert sample_ids([{"source": source} for source in sources]) == ids
    assert folder_labels(sources) == labels


@given(st.lists(st.tuples(st.text("a/#2", min_size=1, max_size=3), st.text("a#2")), min_size=1))
def test_ids_are_always_unique(pairs):
    ids = sample_ids([{"source": s, "id": i, "format": "table"} for s, i in pairs])
    assert len(set(ids)) == len(pairs)
