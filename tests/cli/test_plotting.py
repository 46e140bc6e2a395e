import json

import pytest

import msxr


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "cohort.zarr"
    msxr.save_cohort(msxr.simulate(samples=8, points=2000, max_mz=5000, peaks=15, batches=2), path)
    return path


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--baseline --recipe standard", "baseline"),
        ("--kind means --mz-range 3000:3100", "3040"),
        ("--kind gel", "8 of 8 spectra"),
        ("--kind before-after", "Intensity after"),
        ("--kind alignment --recipe classwise-peaks", "after: median distance"),
        ("--kind pca --by batch", "batch2"),
        ("--kind dendrogram", "1 - correlation"),
    ],
)
def test_each_kind_is_drawn(cli, store, tmp_path, options, words):
    cli("plot", store, "-o", tmp_path / "plot.svg", *options.split())
    assert words in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_ending_sets_the_format_and_force_replaces_only_our_own(
    cli, store, tmp_path, name, start
):
    output = tmp_path / name
    assert json.loads(cli("plot", store, "-o", output, "--json").stdout)["output"] == str(output)
    first = output.read_bytes()
    assert first.startswith(start)
    assert "--force" in cli("plot", store, "-o", output, code=2).stderr
    cli("plot", store, "-o", output, "--kind", "means", "--force")
    assert len(output.read_bytes()) != len(first)
    output.write_bytes(start + b" a holiday photograph")
    cli("plot", store, "-o", output, "--force", code=2)
    assert output.read_bytes().endswith(b"photograph")


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.jpg", "", ".png, .svg or .pdf"),
        ("a.png", "--kind gel --sample x", "--sample applies only"),
        ("a.png", "--by batch", "--by applies only"),
        ("a.png", "--set features.threshold=1", "--recipe"),
        ("a.png", "--sample nobody", "no sample 'nobody'"),
    ],
)
def test_bad_usage_is_explained_and_writes_nothing(cli, store, tmp_path, name, options, words):
    assert words in cli("plot", store, "-o", tmp_path / name, *options.split(), code=2).stderr
    assert not list(tmp_path.iterdir())
